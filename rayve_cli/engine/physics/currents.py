"""Equivalent currents, J = n̂ × H and M = E × n̂, where rays leave a surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import drjit as dr

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Integer,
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
from rayve_cli.engine.physics.layout import MOMENT_PARTS, VECTOR_PARTS, MomentParts
from rayve_cli.engine.physics.rays import Ray, cross_section
from rayve_cli.engine.physics.tables import Row

ON_CENTER = 1e-9  # mm; a current this near the window's centre has no direction
PLACE_PARTS = 4  # a current's direction and nearness, which come before its moments in a packet


@dataclass
class Dipoles:
    """Point sources as seen from a window's centre, in the sensor's axes. The same class holds their gradients.

    A source is at a distance R₀ = 1/`nearness` against `direction`. R₀ is negative for an exit pupil beyond
    the sensor, and the same formulas then carry the field backwards. `moments` holds ηJ and M for each
    polarisation, times area × jk·exp(−jkR₀)/(4πR₀).
    """

    direction: SingleVector
    nearness: Single
    moments: list[Phasor]

    def __add__(self, other: "Dipoles") -> "Dipoles":
        moments = [mine + theirs for mine, theirs in zip(self.moments, other.moments)]
        return Dipoles(self.direction + other.direction, self.nearness + other.nearness, moments)

    def packed(self, parts: MomentParts) -> list[Single]:
        moments = flat(self.moments)
        padding = [Single(0)] * (parts.width - len(parts.kept))
        return [*self.direction, self.nearness, *(moments[n] for n in parts.kept), *padding]

    @staticmethod
    def unpacked(values: Sequence[Single], parts: MomentParts) -> "Dipoles":
        x, y, z, nearness, *moments = values
        return Dipoles(SingleVector(x, y, z), nearness, moments_from(moments, parts))


@dataclass
class Currents:
    """One dipole for each ray."""

    dipoles: Dipoles
    emitter: Index  # beam × `Layout.emitters` + the emitter's number
    live: Mask


@dataclass
class PackedCurrents:
    """Currents with each ray's numbers side by side. A CPU writes and reads that faster than dozens of arrays."""

    numbers: Single  # [ray, `Dipoles.packed`]
    emitter: Index

    @staticmethod
    def of(currents: Currents, parts: MomentParts, most_rays: int) -> "PackedCurrents":
        """The size depends on `most_rays` alone, so it holds for every replay of a recording."""
        values = currents.dipoles.packed(parts)
        numbers, rays = dr.empty(Single, most_rays * len(values)), dr.arange(Index, dr.width(currents.emitter))
        dr.scatter(numbers, SinglePacket(values), rays, mode=dr.ReduceMode.Permute)
        return PackedCurrents(numbers, currents.emitter)

    def read(self, ray: Index, parts: MomentParts) -> Currents:
        dipoles = Dipoles.unpacked(packet(SinglePacket, self.numbers, ray, PLACE_PARTS + parts.width), parts)
        return Currents(dipoles, dr.gather(Index, self.emitter, ray), dipoles.nearness != 0)


@dataclass
class Emission:
    """Currents before their phase and weight are put in."""

    currents: Currents
    path: Real  # optical, from the source of light to the window's centre
    caustics: Integer

    def weighted(self, factor: Complex | float) -> Currents:
        dipoles = self.currents.dipoles
        return replace(self.currents, dipoles=replace(dipoles, moments=[one * factor for one in dipoles.moments]))

    def negated(self) -> "Emission":
        return replace(self, currents=self.weighted(-1.0))

    def phased(self, k0: Real, weight: Complex) -> Currents:
        quarter_turns = Real(self.caustics + 1)  # one more for the j of the radiation integral
        return self.weighted(delayed(k0 * self.path - quarter_turns * (dr.pi / 2)) * weight)


def in_sensor_axes(vector: Vector, beam: Row) -> Vector:
    right, up = beam.vector("right"), beam.vector("up")
    return Vector(dr.dot(vector, right), dr.dot(vector, up), dr.dot(vector, dr.cross(right, up)))


def emit(ray: Ray, beam: Row, emitter: Index, live: Mask, side: Real = 1.0, magnetic_only: bool = False) -> Emission:
    """The currents, for unit launch area, where a ray leaves the surface with `ray.normal`.

    `side` is −1 where that surface lies beyond the sensor. Twice M alone is the Rayleigh–Sommerfeld form: it needs
    no H, which a screen's multiplication spoils.
    """
    towards = beam.vector("center") - ray.points[0]
    distance = side * root(dr.squared_norm(towards))
    cosine = dr.dot(ray.directions[0], ray.normal)
    # Power is conserved along the tube, so E falls as 1/√area; the footprint is area/cosine.
    area = dr.abs(cross_section(ray)) / dr.square(beam["tube_step"])
    size = root(area * Real(ray.medium.mu.real) / ray.medium.index) / away_from_zero(cosine)
    size *= beam["k0"] * ray.medium.index * dr.inv_four_pi / away_from_zero(distance) * ray.odds

    normal = SingleVector(in_sensor_axes(ray.normal, beam)) * Single(dr.select(live, size, 0))
    along = SingleVector(in_sensor_axes(ray.directions[0], beam))
    moments = []
    for field in ray.fields:
        field = field.map(lambda part: dr.select(live, SingleVector(in_sensor_axes(Vector(part), beam)), 0))
        electric = field.map(lambda part: dr.cross(normal, dr.cross(along, part)))
        magnetic = field.map(lambda part: dr.cross(part, normal))
        moments += [electric * 0.0, magnetic * 2.0] if magnetic_only else [electric, magnetic]
    live &= dr.abs(distance) > ON_CENTER
    direction = dr.select(live, SingleVector(in_sensor_axes(towards / distance, beam)), SingleVector(0, 0, 1))
    dipoles = Dipoles(direction, dr.select(live, Single(1 / distance), 0), moments)
    path = dr.select(live, ray.path + ray.medium.index * distance + beam["piston"], 0)
    return Emission(Currents(dipoles, emitter, live), path, ray.caustics)


def flat(phasors: list[Phasor]) -> list[Single]:
    return [part for phasor in phasors for part in phasor.flat()]


def phasors(values: Sequence[Single]) -> list[Phasor]:
    """The reverse of `flat`."""
    return [Phasor.of(values[first : first + VECTOR_PARTS]) for first in range(0, len(values), VECTOR_PARTS)]


def moments_from(values: Sequence[Single], parts: MomentParts) -> list[Phasor]:
    """From only the kept numbers of `flat(moments)`; the others are zero."""
    given = dict(zip(parts.kept, values))
    return phasors([given.get(number, Single(0)) for number in range(MOMENT_PARTS * parts.states)])
