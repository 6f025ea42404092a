"""A surface's shape, screen and edges, as the lines of a .zmx file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.patterns.grating import Grating
from rayve_cli.spec.patterns.polynomial import Polynomial, Terms, merged
from rayve_cli.spec.patterns.radial import Radial
from rayve_cli.spec.patterns.zernike import Zernike, ZernikeSeries
from rayve_cli.spec.surfaces.anamorphic import Biconic, Toroidal
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.surfaces.cubic import Cubic
from rayve_cli.spec.surfaces.edges import Circle, Oblong, Spider
from rayve_cli.spec.surfaces.freeform import TiltedPlane, XYPolynomial, ZernikeSag
from rayve_cli.spec.surfaces.odd import OddAspheric
from rayve_cli.spec.surfaces.q_type import QType
from rayve_cli.spec.surfaces.thin_lens import ThinLens
from rayve_cli.spec.zemax.shapes import POWERS, trimmed

EVEN_TERMS, TOROID_TERMS = 8, 7  # that have parameters of their own


class CannotHold(Exception):
    """Zemax has nothing for this."""


@dataclass(frozen=True)
class ZemaxShape:
    """A surface's type and numbers."""

    kind: str
    parameters: dict[int, float] = field(default_factory=dict)
    extra: Sequence[float] = ()


def _numbered(values: Sequence[float], count: int, first: int = 1) -> dict[int, float]:
    if len(trimmed(list(values))) > count:
        raise CannotHold(f"more than {count} even terms on this surface")
    return dict(enumerate([*values, *[0.0] * count][:count], first))


def _series(terms: Sequence[float], radius: float) -> list[float]:
    return [len(terms), radius, *terms]


def _in_zemax_order(terms: Terms) -> list[float]:
    if terms.keys() - {*POWERS, (0, 0)} or terms.get((0, 0)):
        raise CannotHold("a polynomial with a constant term, or of a degree above 20")
    return trimmed([terms.get(powers, 0.0) for powers in POWERS])


def _even_terms(surface: Surface) -> list[float]:
    """With a radial relief's."""
    terms = list(surface.even_terms)
    if isinstance(relief := surface.relief, Radial):
        added = [term / relief.norm_radius ** (2 * n) for n, term in enumerate(relief.coefficients, 1)]
        count = max(len(terms), len(added))
        return [sum(pair) for pair in zip([*terms, *[0.0] * count][:count], [*added, *[0.0] * count])]
    if relief:
        raise CannotHold(f"a {relief.model} relief")
    return terms


def shape_of(surface: Surface) -> ZemaxShape:
    terms, is_asphere = _even_terms(surface), surface.type in ("Aperture", "Plane", "Spheric", "Aspheric")
    if surface.phase:
        if not is_asphere:
            raise CannotHold(f"a screen on a {surface.type} surface")
        return _screen(surface.phase, terms)
    if is_asphere and len(trimmed(terms)) > EVEN_TERMS:
        return ZemaxShape("XASPHERE", extra=_series(terms, 1.0))
    if is_asphere:
        return ZemaxShape("EVENASPH", _numbered(terms, EVEN_TERMS)) if any(terms) else ZemaxShape("STANDARD")
    if surface.relief and not isinstance(surface, ZernikeSag):
        raise CannotHold(f"a relief on a {surface.type} surface")
    return _special(surface, terms)


def _finite(roc: float) -> float:
    return roc if math.isfinite(roc) else 0.0


