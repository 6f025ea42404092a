"""How an index depends on the wavelength. Wavelengths are µm; an absorbing index is n − jκ."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from rayve_cli.spec.model import Fault, Model
from rayve_cli.spec.units import Listed, Lower, Number, Text, Wavelength, Whole, between

G_LINE, F_LINE, D_LINE, C_LINE = 0.4358343, 0.4861327, 0.5875618, 0.6562725
VISIBLE = (0.35, 1.1)  # where a glass that is known by its Abbe number is trusted
ANYWHERE = (0.0, math.inf)
# A curve is extrapolated, with a warning, down to this share of its shortest wavelength and up to this of its longest.
BLUE_LEEWAY, RED_LEEWAY = 0.85, 1.5
ROUNDING = 1e-6  # of a range's ends, which some catalogues keep in Float32


@dataclass(frozen=True)
class Curve:
    """An index, with the range that its data cover."""

    at: Callable[[float], complex]  # NaN where the formula gives none
    span: tuple[float, float]
    is_model: bool = False  # it is a guide at any wavelength, and so never refused

    def covers(self, microns: float) -> bool:
        low, high = self.span
        return low * (1 - ROUNDING) <= microns <= high * (1 + ROUNDING)

    def serves(self, microns: float) -> bool:
        """Whether it gives an index there, if only by extrapolation."""
        low, high = self.span
        if not (self.is_model or BLUE_LEEWAY * low <= microns <= RED_LEEWAY * high):
            return False
        index = complex(self.at(microns))
        return 0.1 <= abs(index) <= 1e3 and index.real > 0


def root_of(permittivity: float) -> float:
    return math.sqrt(permittivity) if permittivity > 0 else math.nan


def power_series(terms: Iterable[tuple[float, float]], microns: float) -> float:
    """Σ a·λᵖ, for terms (a, p)."""
    return sum(factor * microns**power for factor, power in terms)


def resonances(terms: Iterable[tuple[float, float]], microns: float, power: float = 2) -> float:
    """Σ B·λᵖ/(λ² − C), for terms (B, C)."""
    return sum(strength * microns**power / (microns**2 - pole or math.nan) for strength, pole in terms if strength)


def cauchy(nd: float, vd: float) -> Curve:
    """Two terms, with the spectral lines rounded as DeepLens has them."""
    strength = (nd - 1) / (vd * (0.4861**-2 - 0.6563**-2))
    return Curve(lambda microns: nd + strength * (microns**-2 - 0.5876**-2), VISIBLE, is_model=True)


def joined(curves: Sequence[Curve]) -> Curve:
    """The first that covers a wavelength; where none does, the nearest."""

    def at(microns: float) -> complex:
        def distance(curve: Curve) -> float:
            return max(curve.span[0] / microns, microns / curve.span[1], 1)

        return min(curves, key=distance).at(microns)

    return Curve(at, (min(one.span[0] for one in curves), max(one.span[1] for one in curves)))


def tabulated(wavelengths: np.ndarray, values: np.ndarray, is_smooth: bool) -> Callable[[float], float]:
    """Straight lines; or, for a transparent medium's smooth index, cubics in 1/λ. Beyond the ends, see `_beyond`."""

    def at(microns: float) -> float:
        if not wavelengths[0] <= microns <= wavelengths[-1]:
            return _beyond(wavelengths, values, microns, is_smooth)
        if not is_smooth:
            return float(np.interp(microns, wavelengths, values))
        first = max(min(int(np.searchsorted(wavelengths, microns)) - 2, len(values) - 4), 0)
        near = slice(first, first + 4)
        return float(np.polyfit(1 / wavelengths[near] - 1 / microns, values[near], len(values[near]) - 1)[-1])

    return at


def _beyond(wavelengths: np.ndarray, values: np.ndarray, microns: float, is_smooth: bool) -> float:
    """Along the line through the last two entries: in 1/λ² at a smooth curve's blue end, as for a glass, else in λ."""
    is_blue = microns < wavelengths[0]
    ends, power = [0, 1] if is_blue else [-1, -2], -2 if is_blue and is_smooth else 1
    (last, before), (value, earlier) = wavelengths[ends] ** float(power), values[ends]
    return float(max(value + (value - earlier) * (microns**power - last) / (last - before), 0))


class Dispersion(Model):
    """A medium whose index is written out in the lens file."""

    @abstractmethod
    def curve(self) -> Curve: ...

    @property
    @abstractmethod
    def label(self) -> str:
        """For tables and messages."""


class ModelGlass(Dispersion):
    """Zemax's model glass: n₀ + A/λ + B/λ^3.5, through its index, Abbe number and partial dispersion."""

    nd: Annotated[Number, between(1, 10)]
    vd: Number
    """0 means no dispersion."""
    dpgf: Number = 0.0
    """How far the partial dispersion from g to F lies above that of a normal glass."""

    @model_validator(mode="after")
    def _disperses_sanely(self) -> "ModelGlass":
        if 0 < abs(self.vd) < 1:
            raise Fault("must be 0, or at least 1", "vd")
        return self

    @property
    def label(self) -> str:
        return f"model {self.nd:.6g}/{self.vd:.4g}"

    def curve(self) -> Curve:
        if not self.vd:
            return Curve(lambda microns: self.nd, ANYWHERE)

        def basis(microns: float) -> np.ndarray:
            return np.array([1 / microns, microns**-3.5])

        principal = (self.nd - 1) / self.vd
        partial = normal_partial_dispersion(self.vd) + self.dpgf
        steps = [basis(F_LINE) - basis(C_LINE), basis(G_LINE) - basis(F_LINE)]
        factors = np.linalg.solve(steps, [principal, partial * principal])
        return Curve(lambda microns: self.nd + float(factors @ (basis(microns) - basis(D_LINE))), VISIBLE, True)


