"""Surfaces without symmetry: tilted planes, polynomials in x and y, and Zernike's polynomials."""

from typing import ClassVar, Literal

from rayve_cli.spec.formula import Formula
from rayve_cli.spec.patterns.polynomial import PolynomialTerms, merged, polynomial
from rayve_cli.spec.patterns.zernike import ZernikeSeries
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.surfaces.conic import EvenTerms
from rayve_cli.spec.units import Number, Size


class TiltedPlane(Surface):
    """A prism's face. Unlike a Plane with `tilt`, its axis and its opening stay as they were."""

    type: Literal["TiltedPlane"]
    slope: tuple[Number, Number]
    """The sag is slope[0]·x + slope[1]·y."""

    def departure(self) -> Formula:
        return polynomial(dict(zip([(1, 0), (0, 1)], self.slope)))


class XYPolynomial(Surface):
    """A conic, plus Σ a·xⁱ·yʲ mm, with x and y in units of `norm_radius`."""

    type: Literal["XYPolynomial"]
    terms: PolynomialTerms
    """Each is [i, j, a]."""
    norm_radius: Size = 1.0

    conic_keys: ClassVar[tuple[str, ...]] = ("roc", "c", "k")

    def departure(self) -> Formula:
        return polynomial(merged(self.terms), self.norm_radius)


class ZernikeSag(Surface, ZernikeSeries):
    """A conic with even terms, plus Zernike terms in mm."""

    type: Literal["ZernikeSag"]
    ai: EvenTerms = ()
    extrapolate: bool = True

    conic_keys: ClassVar[tuple[str, ...]] = ("roc", "c", "k")

    @property
    def even_terms(self) -> tuple[float, ...]:
        return self.ai

    def departure(self) -> Formula:
        return self.series()
