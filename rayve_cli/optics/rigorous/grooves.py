"""One period of a screen's relief, at one wavelength. Lengths are in wavelengths, and x is in periods."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.etching import Etching
from rayve_cli.optics.materials import index
from rayve_cli.optics.orders import Profile, delay_scale
from rayve_cli.spec.patterns.base import Carrier

SLICES_PER_WAVE, MOST_SLICES = 32, 128
INDEX_STEP = 0.07  # the number of orders changes only so often, since each change is a small jump in a loss
ECHOES = 12  # round trips within a ridge that is not of its substrate's material


@dataclass(frozen=True)
class Staircase:
    """Slices of equal thickness, from the substrate outwards. Each holds one ridge."""

    base: float  # the height at which the first begins
    thickness: float
    centers: np.ndarray
    widths: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Grooves:
    """Ridges stand on a substrate, and a rarer medium fills the grooves between them."""

    profile: Profile
    wave_height: float  # of a ridge that delays by one wave at `wvln0`
    substrate: float
    ridge: float
    fill: float
    faces_light: bool  # it arrives through the fill
    # How finely it is solved. A nudge for a gradient must leave these two alone.
    slices: int  # of a slope
    widest: float  # index × direction, up to which orders may travel

    @staticmethod
    def of(screen: Carrier, microns: float) -> "Grooves":
        etching = Etching.of(screen)
        substrate, ridge, fill = (index(one, microns) for one in (etching.substrate, etching.ridge, etching.fill))
        waves = delay_scale(screen, microns) * (1 if screen.depth is None else abs(screen.depth) / (2 * np.pi))
        return Grooves(
            profile=Profile.of(screen),
            wave_height=screen.wvln0 / (microns * etching.step(screen.wvln0)),
            substrate=substrate,
            ridge=ridge,
            fill=fill,
            faces_light=etching.faces_light,
            slices=int(np.clip(round(SLICES_PER_WAVE * waves), SLICES_PER_WAVE, MOST_SLICES)),
            widest=float(np.ceil(max(substrate, ridge) / INDEX_STEP) * INDEX_STEP),
        )

    @property
    def ends(self) -> tuple[float, float]:
        """The indices in which the light arrives and leaves."""
        return (self.fill, self.substrate) if self.faces_light else (self.substrate, self.fill)

    @property
    def lowest(self) -> float:
        return -abs(self.profile.depth or 0.0) / (4 * np.pi) * self.wave_height

    def staircase(self, fineness: int) -> Staircase:
        levels, depth = self.profile.levels, self.profile.depth
        height = self.wave_height if depth is None else -2 * self.lowest
        count = fineness * self.slices
        middles = (np.arange(count) + 0.5) / count
        if depth is not None:
            crest = 0.25 if depth > 0 else 0.75
            return Staircase(self.lowest, height / count, np.full(count, crest), np.arccos(2 * middles - 1) / np.pi)
        rounds_down = bool(levels) and self.profile.rounding == "down"
        if levels and levels <= MOST_SLICES:
            starts = np.arange(1, levels) / levels if rounds_down else (np.arange(levels) + 0.5) / levels
            return Staircase(0.0, height / levels, (1 + starts) / 2, 1 - starts)
        base = -height / (2 * levels) if levels and rounds_down else 0.0  # so many steps are as good as a slope
        return Staircase(base, height / count, (1 + middles) / 2, 1 - middles)

    def of_long_period(self, across: float, along: float, numbers: np.ndarray) -> np.ndarray:
        """[order, 2, 2]: the matrices in the limit in which the relief is everywhere a flat film."""
        indices, square = np.array([self.substrate, self.ridge, self.fill]), across**2 + along**2
        if square >= indices.min() ** 2:
            return np.zeros((len(numbers), 2, 2), complex)
        in_substrate, in_ridge, in_fill = normals = np.sqrt(indices**2 - square)
        factors = []
        for substrate, ridge, fill in (normals, normals / indices**2):  # the admittances of s light, and of p light
            passed = 4 * ridge * np.sqrt(substrate * fill) / ((substrate + ridge) * (ridge + fill))
            echo = (ridge - substrate) * (ridge - fill) / ((ridge + substrate) * (ridge + fill))
            total = np.zeros(len(numbers), complex)
            for trips in range(ECHOES if echo else 1):
                rate = (2 * trips + 1) * in_ridge
                piston = np.exp(2j * np.pi * (rate - in_substrate) * self.lowest)
                total += echo**trips * piston * self.profile.coefficients((rate - in_fill) * self.wave_height, numbers)
            factors.append(passed * total)
        return _in_grooves_axes(factors[0], factors[1], across, along)

    def of_flat_interface(self, across: float, along: float) -> np.ndarray:
        """[2, 2], from the substrate straight into the fill."""
        indices = np.array(self.ends)
        normals = np.sqrt(np.maximum(indices**2 - across**2 - along**2, 1e-12))
        for_s, for_p = (2 * np.sqrt(one.prod()) / one.sum() for one in (normals, normals / indices**2))
        return _in_grooves_axes(for_s, for_p, across, along)


def _in_grooves_axes(for_s: np.ndarray, for_p: np.ndarray, across: float, along: float) -> np.ndarray:
    azimuth = np.arctan2(along, across)
    p = np.array([np.cos(azimuth), np.sin(azimuth)])
    return np.asarray(np.multiply.outer(for_s, np.eye(2)) + np.multiply.outer(for_p - for_s, np.outer(p, p)))