def normal_partial_dispersion(vd: float) -> float:
    """(ng − nF)/(nF − nC) on Schott's line through K7 and F2."""
    return 0.6438 - 0.001682 * vd


class _Fitted(Dispersion):
    """A formula that holds over some range."""

    range: tuple[Wavelength, Wavelength] | None = None
    """The wavelengths between which it holds. Default: all."""

    @model_validator(mode="after")
    def _ascends(self) -> "_Fitted":
        if self.range and self.range[0] > self.range[1]:
            raise Fault("must go from the shortest wavelength to the longest", "range")
        return self


class Sellmeier(_Fitted):
    """n² = 1 + Σ B·λ²/(λ² − C)."""

    sellmeier: Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1, max_length=12)]
    """Each is [B, C], with C in µm²."""

    @property
    def label(self) -> str:
        return "Sellmeier glass"

    def curve(self) -> Curve:
        return Curve(lambda microns: root_of(1 + resonances(self.sellmeier, microns)), self.range or ANYWHERE)


# The powers of λ in those formulas of an AGF catalogue that give n² as a series.
_SERIES = {
    1: (0, 2, -2, -4, -6, -8),
    10: (0, 2, -2, -4, -6, -8, -10, -12),
    12: (0, 2, -2, -4, -6, -8, 4, 6),
    13: (0, 2, 4, -2, -4, -6, -8, -10, -12),
}
_RESONANCES = {2: 3, 6: 4, 11: 5}  # how many each of Sellmeier's has
HERZBERGER_POLE = 0.028  # µm²
MOST_COEFFICIENTS = 10


def herzberger(terms: Sequence[float], microns: float) -> float:
    constant, first, second, *even = terms[:6]
    near = 1 / (microns**2 - HERZBERGER_POLE or math.nan)
    return constant + first * near + second * near**2 + power_series(zip(even, (2, 4, 6)), microns)


class CatalogGlass(_Fitted):
    """An entry of an AGF catalogue."""

    name: Text = ""
    formula: Annotated[Whole, between(1, 13)]
    """Its number in such a file: 1 is Schott's series, and 2 is Sellmeier's."""
    coefficients: Annotated[tuple[Number, ...], Listed, Field(min_length=1, max_length=MOST_COEFFICIENTS)]

    @property
    def label(self) -> str:
        return self.name or "catalogue glass"

    def curve(self) -> Curve:
        return Curve(self._index, self.range or ANYWHERE)

    def _index(self, microns: float) -> float:
        terms = (*self.coefficients, *[0.0] * MOST_COEFFICIENTS)
        if self.formula in _SERIES:
            return root_of(power_series(zip(terms, _SERIES[self.formula]), microns))
        if count := _RESONANCES.get(self.formula):
            return root_of(1 + resonances(zip(terms[: 2 * count : 2], terms[1::2]), microns))
        a, b, c, d, e = terms[:5]
        match self.formula:
            case 3:
                return herzberger(terms, microns)
            case 4:
                return root_of(1 + a + resonances([(b, c * c)], microns) + resonances([(d, e * e)], microns, power=0))
            case 5:  # Conrady's
                return a + b / microns + c / microns**3.5
            case 7 | 8:  # those of the Handbook of Optics
                return root_of(a + resonances([(b, c)], microns, power=2 * (self.formula == 8)) - d * microns**2)
        return root_of(a + resonances([(b, c), (d, e)], microns))


def _with_loss(row: Any) -> Any:
    return [*row, 0.0] if isinstance(row, list | tuple) and len(row) == 2 else row


class IndexTable(Dispersion):
    """Measured indices."""

    table: Annotated[
        tuple[Annotated[tuple[Wavelength, Number, Number], BeforeValidator(_with_loss)], ...],
        Field(min_length=2, max_length=4096),
    ]
    """Each is [wavelength, n], or [wavelength, n, κ] for a medium that absorbs."""
    interpolation: Annotated[Literal["auto", "linear"], Lower] = "auto"
    """`auto` takes cubics in 1/λ for a medium that absorbs nothing."""

    @model_validator(mode="after")
    def _is_a_function(self) -> "IndexTable":
        seen = set()
        for number, (microns, index, _) in enumerate(self.table):
            if microns in seen:
                raise Fault(f"{microns:g} µm is given twice", "table", number)
            if not 0 < index <= 1e3:
                raise Fault(f"a refractive index of {index:g} is outside 0 to 1000", "table", number)
            seen.add(microns)
        return self

    @property
    def label(self) -> str:
        return "table of indices"

    def curve(self) -> Curve:
        wavelengths, indices, losses = np.array(sorted(self.table)).T
        index = tabulated(wavelengths, indices, is_smooth=self.interpolation == "auto" and not losses.any())
        loss = tabulated(wavelengths, np.abs(losses), is_smooth=False)
        return Curve(lambda microns: complex(index(microns), -loss(microns)), (wavelengths[0], wavelengths[-1]))
