"""Equivalent currents, J = n̂ × H and M = E × n̂, and the field that one of them radiates."""

from dataclasses import dataclass, replace
from typing import Any

import drjit as dr

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Mask,
    Phasor,
    Real,
    Single,
    SinglePacket,
    SingleVector,
    Vector,
    away_from_zero,
    delayed,
    packet,
    root,
)
from rayve_cli.engine.rays import Ray, cross_section
from rayve_cli.engine.tables import Row

# sin(πt)/t and cos(πt) as polynomials in t², to 1e-7 for |t| ≤ ½. Doubling that angle costs half of dr.sincos.
_SINE = (0.0772173075, -0.598043655, 2.55003111, -5.16770686, 3.14159258)
_COSINE = (0.219681967, -1.33187274, 4.05841072, -4.93479279, 0.999999953)


@dataclass
class Currents:
    """Point sources as seen from a window's centre, in the sensor's axes.

    A source is at a distance R₀ = 1/`nearness` against `direction`. R₀ is negative for an exit pupil beyond
    the sensor, and the same formulas then carry the field backwards. `moments` holds ηJ and M for each
    polarisation, times area × jk·exp(−jkR₀)/(4πR₀).
    """

    direction: SingleVector
    nearness: Single
    moments: list[Phasor]
    sheet: Index  # beam × sheets + the sheet's number
    live: Mask


@dataclass
class Emission:
    """Currents before their phase and weight are put in."""

    currents: Currents
    path: Real  # optical, from the source of light to the window's centre
    caustics: Any


def in_sensor_axes(vector: Vector, head: Row) -> Vector:
    right, up = head.vector("right"), head.vector("up")
    return Vector(dr.dot(vector, right), dr.dot(vector, up), dr.dot(vector, dr.cross(right, up)))


def emit(ray: Ray, head: Row, sheet: Index, live: Mask, side: Any = 1.0, magnetic_only: bool = False) -> Emission:
    """The currents, for unit launch area, where a ray leaves the surface with `ray.normal`.

    Twice M alone is the Rayleigh–Sommerfeld form: it needs no H, which a screen's multiplication spoils.
    """
    towards = head.vector("center") - ray.points[0]
    distance = side * root(dr.squared_norm(towards))
    cosine = dr.dot(ray.directions[0], ray.normal)
    # Power is conserved along the tube, so E falls as 1/√area; the footprint is area/cosine.
    area = dr.abs(cross_section(ray)) / dr.square(head["offset"])
    size = root(area * Real(ray.medium.mu.real) / ray.medium.index) / away_from_zero(cosine)
    size *= head["k0"] * ray.medium.index * dr.inv_four_pi / away_from_zero(distance) * ray.odds

    normal = SingleVector(in_sensor_axes(ray.normal, head)) * Single(dr.select(live, size, 0))
    along = SingleVector(in_sensor_axes(ray.directions[0], head))
    moments = []
    for field in ray.fields:
        field = field.map(lambda part: dr.select(live, SingleVector(in_sensor_axes(Vector(part), head)), 0))
        electric = field.map(lambda part: dr.cross(normal, dr.cross(along, part)))
        magnetic = field.map(lambda part: dr.cross(part, normal))
        moments += [electric * 0.0, magnetic * 2.0] if magnetic_only else [electric, magnetic]
    live &= dr.abs(distance) > 1e-9
    direction = dr.select(live, SingleVector(in_sensor_axes(towards / distance, head)), SingleVector(0, 0, 1))
    currents = Currents(direction, dr.select(live, Single(1 / distance), 0), moments, sheet, live)
    return Emission(currents, dr.select(live, ray.path + ray.medium.index * distance, 0), ray.caustics)


def phased(emission: Emission, head: Row, weight: Complex) -> Currents:
    quarter_turns = Real(emission.caustics + 1)  # one more for the j of the radiation integral
    factor = delayed(head["k0"] * emission.path - quarter_turns * (dr.pi / 2)) * weight
    return replace(emission.currents, moments=[moment * factor for moment in emission.currents.moments])


