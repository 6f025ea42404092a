"""The figures of one field's PSF in all its wavelengths together."""

from dataclasses import dataclass, field

import numpy as np

from rayve_cli.engine.api import Solved, SurveyedBeam
from rayve_cli.optics.polarization import analyzed, intensity
from rayve_cli.results.metrics import NEARLY_FINE
from rayve_cli.results.peak import brightest
from rayve_cli.results.result import POLYCHROMATIC
from rayve_cli.spec.setting import Analyzer
from rayve_cli.studies.figures import DARK_BORDER, DARK_FOCUS, ONLY_PEAK, UNDERSAMPLED, Measured
from rayve_cli.studies.spread_figures import spread_figures

PEAK_RESOLVED = NEARLY_FINE**2  # times the lossless pitch: an intensity has no oversampling to spare, as a field has


@dataclass
class Blend:
    """Is told of each wavelength's PSF in turn, on a grid of that `pitch`."""

    pitch: float
    analyzer: Analyzer | None
    bare: np.ndarray | float = 0.0  # before the analyser
    psf: np.ndarray | float = 0.0
    whole: float = 0.0
    ideal_peak: float = 0.0
    finest: float = np.inf
    spots: list[tuple[float, SurveyedBeam | None]] = field(default_factory=list)
    parts: list[Measured] = field(default_factory=list)

    def add(self, weight: float, solved: Solved, measured: Measured) -> None:
        if not weight:
            return
        self.bare = self.bare + weight * solved.intensity.astype(float)
        if self.analyzer:
            self.psf = self.psf + weight * intensity(analyzed(solved.fields, self.analyzer)).astype(float)
        self.whole += weight * solved.budget.on_sensor
        self.ideal_peak += weight * solved.budget.ideal_peak
        self.finest = min(self.finest, measured.finest or np.inf)
        self.spots.append((weight * solved.budget.on_sensor, measured.spot))
        self.parts.append(measured)

    def figures(self, axes: dict[str, np.ndarray]) -> dict[str, float | np.ndarray]:
        """The metrics and the curves."""
        figures, curves = self.parts[0].figures, self.parts[0].curves
        if len(self.parts) > 1:
            bare, whole = np.asarray(self.bare), self.whole or np.nan
            share = np.asarray(self.psf if self.analyzer else bare) * (self.pitch**2 / whole)
            spots = [(power / whole, spot) for power, spot in self.spots if spot]
            spots *= len(spots) == len(self.spots)
            figures, curves = spread_figures(share, self.pitch, axes, self.pitch <= UNDERSAMPLED * self.finest, spots)
            figures["strehl"] = self._strehl(bare)
        return {name: figures[name] for name in POLYCHROMATIC} | curves

    def _strehl(self, psf: np.ndarray) -> float:
        """NaN unless the window resolves the peak, and it is plainly the PSF's own."""
        border = max(psf[[0, -1]].max(), psf[:, [0, -1]].max())
        if self.pitch > PEAK_RESOLVED * self.finest or not border < psf.max():
            return np.nan
        is_smooth = all(part.finest for part in self.parts)
        strehl = (brightest(psf) if is_smooth else psf.max()) / (self.ideal_peak or np.nan)
        is_some_colors_peak = any(np.isfinite(part.figures["strehl"]) for part in self.parts)
        is_own = strehl > ONLY_PEAK or (is_some_colors_peak and border < DARK_BORDER * psf.max())
        return strehl if is_own and strehl < DARK_FOCUS else np.nan
