"""Each surface type of Zemax's, as the keys of a native surface."""

import math
from collections.abc import Callable
from typing import Any

from rayve_cli.spec.patterns.polynomial import MOST_TERMS
from rayve_cli.spec.zemax.lines import Block

Keys = dict[str, Any]

_UNSUPPORTED = {
    "NONSEQCO": "a non-sequential component",
    "GRIN": "a gradient-index medium",
    "GRAD": "a gradient-index medium",
    "BIRE": "a birefringent medium",
    "USERSURF": "a user-defined surface",
    "GRID": "a grid of sags or phases",
    "FRES": "a Fresnel surface",
    "HOLO": "a hologram",
    "BLACK": "a black box",
}
# Of x and y, in the order of Zemax's polynomials: x, y, x², xy, y², …
POWERS = [(degree - j, j) for degree in range(1, 21) for j in range(degree + 1)]


def shape_of(block: Block, mm: float) -> Keys:
    if block.kind not in _READERS:
        name = next((name for start, name in _UNSUPPORTED.items() if block.kind.startswith(start)), None)
        what = f"{name} ({block.kind})" if name else f"surface type {block.kind:.40}"
        raise block.refuse("TYPE", f"{what} is not supported")
    return _READERS[block.kind](block, mm)


def trimmed(terms: list[float]) -> list[float]:
    return terms[: max((number for number, term in enumerate(terms, 1) if term), default=0)]


def _conic(block: Block, mm: float) -> Keys:
    curvature = block.number("CURV") / mm
    return {"roc": 1 / curvature if curvature else 0.0, "k": block.number("CONI")}


def _even_terms(block: Block, mm: float, first: int = 1, count: int = 8) -> list[float]:
    return trimmed([term / mm ** (2 * n - 1) for n, term in enumerate(block.parameters(first, count), 1)])


def _series(block: Block, mm: float, first: int = 1) -> tuple[list[float], float]:
    """The terms and their normalising radius, from extra data that start with the count and that radius."""
    count, radius = block.extra(first, 2)
    if not 0 <= count <= MOST_TERMS:
        raise block.refuse("XDAT", f"{count:g} terms are beyond the limit of {MOST_TERMS}")
    terms = trimmed(block.extra(first + 2, int(count)))
    if terms and not radius * mm > 1e-9:
        raise block.refuse("XDAT", f"the normalising radius must be above 0, not {radius:g}")
    return terms, radius * mm


def _asphere(block: Block, mm: float, terms: list[float]) -> Keys:
    conic = _conic(block, mm)
    if terms or (conic["roc"] and conic["k"]):
        return {"type": "Aspheric", **conic, "ai": terms}
    return {"type": "Spheric", "roc": conic["roc"]} if conic["roc"] else {"type": "Plane"}


def _standard(block: Block, mm: float) -> Keys:
    return _asphere(block, mm, [])


def _even_asphere(block: Block, mm: float) -> Keys:
    return _asphere(block, mm, _even_terms(block, mm))


def _odd(block: Block, mm: float, terms: list[float], radius: float) -> Keys:
    if not terms:
        return _standard(block, mm)
    return {"type": "OddAspheric", **_conic(block, mm), "coefficients": [mm * a for a in terms], "norm_radius": radius}


def _odd_asphere(block: Block, mm: float) -> Keys:
    return _odd(block, mm, trimmed(block.parameters(1, 8)), mm)


def _extended_odd_asphere(block: Block, mm: float) -> Keys:
    return _odd(block, mm, *_series(block, mm))


def _extended_asphere(block: Block, mm: float) -> Keys:
    terms, radius = _series(block, mm)
    relief = {"model": "radial", "coefficients": [mm * term for term in terms], "norm_radius": radius}
    if len(terms) > 24 or not 0.5 < radius < 1e4:  # bare powers would be too many, or too large
        return _standard(block, mm) | ({"relief": relief} if terms else {})
    return _asphere(block, mm, [mm * term / radius ** (2 * n) for n, term in enumerate(terms, 1)])


def _q_type(block: Block, mm: float) -> Keys:
    (basis,), (terms, radius) = block.extra(1, 1), _series(block, mm, first=2)
    if basis not in (0, 1):
        raise block.refuse("XDAT", f"a Q-type asphere is of type 0 or 1, not {basis:g}")
    if not terms:
        return _standard(block, mm)
    series = {"basis": "con" if basis else "bfs", "coefficients": [mm * term for term in terms], "norm_radius": radius}
    return {"type": "QType", **_conic(block, mm), **series}


def _toroid(block: Block, mm: float) -> Keys:
    if _series(block, mm)[0]:
        raise block.refuse("XDAT", "Zernike terms on a toroid are not supported")
    sweep, terms = block.parameter(1) * mm, _even_terms(block, mm, first=2, count=7)
    if not (sweep or terms or block.number("CURV")):
        return {"type": "Plane"}
    return {"type": "Toroidal", **_conic(block, mm), "ai": terms, "roc_x": sweep}


