"""Writing what a run leaves behind."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.files import replacing
from rayve_cli.results import hdf5
from rayve_cli.results.hdf5 import PSFS, Dataset
from rayve_cli.spec.agenda import JobPart
from rayve_cli.spec.lens import Lens, as_data
from rayve_cli.spec.write import as_yaml, lens_text
from rayve_cli.studies.optimize.design import Design
from rayve_cli.studies.optimize.scoring import Score
from rayve_cli.studies.optimize.verdicts import Standing
from rayve_cli.studies.section import section_of

MOST_LAYOUTS = 4  # of configurations


@dataclass(frozen=True, kw_only=True)
class Record:
    """Of one stage. It has no `after` if its last lens cannot be scored."""

    part: JobPart
    design: Design
    best: np.ndarray
    loss: np.ndarray  # [step]
    terms: np.ndarray  # [step, loss]
    before: Score
    after: Score | None
    standings: list[Standing]

    @property
    def term_names(self) -> list[str]:
        return [f"{number}: {loss.type}" for number, loss in enumerate(self.part.losses)]

    @property
    def variables(self) -> dict[str, tuple[float, float]]:
        before, after = self.design.values(0 * self.best), self.design.values(self.best)
        return {name: (value, after[name]) for name, value in before.items()}

    def psfs(self, configuration: int) -> np.ndarray:
        """[before or after, angle, wavelength, y, x]"""
        before = self.before.simulated[configuration].psf
        return np.array(
            [before, self.after.simulated[configuration].psf if self.after else before * np.nan], np.float32
        )


def write(folder: Path, record: Record, plots: bool) -> None:
    lens, *others = record.design.lenses(record.best)
    about = {"job": as_yaml(as_data(record.part.job)), "lens": lens_text(lens, others), "seed": lens.solver.seed}
    hdf5.write(folder / "run.h5", _contents(record, [lens, *others]), hdf5.provenance() | about)
    for slot in record.design.first.maps:
        _write_image(
            folder / f"lens.{slot.name}.png", slot.value(record.best), "rad" if slot.key[2] == "phase" else "mm"
        )
    if plots:
        _draw(folder, record, [lens, *others])


def _scales(values: dict[str, tuple[Any, str]]) -> dict[str, Dataset]:
    return {name: Dataset(part, (name,), units) for name, (part, units) in values.items()}


def _contents(record: Record, lenses: list[Lens]) -> dict[str, Dataset]:
    before, after = record.before.figures, record.after.figures if record.after else {}
    contents = _scales(
        {
            "step": (np.arange(len(record.loss)), "index"),
            "term": (record.term_names, "label"),
            "stage": (["before", "after"], "label"),
            "figure": (list(before), "label"),
        }
    )
    contents |= {
        "loss": Dataset(record.loss, ("step",), "1"),
        "terms": Dataset(record.terms, ("step", "term"), "1"),
        "figures": Dataset(
            [[value, after.get(name, np.nan)] for name, value in before.items()], ("figure", "stage"), "1"
        ),
    }
    for name, values in record.variables.items():
        contents[f"variables/{name}"] = Dataset(values, ("stage",), "as in the lens file")
    if record.standings:
        names = [f"{one.type}: {one.demand}" for one in record.standings]
        contents |= _scales({"constraint": (names, "label")})
        contents["constraints"] = Dataset([one.value for one in record.standings], ("constraint",), "as in its label")
    for number, (lens, simulated) in enumerate(zip(lenses, record.before.simulated)):
        group, window = f"configuration_{number + 1}/" if number else "", simulated.camera.pixels
        axes = {
            "angle": (np.arange(lens.source.field_count), "index"),
            "wavelength": (np.array(lens.source.wavelengths), "um"),
            "y": (window.y.points, "mm"),
            "x": (window.x.points, "mm"),
        }
        contents |= _scales({group + name: axis for name, axis in axes.items()})
        names = [group + name for name in (*PSFS, "y", "x")]
        contents[f"{group}psf"] = Dataset(record.psfs(number), ("stage", *names), "incident amplitude^2")
    return contents


def _draw(folder: Path, record: Record, lenses: list[Lens]) -> None:
    from rayve_cli.results import drawing, plot_run

    plot_run.draw_loss(record.loss, dict(zip(record.term_names, record.terms.T)), folder / "loss.png")
    plot_run.draw_elements(lenses[0], folder / "does.png")
    starts = record.design.lenses(0 * record.best)
    shown = {
        number: (section_of(starts[number]), section_of(lenses[number]))
        for number in drawing.spread(len(lenses), MOST_LAYOUTS)
    }
    plot_run.draw_layouts(shown, lenses, folder / "layout.png")
    if not record.after:
        return
    if simulated := record.before.simulated:
        pitches = [one.camera.pixels.x.pitch * one.camera.units.per_mm for one in simulated]
        plot_run.draw_psfs([record.psfs(number) for number in range(len(lenses))], lenses, pitches, folder / "psfs.png")
    if record.part.traces:
        spots = [(old.spots, new.spots) for old, new in zip(record.before.rays, record.after.rays)]
        plot_run.draw_spots(spots, lenses, folder / "spots.png")


def _write_image(path: Path, values: np.ndarray, units: str) -> None:
    """16 bits, with the `offset` and `scale` that a lens file needs to read it, in the image and beside it."""
    from PIL import Image, PngImagePlugin

    offset, scale = float(values.min()), float(np.ptp(values)) or 1.0
    text, notes = f"offset: {offset!r}\nscale: {scale!r}\n", PngImagePlugin.PngInfo()
    text = f"# value in {units} = offset + scale * grey / 65535; row 0 is the least y\n{text}"
    notes.add_text("Description", text)
    with replacing(path) as scratch:
        Image.fromarray(np.rint((values - offset) / scale * 65535).astype(np.uint16)).save(scratch, pnginfo=notes)
    with replacing(path.with_suffix(".txt")) as scratch:
        scratch.write_text(text)
