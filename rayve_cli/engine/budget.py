"""Where a PSF's power goes: from its beams' sums to its own budget, and the way back for a gradient."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.psf_beams import PsfBeams
from rayve_cli.engine.kernels.shoot import BUDGET
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.sampling import Sampling

_LEAVING = BUDGET.numbers("leaving", "on_sensor")
ROUNDING = 1.001  # a lens whose rays gain more than this has a Jones matrix that amplifies


@dataclass(frozen=True, kw_only=True)
class PowerBudget:
    """Of one PSF, for an incident amplitude of 1. The same class holds a gradient by each."""

    entering: float  # mm²
    leaving: float  # mm²
    on_sensor: float  # ∫|E|² dA over an endless sensor
    ideal_peak: float  # |E|² at the focus with no aberration, and with all the light in its main order

    @property
    def throughput(self) -> float:
        return self.leaving / self.entering


def _shares(sampling: Sampling) -> np.ndarray:
    """[beam, BUDGET]. The entering power and the ideal peak are the main beam's; what leaves is everyone's."""
    shares = np.outer([beam.surveyed is sampling.psf.main for beam in sampling.beams], np.ones(BUDGET.width))
    shares[:, _LEAVING] = 1
    return shares


def _per_stray_power(sampling: Sampling) -> np.ndarray:
    """[wave, 2]: stray light is taken to lose as much at the interfaces as the geometric beam."""
    rows = np.array([wave.course.geometric.budget for wave in sampling.waves])
    admittances = np.array([[wave.source_admittance] for wave in sampling.waves])
    return np.asarray(admittances * rows[:, _LEAVING] / rows[:, BUDGET.numbers("entering")])


def _total(sampling: Sampling, rows: np.ndarray) -> np.ndarray:
    total, main = (_shares(sampling) * rows).sum(0), sampling.psf.main.budget
    geometric = sum(beam.budget[BUDGET["leaving"]] for beam in sampling.psf.beams) + sampling.psf.other_power
    leaving = total[_LEAVING] + sampling.psf.other_power * main[_LEAVING] / (main[BUDGET["leaving"]] or 1)
    if sampling.waves:  # guide rays overfill the beam, so the survey's figures stand in
        leaving += [wave.stray_power for wave in sampling.waves] @ _per_stray_power(sampling)
        total = main.copy()
    # Diffraction can bring more light through the openings than rays would. That light has entered too.
    if (geometric if sampling.waves else leaving[0]) <= total[BUDGET["entering"]] * ROUNDING:
        total[BUDGET["entering"]] = max(total[BUDGET["entering"]], leaving[0])
    total[_LEAVING] = leaving
    return np.asarray(total)


def power_budget(lens: PlacedLens, sampling: Sampling, rows: np.ndarray) -> PowerBudget:
    """`rows` are its beams' sums, [beam, BUDGET]."""
    total = BUDGET.read(_total(sampling, rows))
    in_phase = total["ideal_field"] @ total["ideal_field"] / len(lens.compiled.jones)
    return PowerBudget(
        entering=float(total["entering"]),
        leaving=float(total["leaving"]),
        on_sensor=float(total["on_sensor"]),
        ideal_peak=float(in_phase / (lens.compiled.efficiency(sampling.psf.main.key) or np.nan)),
    )


def surveyed_budget(psf: PsfBeams) -> PowerBudget:
    """From its surveys alone, without a peak."""
    main = BUDGET.read(psf.main.budget)
    leaving = float(sum(beam.budget[BUDGET["leaving"]] for beam in psf.beams) + psf.other_power)
    on_sensor = float(leaving * main["on_sensor"] / main["leaving"])
    return PowerBudget(entering=float(main["entering"]), leaving=leaving, on_sensor=on_sensor, ideal_peak=np.nan)


def power_budget_back(
    sampling: Sampling, rows: np.ndarray, budget: PowerBudget, of: PowerBudget
) -> tuple[np.ndarray, np.ndarray]:
    """The gradients of `rows`, and of its waves' stray power. That of the main order's efficiency is left out."""
    in_phase, of_total = _total(sampling, rows)[BUDGET["ideal_field"]], np.zeros(BUDGET.width)
    follows_leaving = budget.entering == budget.leaving
    of_log = 2 * np.nan_to_num(of.ideal_peak * budget.ideal_peak)
    BUDGET.write(
        of_total,
        entering=0.0 if follows_leaving else of.entering,
        leaving=of.leaving + of.entering * follows_leaving,
        on_sensor=of.on_sensor,
        ideal_field=of_log * in_phase / (in_phase @ in_phase + 1e-300),
    )
    of_strays = _per_stray_power(sampling) @ of_total[_LEAVING] if sampling.waves else np.empty(0)
    return _shares(sampling) * of_total, of_strays
