"""Numbers with optional units, converted once: lengths to mm, wavelengths to µm, angles to degrees."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, PlainValidator, WithJsonSchema

_MM = {"nm": 1e-6, "um": 1e-3, "micron": 1e-3, "microns": 1e-3, "mm": 1, "cm": 10, "m": 1e3, "in": 25.4}
_UM = {unit: size * 1e3 for unit, size in _MM.items()}
_DEGREES = {"deg": 1, "degrees": 1, "°": 1, "rad": 180 / math.pi, "mrad": 0.18 / math.pi}
_DEGREES |= {"arcmin": 1 / 60, "arcsec": 1 / 3600}
_MRAD = {unit: size * math.pi / 0.18 for unit, size in _DEGREES.items()} | {"mrad": 1, "urad": 1e-3}
_QUANTITY = re.compile(r"([-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|nan))\s*(.*)")
_SCHEMA = WithJsonSchema({"type": ["number", "string"]})
_LARGEST = 1e15


def number(value: Any, units: dict[str, float] | None = None, infinite: bool = False) -> float:
    if isinstance(value, str):
        value = _from_text(value, units or {})
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("the value is empty" if value is None else f"expected a number, not {value!r:.60}")
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise ValueError(f"{'NaN' if math.isnan(value) else value} is not a finite number")
    if abs(value) > _LARGEST and not infinite:
        raise ValueError(f"{value:g} is beyond the limit of {_LARGEST:g}")
    return float(value)


def _from_text(value: str, units: dict[str, float]) -> float:
    text = value.strip().lower().replace("−", "-").replace("∞", "inf").replace("µ", "u").replace("μ", "u")
    if re.match(r"[-+]?[0-9.]*,[0-9]", text):
        raise ValueError(f'"{value}" has a comma; write a decimal point, not a decimal comma')
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise ValueError(f'"{value:.60}" is not a number')
    if match[2] and match[2] not in units:
        known = f"use {', '.join(units)}" if units else "this number takes none"
        raise ValueError(f'unknown unit "{match[2]:.20}" in "{value:.60}"; {known}')
    # Rounding makes "550 nm" the very same float as 0.55.
    return float(f"{float(match[1]) * units[match[2]]:.15g}") if match[2] else float(match[1])


def length(value: Any) -> float:
    return number(value, _MM)


def degrees(value: Any) -> float:
    return number(value, _DEGREES)


def any_quantity(value: Any) -> float:
    """A number in the default unit of its kind (a length is in mm)."""
    return number(value, _MM | _DEGREES)


def milliradians(value: Any) -> float:
    return number(value, _MRAD)


def microns(value: Any) -> float:
    return number(value, _UM)


def _wavelength(value: Any) -> float:
    microns = number(value, _UM)
    bare = not isinstance(value, str) or not value.strip()[-1].isalpha()
    if bare and microns >= 100:
        raise ValueError(f'a bare wavelength is in µm, and {microns:g} is too long; write "{microns:g} nm"')
    if not 0.01 <= microns <= 1e5:
        raise ValueError(f"a wavelength of {microns:g} µm is outside 0.01 µm to 100 mm")
    return microns


def with_unit(microns: float) -> float | str:
    """A bare 550 is refused as a slip, so a long wavelength is written with its unit."""
    return microns if microns < 100 else f"{microns!r} um"


def complex_number(value: Any) -> complex:
    if isinstance(value, list | tuple) and len(value) == 2:
        return complex(number(value[0]), number(value[1]))
    if isinstance(value, str) and value.strip().rstrip(")")[-1:].lower() in ("i", "j"):
        try:
            value = complex(value.lower().replace(" ", "").replace("i", "j"))
        except ValueError:
            raise ValueError(f'"{value:.60}" is not a complex number such as 2.25-0.1j') from None
    if isinstance(value, complex):
        return complex(number(value.real), number(value.imag))
    return complex(number(value))


def _whole(value: Any) -> int:
    if (result := number(value)) != int(result):
        raise ValueError(f"expected a whole number, not {result:g}")
    return int(result)


def _above_zero(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be greater than 0, not {value:g}")
    if value < 1e-12:
        raise ValueError(f"{value:g} is below the limit of 1e-12")
    return value


def between(low: float, high: float) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{value:g} is outside the limits, {low:g} to {high:g}")
        return value

    return AfterValidator(check)


def _reads(convert: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(convert)


Number = Annotated[float, _reads(number), _SCHEMA]
Positive = Annotated[Number, AfterValidator(_above_zero)]
Whole = Annotated[int, _reads(_whole)]
Length = Annotated[float, _reads(length), _SCHEMA]
Size = Annotated[Length, AfterValidator(_above_zero)]
LengthOrInfinity = Annotated[float, _reads(lambda value: number(value, _MM, infinite=True)), _SCHEMA]
Quantity = Annotated[float, _reads(any_quantity), _SCHEMA]
Angle = Annotated[float, _reads(degrees), _SCHEMA]
Wavelength = Annotated[float, _reads(_wavelength), PlainSerializer(with_unit), _SCHEMA]
Complex = Annotated[
    complex,
    PlainValidator(complex_number),
    PlainSerializer(lambda z: str(z).strip("()") if z.imag else z.real),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]
Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Text = Annotated[str, _reads(lambda value: "" if value is None else str(value))]


Twice = BeforeValidator(  # one number serves for both x and y
    lambda value: value if isinstance(value, list | tuple) else [value, value],
    json_schema_input_type=float | str | tuple[float | str, float | str],
)
