"""The metrics of one PSF. Any that the window cannot give is NaN."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.api import Axis, Setup, Solved, SurveyedBeam, Window
from rayve_cli.optics.polarization import analyzed, intensity
from rayve_cli.results import metrics
from rayve_cli.results.peak import NODES, Peak, full_width, true_peak
from rayve_cli.spec.setting import Analyzer
from rayve_cli.studies.camera import oversampling
from rayve_cli.studies.spread_figures import spread_figures

UNDERSAMPLED = 1.5  # times the lossless pitch; the field itself could be interpolated up to 2
DARK_FOCUS = 2  # a Strehl ratio over this means that the perfect focus is dark, as between crossed polarisers
# The brightest point in the window is the PSF's if it has this Strehl ratio, or the window holds nearly all the light;
# or if it stands well above the window's border, and no other order can be brighter.
ONLY_PEAK, NEARLY_ALL, DARK_BORDER = 0.5, 0.9, 0.5
EQUAL_ORDERS = 0.99  # in power
FLAT = 0.01  # a top that varies by less than this across the window
SHARP_WIDTH = 100  # samples; between sharp edges, a width is known only to one of them
CLOSE_UP = 33  # points a side, round a peak that the grid does not resolve
CLOSE_UP_PAIRS = 5e8  # of ray and point: a second's work


@dataclass(frozen=True)
class _Samples:
    """A PSF's fields on equally spaced points."""

    fields: np.ndarray  # before any analyser
    pitch: float


@dataclass(frozen=True)
class Measured:
    """One PSF's entries in a result."""

    figures: dict[str, float]
    curves: dict[str, np.ndarray]
    is_undersampled: bool
    finest: float  # the pitch that samples it without loss; 0 if it has sharp edges
    spot: SurveyedBeam | None  # whose rays show all of it


def measure(setup: Setup, solved: Solved, grid: Window, axes: dict[str, np.ndarray]) -> Measured:
    """`solved` is on `grid`; `axes` holds the curves' `radius` and `frequency`."""
    followed, samples = solved.followed, _Samples(solved.fields, grid.x.pitch)
    is_smooth = not (followed and followed.is_masked)
    finest = followed.pitch if followed else setup.finest
    if followed and is_smooth:  # a wave may fill wider angles than its rays
        finer = setup.window.finer(oversampling(setup.window, finest))
        if finer.size > grid.size and grid.x.pitch > metrics.NEARLY_FINE**4 * finest:
            grid, samples = finer, _Samples(solved.fields_on(finer), finer.x.pitch)
    is_resolved = samples.pitch <= UNDERSAMPLED * finest or not is_smooth

    analyzer, budget = setup.spec.sensor.analyzer, solved.budget
    fields = analyzed(samples.fields, analyzer)
    psf = (solved.intensity if fields is solved.fields else intensity(fields)).astype(float)
    share = psf * (samples.pitch**2 / (budget.on_sensor or np.nan))
    spot = _spot(setup, solved)
    figures, curves = spread_figures(share, samples.pitch, axes, is_resolved, [(1.0, spot)] if spot else [])
    figures["degree_of_polarization"] = metrics.degree_of_polarization(fields)

    finder = _PeakFinder(solved, grid, finest, is_resolved, is_smooth)
    figures |= finder.figures(samples, psf, analyzer, figures["window_fraction"])
    bare_peak = figures["peak"]
    if analyzer:
        bare = intensity(samples.fields)
        bare_peak = finder.figures(samples, bare, None, bare.sum() * samples.pitch**2 / budget.on_sensor)["peak"]
    strehl = bare_peak / (budget.ideal_peak or np.nan)
    figures["strehl"] = strehl if strehl < DARK_FOCUS else np.nan
    return Measured(figures, curves, not is_resolved, finest if is_smooth else 0.0, spot)