def _special(surface: Surface, even: list[float]) -> ZemaxShape:
    match surface:
        case ThinLens():
            return ZemaxShape("PARAXIAL", {1: surface.f or 0.0, 2: 1})
        case TiltedPlane():
            return ZemaxShape("TILTSURF", dict(enumerate(surface.slope, 1)))
        case Toroidal():
            parameters = {1: _finite(surface.roc_x)} | _numbered(surface.ai, TOROID_TERMS, first=2)
            return ZemaxShape("TOROIDAL", parameters, _series((), 100.0))
        case Biconic():
            return ZemaxShape("BICONICX", {1: _finite(surface.roc_x), 2: surface.k_x})
        case OddAspheric() if len(surface.coefficients) <= EVEN_TERMS:
            terms = [term / surface.norm_radius**n for n, term in enumerate(surface.coefficients, 1)]
            return ZemaxShape("ODDASPHE", _numbered(terms, EVEN_TERMS))
        case OddAspheric():
            return ZemaxShape("XOSPHERE", extra=_series(surface.coefficients, surface.norm_radius))
        case QType():
            series = _series(surface.coefficients, surface.norm_radius)
            return ZemaxShape("QED_TYPE", extra=[int(surface.basis == "con"), *series])
        case XYPolynomial():
            return ZemaxShape("XPOLYNOM", extra=_series(_in_zemax_order(merged(surface.terms)), surface.norm_radius))
        case Cubic():
            return ZemaxShape("XPOLYNOM", extra=_series(_in_zemax_order(surface.powers), 1.0))
        case ZernikeSag():
            parameters = {0: int(surface.extrapolate)} | _numbered(even, EVEN_TERMS)
            parameters |= dict(enumerate(surface.center or (0.0, 0.0), 9))
            return ZemaxShape(
                f"{_letter(surface)}ZERNSAG", parameters, _series(surface.coefficients, surface.norm_radius)
            )
    raise CannotHold(f"a {surface.type} surface")


def _letter(series: ZernikeSeries) -> str:
    return "F" if series.numbering == "fringe" else "S"


def _screen(screen: object, even: list[float]) -> ZemaxShape:
    if not isinstance(screen, Carrier):
        raise CannotHold("a map of phases")
    order = screen.orders[0] if screen.orders else 1
    if isinstance(screen, Radial):
        parameters = {0: order} | _numbered(even, EVEN_TERMS)
        return ZemaxShape("BINARY_2", parameters, _series(screen.coefficients, screen.norm_radius))
    if isinstance(screen, Grating) and screen.azimuth % 180 == 90 and not any(even):
        return ZemaxShape("DGRATING", {1: math.copysign(1e-3 / screen.period, screen.wave_vector[1]), 2: order})
    if isinstance(screen, Grating | Polynomial):
        terms = merged(screen.terms) if isinstance(screen, Polynomial) else dict(zip(POWERS, screen.wave_vector))
        varying = _in_zemax_order({powers: term for powers, term in terms.items() if any(powers)})
        parameters = {0: order} | _numbered(even, EVEN_TERMS)
        return ZemaxShape("BINARY_1", parameters, _series(varying, getattr(screen, "norm_radius", 1.0)))
    if isinstance(screen, Zernike) and not (any(even) or any(screen.center or ())):
        waves = [term / (2 * math.pi) for term in screen.coefficients]
        parameters = {0: order, 1: int(screen.extrapolate)}
        return ZemaxShape(f"{_letter(screen)}ZERNPHA", parameters, _series(waves, screen.norm_radius))
    raise CannotHold(f"this {screen.model} screen")


def edges_of(surface: Surface) -> list[tuple[list[str], float]]:
    """The lines of each, and the degrees by which it is turned. A Zemax surface has only one."""
    found: list[tuple[list[str], float]] = []
    if surface.r and surface.is_square:
        found.append(([f"SQAP {surface.r / math.sqrt(2)!r} {surface.r / math.sqrt(2)!r} 0"], 0.0))
    elif surface.r:
        found.append(([f"CLAP {surface.r_inner!r} {surface.r!r} 0"], 0.0))
    if surface.r_inner and (surface.is_square or not surface.r):
        found.append(([f"OBSC 0 {surface.r_inner!r} 0"], 0.0))
    shapes = [(surface.opening, "AP")] * bool(surface.opening) + [(shape, "OB") for shape in surface.obscurations]
    return found + [_edge(shape, ending) for shape, ending in shapes if shape]


def _edge(shape: Circle | Oblong | Spider, ending: str) -> tuple[list[str], float]:
    if isinstance(shape, Circle):
        line, degrees = f"{'CLAP' if ending == 'AP' else 'OBSC'} {shape.r_inner!r} {shape.r!r} 0", 0.0
    elif isinstance(shape, Spider):
        line, degrees = f"SPID {shape.width!r} {shape.arms} 0", shape.angle % (360 / shape.arms)
    else:
        (width, height), degrees = shape.half_widths, shape.angle % 180
        line = f"{'SQ' if shape.shape == 'rectangle' else 'EL'}{ending} {width!r} {height!r} 0"
    cosine, sine, (x, y) = math.cos(math.radians(degrees)), math.sin(math.radians(degrees)), shape.center
    return [line, *[f"OBDC {cosine * x + sine * y!r} {cosine * y - sine * x!r}"] * any(shape.center)], degrees