def _biconic(block: Block, mm: float) -> Keys:
    return {"type": "Biconic", **_conic(block, mm), "roc_x": block.parameter(1) * mm, "k_x": block.parameter(2)}


def _tilted(block: Block, mm: float) -> Keys:
    slope = block.parameters(1, 2)
    return {"type": "TiltedPlane", "slope": slope} if any(slope) else {"type": "Plane"}


def _polynomial_terms(block: Block, mm: float, scale: float) -> Keys:
    terms, radius = _series(block, mm)
    listed = [[i, j, scale * term] for (i, j), term in zip(POWERS, terms) if term]
    return {"terms": listed, "norm_radius": radius} if listed else {}


def _polynomial(block: Block, mm: float) -> Keys:
    terms = _polynomial_terms(block, mm, scale=mm)
    return {"type": "XYPolynomial", **_conic(block, mm), **terms} if terms else _standard(block, mm)


def _zernike_terms(block: Block, mm: float, scale: float, extrapolates: bool) -> Keys:
    terms, radius = _series(block, mm)
    series = {"coefficients": [scale * term for term in terms], "norm_radius": radius, "extrapolate": extrapolates}
    return series | {"numbering": "fringe" if block.kind.startswith("F") else "noll"} if terms else {}


def _zernike_sag(block: Block, mm: float) -> Keys:
    if not (series := _zernike_terms(block, mm, scale=mm, extrapolates=bool(block.parameter(0)))):
        return _even_asphere(block, mm)
    if any(center := block.parameters(9, 2)):
        series["center"] = [mm * part for part in center]
    return {"type": "ZernikeSag", **_conic(block, mm), "ai": _even_terms(block, mm), **series}


def _screen(model: str, keys: Keys, order: float) -> Keys:
    """Zemax traces one order with all the light, which is the `ideal` profile."""
    if not keys:
        return {}
    if order != round(order):
        keys, order = keys | _scaled(keys, order), 1
    return {"phase": {"model": model, **keys, "profile": "ideal", "orders": [order]}}


def _scaled(keys: Keys, factor: float) -> Keys:
    """What makes a screen's phase so many times as large."""
    if "period" in keys:
        return {"period": keys["period"] / abs(factor), "azimuth": keys["azimuth"] * math.copysign(1, factor)}
    if "terms" in keys:
        return {"terms": [[i, j, factor * term] for i, j, term in keys["terms"]]}
    return {"coefficients": [factor * term for term in keys["coefficients"]]}


def _zernike_phase(block: Block, mm: float) -> Keys:
    """Its terms are in waves, and its order may be any number."""
    series = _zernike_terms(block, mm, 2 * math.pi * block.parameter(0, 1), extrapolates=bool(block.parameter(1)))
    return _standard(block, mm) | _screen("zernike", series, 1)


def _binary_1(block: Block, mm: float) -> Keys:
    return _even_asphere(block, mm) | _screen("polynomial", _polynomial_terms(block, mm, 1), block.parameter(0, 1))


def _binary_2(block: Block, mm: float) -> Keys:
    terms, radius = _series(block, mm)
    series = {"coefficients": terms, "norm_radius": radius} if terms else {}
    return _even_asphere(block, mm) | _screen("radial", series, block.parameter(0, 1))


def _grating(block: Block, mm: float) -> Keys:
    lines_per_um = block.parameter(1)
    grooves = {"period": 1e-3 / abs(lines_per_um), "azimuth": math.copysign(90, lines_per_um)} if lines_per_um else {}
    return _standard(block, mm) | _screen("grating", grooves, block.parameter(2))


def _paraxial(block: Block, mm: float) -> Keys:
    return {"type": "ThinLens", "f": block.parameter(1) * mm} if block.parameter(1) else {"type": "Plane"}


def as_break(values: list[float], rotates_first: float, mm: float) -> Keys:
    """From two decentres and three tilts."""
    x, y, *tilts = values
    return {"type": "CoordinateBreak", "shift": [x * mm, y * mm], "rotate": tilts, "rotate_first": bool(rotates_first)}


def _coordinate_break(block: Block, mm: float) -> Keys:
    return as_break(block.parameters(1, 5), block.parameter(6), mm)


_READERS: dict[str, Callable[[Block, float], Keys]] = {
    "STANDARD": _standard,
    "EVENASPH": _even_asphere,
    "ODDASPHE": _odd_asphere,
    "XASPHERE": _extended_asphere,
    "XOSPHERE": _extended_odd_asphere,
    "QED_TYPE": _q_type,
    "TOROIDAL": _toroid,
    "BICONICX": _biconic,
    "TILTSURF": _tilted,
    "XPOLYNOM": _polynomial,
    "FZERNSAG": _zernike_sag,
    "SZERNSAG": _zernike_sag,
    "FZERNPHA": _zernike_phase,
    "SZERNPHA": _zernike_phase,
    "BINARY_1": _binary_1,
    "BINARY_2": _binary_2,
    "DGRATING": _grating,
    "PARAXIAL": _paraxial,
    "COORDBRK": _coordinate_break,
}
