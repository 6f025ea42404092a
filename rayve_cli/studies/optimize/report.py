"""Scoring a lens by a fresh, finer simulation, and writing what a run leaves behind."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.engine.api import Solved
from rayve_cli.files import replacing
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.omission import model_error
from rayve_cli.optics.polarization import intensity
from rayve_cli.optics.structure import Treatment
from rayve_cli.progress import Progress
from rayve_cli.results import hdf5
from rayve_cli.results.hdf5 import PSFS, Dataset
from rayve_cli.results.peak import true_peak
from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens, as_data
from rayve_cli.spec.losses.base import PsfLoss
from rayve_cli.spec.losses.match import AXES, Match
from rayve_cli.spec.losses.observed import Observed
from rayve_cli.spec.write import as_yaml, lens_text
from rayve_cli.studies.camera import Camera
from rayve_cli.studies.describe import describe
from rayve_cli.studies.optimize.losses import Losses
from rayve_cli.studies.optimize.observed import observe_afresh
from rayve_cli.studies.optimize.variables import Space
from rayve_cli.studies.remarks import error_warnings, largest_cause
from rayve_cli.studies.simulate import set_up


@dataclass
class Score:
    """A lens by a fresh simulation."""

    figures: dict[str, float]
    camera: Camera
    seen: Observed
    untrained: Observed | None
    warnings: list[str]


def _afresh(lens: Lens, progress: Progress) -> tuple[Camera, Observed, list[Solved]]:
    """With other rays than the training's: another seed, and a third of the tolerance or 1.5 × the density."""
    solver = lens.solver
    finer: dict[Any, Any] = {
        ("solver", "seed"): (solver.seed + 1) % 2**32,
        ("solver", "density"): solver.density and 1.5 * solver.density,
    }
    # A wave's first two levels already go beyond the training's.
    if all(one.treatment is not Treatment.WAVE for one in analyze(lens).structures):
        finer["solver", "tolerance"] = max(solver.tolerance / 3, 1e-5)
    setup = set_up(lens.changed(finer))
    camera = Camera.of(setup)
    seen, solved = observe_afresh(setup, camera, progress)
    return camera, seen, solved


def score(job: Job, lens: Lens, start: Score | None, progress: Progress) -> Score:
    camera, seen, solved = _afresh(lens, progress)
    terms = Losses(job, lens, camera, start.seen if start else seen).terms(seen, seen.zeros())
    names = [f"loss {n}: {loss.type}" if len(terms) > 1 else "loss" for n, loss in enumerate(job.losses)]
    figures = {"loss": terms.sum()} | dict(zip(names, terms))
    each = seen.fine_E.reshape(-1, *seen.fine_E.shape[2:])
    figures["strehl"] = np.mean(
        [true_peak(one, intensity(one), camera.chirp).value for one in each] / seen.ideal_peak.ravel()
    )
    pitch = camera.grid.x.pitch * camera.units.per_mm
    figures["window_fraction"] = np.mean(seen.fine_psf.sum((2, 3)) * pitch**2 / seen.whole)
    figures["throughput"] = seen.throughput.mean()
    powers = (np.abs(each.astype(complex)) ** 2).sum((0, 1, 2, 3))
    for component in {loss.component for loss in job.losses if isinstance(loss, Match)} - {"psf"}:
        figures[f"share of the power in E{component[1]}"] = powers[AXES[component]] / powers.sum()
    untrained = None
    if job.report_angles:
        other = lens.changed({("source", "angles"): [list(pair) for pair in job.report_angles]})
        elsewhere, untrained, _ = _afresh(other, progress)
        losses = Losses(job, other, elsewhere, start.untrained if start and start.untrained else untrained)
        for (name, loss), (n, (polar, azimuth)) in product(zip(names, job.losses), enumerate(job.report_angles)):
            if isinstance(loss, PsfLoss) and not loss.angles:
                value = loss.at_field(losses.setting, untrained, untrained.zeros(), n)
                figures[f"{name} at {polar:g}°, {azimuth:g}° (untrained)"] = value
    figures["error_estimate"] = error = max(one.error for one in solved)
    figures["model_error"] = max(model_error(one.omissions) for one in solved)
    warnings = [one for one in describe(lens)["warnings"] if "undersampled" not in one]
    warnings += error_warnings([(one.stated_error, largest_cause(one)) for one in solved])
    if error > lens.solver.tolerance:
        warnings.append(
            f"the closing simulation's error is up to {error:.2g}, above the tolerance of {lens.solver.tolerance:g}"
        )
    return Score({name: float(value) for name, value in figures.items()}, camera, seen, untrained, warnings)


def overfitting(trained: float, before: Score, after: Score, has_maps: bool) -> list[str]:
    fresh = after.figures["loss"]
    if abs(fresh - trained) <= 0.1 * abs(fresh) + 1e-3 * abs(before.figures["loss"]):
        return []
    why = "the design leans on its rays. Add `smoothness`" if has_maps else "the training's model is coarser"
    return [f"the loss was {trained:.4g} in training, {fresh:.4g} afresh: {why}"]


def write(
    folder: Path,
    job: Job,
    space: Space,
    best: np.ndarray,
    loss: np.ndarray,
    terms: np.ndarray,
    before: Score,
    after: Score | None,
    plots: bool,
) -> None:
    lens, window = space.lens(best), before.camera.pixels
    scales: dict[str, tuple[Any, str]] = {
        "step": (np.arange(len(loss)), "index"),
        "term": ([f"{n}: {one.type}" for n, one in enumerate(job.losses)], "label"),
        "stage": (["before", "after"], "label"),
        "figure": (list(before.figures), "label"),
        "angle": (np.arange(lens.source.field_count), "index"),
        "wavelength": (np.array(lens.source.wavelengths), "um"),
        "y": (window.y.points, "mm"),
        "x": (window.x.points, "mm"),
    }
    psfs = np.array([before.seen.psf, after.seen.psf if after else before.seen.psf * np.nan], np.float32)
    figures = [[value, after.figures[name] if after else np.nan] for name, value in before.figures.items()]
    contents = {name: Dataset(values, (name,), units) for name, (values, units) in scales.items()} | {
        "loss": Dataset(loss, ("step",), "1"),
        "terms": Dataset(terms, ("step", "term"), "1"),
        "figures": Dataset(np.array(figures), ("figure", "stage"), "1"),
        "psf": Dataset(psfs, ("stage", *PSFS, "y", "x"), "incident amplitude^2"),
    }
    for slot in space.scalars:
        contents[f"variables/{slot.name}"] = Dataset(
            [slot.value(0 * best), slot.value(best)], ("stage",), "as in the lens file"
        )
    about = {"job": as_yaml(as_data(job)), "lens": lens_text(lens), "seed": lens.solver.seed}
    hdf5.write(folder / "run.h5", contents, hdf5.provenance() | about)
    for slot in space.maps:
        _write_image(folder / f"lens.{slot.name}.png", slot.value(best), "rad" if slot.key[2] == "phase" else "mm")
    if plots:
        from rayve_cli.results import plot_run

        plot_run.draw_loss(loss, dict(zip(scales["term"][0], terms.T)), folder / "loss.png")
        if after:
            plot_run.draw_psfs(psfs, lens, window.x.pitch, folder / "psfs.png")
        plot_run.draw_elements(lens, folder / "does.png")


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