@dataclass
class Sight:
    """A source as seen from the point (x, y) of the window, in terms that stay exact in Float32."""

    direction: SingleVector
    shrink: Single  # R₀/R
    straight: Single  # the plane-wave part of R − R₀
    curved: Single  # the rest of R − R₀


def sight(direction: SingleVector, nearness: Single, x: Single, y: Single) -> Sight:
    straight, square = dr.fma(direction.x, x, direction.y * y), dr.fma(x, x, y * y)
    stretch = dr.fma(nearness, square, 2 * straight)
    squared_ratio = dr.fma(nearness, stretch, 1)
    shrink = dr.rsqrt(squared_ratio)
    half = dr.rcp(dr.fma(squared_ratio, shrink, 1))
    turned = SingleVector(dr.fma(nearness, x, direction.x), dr.fma(nearness, y, direction.y), direction.z)
    return Sight(turned * shrink, shrink, straight, nearness * half * (square - straight * stretch * half))


def falloff(seen: Sight, radians: Single) -> Complex:
    """(R₀/R)·exp(−j·radians)."""
    turns = radians * dr.inv_two_pi
    turns -= dr.round(dr.detach(turns))
    square, sine, cosine = turns * turns, Single(_SINE[0]), Single(_COSINE[0])
    for for_sine, for_cosine in zip(_SINE[1:], _COSINE[1:]):
        sine, cosine = dr.fma(sine, square, for_sine), dr.fma(cosine, square, for_cosine)
    sine *= turns
    twice = -2 * seen.shrink * sine
    return Complex(dr.fma(twice, sine, seen.shrink), twice * cosine)


def radiated(moments: list[Phasor], direction: SingleVector) -> list[Phasor]:
    """r̂ × (r̂ × ηJ) + r̂ × M, for each polarisation."""

    def around(part: SingleVector) -> SingleVector:
        return dr.cross(direction, part)

    return [(j.map(around) + m).map(around) for j, m in zip(moments[::2], moments[1::2])]


def flat(phasors: list[Phasor]) -> list[Single]:
    return [part for phasor in phasors for part in phasor.flat()]


def phasors(values: Any, count: int, first: int = 0) -> list[Phasor]:
    return [Phasor.of([values[first + 6 * n + part] for part in range(6)]) for n in range(count)]


def moments_from(values: Any, kept: tuple[int, ...]) -> list[Phasor]:
    """From only the `kept` numbers of `flat(moments)`; the others are zero."""
    whole = [values[kept.index(n)] if n in kept else Single(0) for n in range(12 * (kept[-1] // 12 + 1))]
    return phasors(whole, len(whole) // 6)


@dataclass
class Packed:
    """Currents with each ray's numbers side by side. A CPU writes and reads that faster than dozens of arrays."""

    numbers: Single  # [ray, (direction, nearness, the `kept` parts of the moments)]
    sheet: Index

    @staticmethod
    def of(currents: Currents, kept: tuple[int, ...], most_rays: int) -> "Packed":
        """The size depends on `most_rays` alone, so it holds for every replay of a recording."""
        moments = flat(currents.moments)
        values = [*currents.direction, currents.nearness, *(moments[n] for n in kept), *[0] * (-len(kept) % 4)]
        numbers, rays = dr.empty(Single, most_rays * len(values)), dr.arange(Index, dr.width(currents.sheet))
        dr.scatter(numbers, SinglePacket(values), rays, mode=dr.ReduceMode.Permute)
        return Packed(numbers, currents.sheet)

    def read(self, ray: Index, kept: tuple[int, ...]) -> Currents:
        x, y, z, nearness, *moments = packet(SinglePacket, self.numbers, ray, 4 + padded(len(kept)))
        sheet = dr.gather(Index, self.sheet, ray)
        return Currents(SingleVector(x, y, z), nearness, moments_from(moments, kept), sheet, nearness != 0)


def padded(width: int) -> int:
    """Packets are fastest in multiples of four."""
    return width + -width % 4
