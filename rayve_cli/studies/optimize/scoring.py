"""Scoring a design afresh: by more rays than it was trained on, and by a finer simulation."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from rayve_cli.engine.api import Sensed, Solved
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.filled_stop import FilledStop, StopRule
from rayve_cli.optics.omission import model_error
from rayve_cli.optics.structure import Treatment
from rayve_cli.progress import Progress, share_of
from rayve_cli.spec.agenda import JobPart, Lenses, chosen
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.losses.base import PsfLoss, RayLoss
from rayve_cli.spec.losses.match import AXES, Match
from rayve_cli.spec.losses.observed import Setting, Term
from rayve_cli.spec.losses.rays import MeanSquare, SpotSize, WavefrontError
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.studies.camera import Camera
from rayve_cli.studies.describe import describe
from rayve_cli.studies.optimize.losses import Losses
from rayve_cli.studies.optimize.observed import sense_afresh
from rayve_cli.studies.remarks import error_warnings, largest_cause
from rayve_cli.studies.simulate import set_up

FINER = 2  # times the training's rings and spokes
LOW_PHASE = 0.05  # radians
_WORST = ("error_estimate", "model_error")  # of the configurations; other figures are their means


@dataclass(frozen=True)
class Simulated:
    """One configuration."""

    camera: Camera
    sensed: Sensed
    untrained: Sensed | None

    @property
    def psf(self) -> np.ndarray:
        """[field, wavelength, y, x]"""
        return self.sensed.read(lambda seen: seen.psf).reshape(*self.sensed.readout.psfs, *self.camera.pixels.shape)


@dataclass(frozen=True, kw_only=True)
class Score:
    """Lists go by configuration. A stage of ray losses alone is not `simulated`."""

    figures: dict[str, float]
    warnings: list[str]
    rays: list[FilledStop]
    simulated: list[Simulated]


def score(part: JobPart, lenses: Lenses, start: Score | None, progress: Progress) -> Score:
    rays, warnings = [_filled(lens) for lens in lenses], list[str]()
    terms, each, simulated = np.zeros(len(part.losses)), list[dict[str, float]](), list[Simulated]()
    for number, (lens, its_rays) in enumerate(zip(lenses, rays)):
        warnings += [one for one in describe(lens)["warnings"] if "undersampled" not in one]
        terms += _ray_terms(part, its_rays, number, len(lenses))
        each.append(_ray_figures(part, lens, its_rays, warnings) if part.traces else {})
        if part.diffracts or not part.traces:
            earlier, report = start.simulated[number] if start else None, share_of(progress, number, len(lenses))
            one, its_terms, figures = _simulate(part, lenses, number, earlier, report, warnings)
            simulated, terms = [*simulated, one], terms + its_terms
            each[-1] |= figures
    figures = {"loss": terms.sum()} | dict(zip(_names(part), terms))
    for name in dict.fromkeys(name for one in each for name in one):
        values = np.array([one[name] for one in each if name in one])
        figures[name] = values.max() if name in _WORST else _rms(values) if name.startswith("rms") else values.mean()
    figures = {name: float(value) for name, value in figures.items()}
    return Score(figures=figures, warnings=list(dict.fromkeys(warnings)), rays=rays, simulated=simulated)


def _names(part: JobPart) -> list[str]:
    return [f"loss {n}: {loss.type}" if len(part.losses) > 1 else "loss" for n, loss in enumerate(part.losses)]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _filled(lens: Lens) -> FilledStop:
    analysis = analyze(lens)
    return FilledStop(analysis.prescription, StopRule.of(analysis.prescription, analysis.chiefs, FINER))


def _squares(loss: RayLoss, rays: FilledStop) -> float:
    return float((loss.residuals(rays) ** 2).sum())


def _ray_terms(part: JobPart, rays: FilledStop, configuration: int, count: int) -> np.ndarray:
    terms = np.zeros(len(part.losses))
    for number, loss in enumerate(part.losses):
        if isinstance(loss, RayLoss) and configuration in (mine := chosen(loss, count)):
            terms[number] = loss.weight / len(mine) * _squares(loss, rays)
    return terms


def _ray_figures(part: JobPart, lens: Lens, rays: FilledStop, warnings: list[str]) -> dict[str, float]:
    figures = {
        f"rms_spot ({lens.sensor.small_unit})": _squares(SpotSize(type="spot"), rays) ** 0.5,
        "rms_wavefront (waves)": _squares(WavefrontError(type="wavefront"), rays) ** 0.5,
    }
    if lost := (~rays.rays.intact @ rays.rule.weights).max():
        warnings.append(
            f"up to {lost:.1%} of a field's rays miss a surface or are totally reflected; they count as far off"
        )
    for number, surface in enumerate(lens.surfaces):
        if any(
            one.fine and not (isinstance(one, Pixels) and not one.values.any()) for one in surface.patterns.values()
        ):
            warnings.append(f"the ray losses pass by the map or the ripple on surface {number}")
    for (name, loss), (polar, azimuth) in product(zip(_names(part), part.losses), part.job.report_angles or ()):
        if isinstance(loss, MeanSquare) and not loss.angles:
            other = _filled(_held(lens, rays).changed({("source", "angles"): [[polar, azimuth]]}))
            figures[_untrained(name, polar, azimuth)] = loss.weight * _squares(loss, other)
    return figures


def _held(lens: Lens, rays: FilledStop) -> Lens:
    """With its sensor where it is, whatever its fields become."""
    if not lens.sensor.is_focused_by_rays:
        return lens
    point = rays.prescription.sensor_point(rays.sensor.pose)
    return lens.changed({("sensor", "focus"): None, ("sensor", "defocus"): 0.0, ("sensor", "point"): point})


def _untrained(name: str, polar: float, azimuth: float) -> str:
    return f"{name} at {polar:g}°, {azimuth:g}° (untrained)"


def _afresh(lens: Lens, progress: Progress) -> tuple[Camera, Sensed, list[Solved]]:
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
    return camera, *sense_afresh(setup, camera, progress)


def _simulate(
    part: JobPart, lenses: Lenses, number: int, start: Simulated | None, progress: Progress, warnings: list[str]
) -> tuple[Simulated, np.ndarray, dict[str, float]]:
    """One configuration, its share of each loss, and its figures."""
    lens, untrained = lenses[number], None
    camera, sensed, solved = _afresh(lens, progress)
    losses = Losses(part, lenses, number, camera, start.sensed if start else sensed)
    terms, figures = losses.terms(sensed), _psf_figures(part, losses.setting, sensed, lens.source.spectrum)
    if angles := part.job.report_angles:
        other = lens.changed({("source", "angles"): [list(pair) for pair in angles]})
        elsewhere, untrained, _ = _afresh(other, progress)
        setting = Losses(
            part, lenses, number, elsewhere, start.untrained if start and start.untrained else untrained
        ).setting
        for (name, loss), (field, pair) in product(zip(_names(part), part.losses), enumerate(angles)):
            if isinstance(loss, PsfLoss) and not loss.angles and number in chosen(loss, len(lenses)):
                at_field = loss.model_copy(update={"angles": (field,)}).prepare(setting)
                figures[_untrained(name, *pair)] = untrained.values([at_field])[0]
    figures["error_estimate"] = error = max(one.error for one in solved)
    figures["model_error"] = max(model_error(one.omissions) for one in solved)
    warnings += error_warnings([(one.stated_error, largest_cause(one)) for one in solved])
    if error > (tolerance := lens.solver.tolerance):
        warnings.append(f"the closing simulation's error is up to {error:.2g}, above the tolerance of {tolerance:g}")
    return Simulated(camera, sensed, untrained), terms, figures


def _psf_figures(part: JobPart, setting: Setting, sensed: Sensed, spectrum: np.ndarray) -> dict[str, float]:
    pitch = setting.fine.pitch
    of_each: dict[str, Term] = {
        "strehl": lambda seen: seen.peak / seen.ideal_peak,
        "window_fraction": lambda seen: seen.total(seen.fine_psf) * pitch**2 / seen.whole,
        "throughput": lambda seen: seen.throughput,
    }
    if setting.has_fiber:
        of_each["coupling"] = lambda seen: seen.coupling
    for loss in part.losses:
        of_each |= loss.figures(setting) if isinstance(loss, PsfLoss) else {}
    figures = {name: np.mean(sensed.read(term).reshape(-1, len(spectrum)) @ spectrum) for name, term in of_each.items()}
    powers = (np.abs(sensed.on_host()[0].astype(complex)) ** 2).sum((0, 1, 2))
    for component in {loss.component for loss in part.losses if isinstance(loss, Match)} - {"psf"}:
        figures[f"share of the power in E{component[1]}"] = powers[AXES[component]] / powers.sum()
    return figures


def doubts(part: JobPart) -> list[str]:
    """A length for a phase is taken by its number of mm."""
    low = (one for one in part.variables if ".phase" in one.path and 0 < (one.max_height or 0) < LOW_PHASE)
    return [f"{one.path}: a phase's `max_height` is in radians, and {one.max_height:g} is next to none" for one in low]


def setback(part: JobPart, before: Score, after: Score) -> list[str]:
    """Training starts after noise, levels and constraints have changed the lens, and may not make up for that."""
    old, new = before.figures["loss"], after.figures["loss"]
    if new <= old + 0.01 * abs(old) + 1e-4:
        return []
    causes = ["the constraints"] * bool(part.constraints)
    causes += [f"`{key}`" for key in ("noise", "levels") if any(getattr(one, key) for one in part.variables)]
    why = f": it has not made up for {' and '.join(causes)}" * bool(causes)
    remedy = "; more steps, or another optimiser, may help" * (part.optimizer.type != "dls")
    return [f"the design's loss, {new:.4g}, is above the {old:.4g} of the lens that it started from{why}{remedy}"]


def overfitting(trained: float, before: Score, after: Score, has_maps: bool) -> list[str]:
    fresh = after.figures["loss"]
    floor = 1e-3 * abs(before.figures["loss"]) if after.simulated else 1e-6
    if abs(fresh - trained) <= 0.1 * abs(fresh) + floor:
        return []
    why = "the design leans on its rays. Add `smoothness`" if has_maps else "the training's model is coarser"
    return [f"the loss was {trained:.4g} in training, {fresh:.4g} afresh: {why}"]