def _spot(setup: Setup, solved: Solved) -> SurveyedBeam | None:
    """The beam whose rays show the whole PSF, of which the window has only a part; None where no one beam's do."""
    spec = setup.spec
    is_smooth = not any(one.whole.wavenumber or one.stepped or one.treatment != "rays" for one in setup.structures)
    is_one_beam = len(solved.psf.beams) == 1 and solved.lens is setup.lens and not (spec.needs_scene or solved.followed)
    is_one_beam &= solved.psf.main.outline.border is None  # else its survey's rays go through the shadows
    return solved.psf.main if is_smooth and is_one_beam and not (spec.sensor.analyzer or setup.is_section) else None


@dataclass(frozen=True)
class _PeakFinder:
    """Finds the peak in the grid, or in a close-up where the grid is too coarse or too small."""

    solved: Solved
    grid: Window
    finest: float
    is_resolved: bool
    is_smooth: bool

    def figures(self, samples: _Samples, psf: np.ndarray, analyzer: Analyzer | None, held: float) -> dict[str, float]:
        unknown = dict.fromkeys(("peak", "fwhm_x", "fwhm_y"), np.nan)
        border = max(psf[[0, -1]].max(), psf[:, [0, -1]].max())
        is_apart = border < DARK_BORDER * psf.max() and self._is_strongest_order(float(psf.max()), held)
        stands_out = self.is_resolved and (held > NEARLY_ALL or is_apart)
        if self.is_smooth and (not self.is_resolved or min(psf.shape) < NODES):
            if self.solved.rays * CLOSE_UP**2 > CLOSE_UP_PAIRS:
                return unknown
            samples = self._close_up(*np.unravel_index(psf.argmax(), psf.shape))
            psf = intensity(analyzed(samples.fields, analyzer))

        fields, chirp = analyzed(samples.fields, analyzer), self.solved.curvature * samples.pitch**2
        peak = true_peak(fields, psf if self.is_smooth else _favouring_the_middle(psf), chirp, self.is_smooth)
        is_only_one = peak.value > ONLY_PEAK * self.solved.budget.ideal_peak
        if self.is_smooth and not (_is_inside(peak, psf.shape) and (stands_out or is_only_one)):
            return unknown
        widths = np.array([full_width(fields, peak, axis, chirp) for axis in (0, 1)])
        fwhm_y, fwhm_x = np.where(self.is_smooth | (widths >= SHARP_WIDTH), widths, np.nan) * samples.pitch
        return {"peak": peak.value, "fwhm_x": fwhm_x, "fwhm_y": fwhm_y}

    def _is_strongest_order(self, peak: float, held: float) -> bool:
        """A fine pattern's orders are all in one beam. What the window misses is taken to lie evenly to both sides."""
        solved, compiled = self.solved, self.solved.lens.compiled
        has_hidden_orders = any(one.fine for surface in compiled.spec.surfaces for one in surface.patterns.values())
        has_hidden_orders |= any(one.whole.dimming for one in compiled.structures)
        if not (has_hidden_orders or compiled.prescription.passed_by):
            return bool(solved.brightest.power.sum() > EQUAL_ORDERS * solved.psf.main.power.sum())
        strehl = peak / solved.budget.ideal_peak
        return held > 0.5 or strehl > (1 - max(held, strehl)) / 2

    def _close_up(self, row: np.intp, column: np.intp) -> _Samples:
        line = (np.arange(CLOSE_UP) - CLOSE_UP // 2) * self.finest
        across, up = (Axis(1, 1.0, tuple(line + at)) for at in (self.grid.x.points[column], self.grid.y.points[row]))
        return _Samples(self.solved.fields_on(Window(across, up)), self.finest)


def _favouring_the_middle(psf: np.ndarray) -> np.ndarray:
    """A flat top has no one brightest point, and its widths are taken through its centroid."""
    rows, columns = np.indices(psf.shape)
    square = sum((part - np.average(part, weights=psf + 1e-300)) ** 2 for part in (rows, columns))
    return np.asarray(psf * (1 - FLAT * np.sqrt(square / psf.size)))


def _is_inside(peak: Peak, shape: tuple[int, ...]) -> bool:
    return all(0 < at < size - 1 for at, size in zip(peak.place, shape))
