"""Surfaces that are curved differently in x and in y. `roc` and `k` are those of the section in y."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped, even_series
from rayve_cli.spec.surfaces.base import Surface, curvature_of
from rayve_cli.spec.surfaces.conic import EvenTerms
from rayve_cli.spec.units import LengthOrInfinity, Number


def _toroid(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    c_x, c_y, k, *terms = numbers
    radical = maths.root(1 - (1 + k) * (c_y * y) ** 2)
    series, series_slope = even_series(terms, y * y)
    profile, profile_slope = c_y * y * y / (1 + radical) + series, c_y * y / radical + 2 * y * series_slope
    c_sweep = c_x / (1 - c_x * profile)  # of the circle on which that point of the profile is swept
    cosine = maths.root(1 - (c_sweep * x) ** 2)
    return profile + c_sweep * x * x / (1 + cosine), c_sweep * x / cosine, profile_slope / cosine


def _biconic(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    c_x, c_y, k_x, k_y = numbers
    closing_x, closing_y = (1 + k_x) * c_x * c_x, (1 + k_y) * c_y * c_y
    radical = maths.root(1 - closing_x * x * x - closing_y * y * y)
    height = (c_x * x * x + c_y * y * y) / (1 + radical)
    along_x = x * (2 * c_x + height * closing_x / radical) / (1 + radical)
    along_y = y * (2 * c_y + height * closing_y / radical) / (1 + radical)
    return height, along_x, along_y


class _Anamorphic(Surface):
    """All its sag is departure."""

    roc_x: LengthOrInfinity = 0.0
    """Radius of curvature in x; 0 or inf is flat."""

    conic_keys: ClassVar[tuple[str, ...]] = ("roc", "c", "k")

    @property
    def conic(self) -> tuple[float, float]:
        return 0.0, 0.0


class Toroidal(_Anamorphic):
    """The profile in y, swept about an axis that is parallel to y and `roc_x` away."""

    type: Literal["Toroidal"]
    ai: EvenTerms = ()
    """The profile's terms in y², y⁴, …"""

    def departure(self) -> Formula:
        return Formula(_toroid, (curvature_of(self.roc_x), self.curvature, self.k, *self.ai))


class Biconic(_Anamorphic):
    """A conic in x and another in y, under one root."""

    type: Literal["Biconic"]
    k_x: Number = 0.0

    def departure(self) -> Formula:
        return Formula(_biconic, (curvature_of(self.roc_x), self.curvature, self.k_x, self.k))
