"""The things without thickness that lie on a surface: screens, ideal lenses and polarising elements."""

from dataclasses import replace

import drjit as dr

from rayve_cli.engine.device.arrays import DEVICE, Phasor, Real, Single, SingleVector, Vector, choose
from rayve_cli.engine.physics import jones, patterns
from rayve_cli.engine.physics.grooves import behind_grooves
from rayve_cli.engine.physics.layout import StepFeatures
from rayve_cli.engine.physics.rays import Frame, Ray, across, lose, turned
from rayve_cli.engine.physics.surfaces import frame_of
from rayve_cli.engine.physics.tables import Numbers, Row
from rayve_cli.optics import laws


def pass_thin_elements(
    arriving: Ray, ray: Ray, normals: list[Vector], row: Row, features: StepFeatures, numbers: Numbers
) -> Ray:
    """`ray` has crossed the interface, and `normals` point along it."""
    frame, before = frame_of(row, features), ray.directions[0]
    if features.deflectors:
        ray, push = _diffract(ray, normals, frame, row, features, numbers)
    if features.rigorous and ray.fields:
        # The table takes the place of Fresnel's factors too, but not in the fields of the perfect lens.
        perfect = _turned(ray.fields[numbers.layout.states :], before, ray.directions[0])
        ray.fields, before = behind_grooves(arriving, ray, normals[0], push, row, numbers) + perfect, ray.directions[0]
    if features.thin_lens:
        ray = choose(row["thin_power"] != 0, _thin_lens(ray, frame, row), ray)
    if features.far_field:
        ray = choose(row["far_field_f"] > 0, _to_far_field(ray, frame, row), ray)
    if features.deflectors or features.thin_lens or features.far_field:
        ray.fields = _turned(ray.fields, before, ray.directions[0])
    for screen in features.multipliers:
        x, y, _ = frame.local(ray.points[0])
        ray = replace(ray, path=ray.path + patterns.delay(screen, numbers, row, x, y) / numbers.beam["k0"])
    if features.polarizes:
        ray = replace(ray, fields=_polarized(ray, frame, jones.of_row(row)))
    return _filter(ray, frame, row, features, numbers) if features.filters and ray.fields else ray


def _turned(fields: list[Phasor], start: Vector, end: Vector) -> list[Phasor]:
    return [field.map(lambda part: turned(part, SingleVector(start), SingleVector(end))) for field in fields]


def deflect(ray: Ray, normals: list[Vector], pushes: list[Vector]) -> Ray:
    """Each push is a gradient of optical path. A ray whose order would be evanescent is lost."""
    each = zip(ray.directions, normals, pushes)
    bent = [laws.deflect(DEVICE, direction, normal, push, ray.medium.index) for direction, normal, push in each]
    _, travels = bent[0]
    return lose(replace(ray, directions=[direction for direction, _ in bent]), ~travels)


def _diffract(
    ray: Ray, normals: list[Vector], frame: Frame, row: Row, features: StepFeatures, numbers: Numbers
) -> tuple[Ray, Vector]:
    """Also gives the push of order 1."""
    places = [frame.local(point) for point in ray.points]
    carrier = patterns.near(features.deflectors, numbers, row, places[0].x, places[0].y)
    phases, k0 = [carrier(place.x, place.y) for place in places], numbers.beam["k0"]
    paths = [phase * (row["order"] / k0) for phase in phases]
    ray = deflect(ray, normals, [frame.outward(Vector(along_x, along_y, 0)) for _, along_x, along_y in paths])
    path, _, _ = paths[0]
    ray = replace(ray, path=ray.path + path, fields=[field * row.complex("amplitude") for field in ray.fields])
    _, along_x, along_y = phases[0] / k0
    return ray, frame.outward(Vector(along_x, along_y, 0))


def _thin_lens(ray: Ray, frame: Frame, row: Row) -> Ray:
    """Images the plane at 1/`conjugate` before it without aberration, at any aperture and field.

    The ray has already been refracted into the medium behind the lens. That is undone, for it would aberrate.
    """
    index, directions, delays = ray.medium.index, [], []
    earlier_index = row["n_before"] + row["n_after"] - index  # whichever way a ghost goes
    ratio = index / earlier_index
    for point, direction in zip(ray.points, ray.directions):
        place, refracted = frame.local(point) * Vector(1, 1, 0), laws.slope_of(DEVICE, frame.inward(direction))
        incoming = _steeper(refracted, laws.unrefracted(DEVICE, refracted, ratio))
        outgoing = incoming - place * (row["thin_power"] / index)
        central = incoming - place * row["conjugate"]  # the ray from the same object point through the vertex
        directions.append(frame.outward(dr.normalize(outgoing)))
        before = earlier_index * laws.farther(DEVICE, place, _steeper(incoming, ratio), _steeper(central, ratio))
        delays.append(index * laws.farther(DEVICE, place, outgoing, central) - before)
    return replace(ray, directions=directions, path=ray.path + delays[0])


def _steeper(slope: Vector, factor: Real) -> Vector:
    return Vector(slope.x * factor, slope.y * factor, slope.z)


def _to_far_field(ray: Ray, frame: Frame, row: Row) -> Ray:
    f = dr.select(row["far_field_f"] > 0, row["far_field_f"], 1)
    each = zip(ray.points, ray.directions)
    points, directions, gains = zip(
        *(laws.to_far_field(DEVICE, frame.local(point), frame.inward(direction), f) for point, direction in each)
    )
    return replace(
        ray,
        points=[frame.origin + frame.outward(point) for point in points],
        directions=[frame.outward(direction) for direction in directions],
        path=ray.path + ray.medium.index * gains[0],
    )


def _filter(ray: Ray, frame: Frame, row: Row, features: StepFeatures, numbers: Numbers) -> Ray:
    """The fields beyond the first states are the perfect lens's, and stay as they are."""
    (x, y, _), states = frame.local(ray.points[0]), numbers.layout.states
    fields = ray.fields[:states]
    for mask in features.masks:
        factor = Single(dr.select(row["surface"] == mask.surface, patterns.value(mask, numbers, x, y), 1))
        fields = [field * factor for field in fields]
    for polarizer in features.polarizers:
        matrix = jones.of_polarizer(polarizer, numbers, row, x, y)
        fields = choose(
            row["surface"] == polarizer.surface, _polarized(replace(ray, fields=fields), frame, matrix), fields
        )
    return replace(ray, fields=fields + ray.fields[states:])


def _polarized(ray: Ray, frame: Frame, matrix: jones.Matrix) -> list[Phasor]:
    """The matrix is in the surface's x and y turned onto the ray; it is transposed for a ghost on its way back."""
    local = frame.inward(ray.directions[0])
    ex, ey = (SingleVector(frame.outward(axis)) for axis in across(local * dr.sign(local.z)))
    xx, xy, yx, yy = matrix
    xy, yx = dr.select(ray.in_order, xy, yx), dr.select(ray.in_order, yx, xy)
    parts = [(field.dot(ex), field.dot(ey)) for field in ray.fields]
    return [Phasor.along(ex, xx * x + xy * y) + Phasor.along(ey, yx * x + yy * y) for x, y in parts]
