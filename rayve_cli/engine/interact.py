"""What a surface does to a ray that has arrived on it."""

from dataclasses import replace
from typing import Any

import drjit as dr

from rayve_cli.engine import fresnel, patterns
from rayve_cli.engine.device.arrays import Complex, Mask, Phasor, Real, Single, SingleVector, Vector, choose
from rayve_cli.engine.rays import Medium, Ray, across, advance, clip, lose, turned
from rayve_cli.engine.surfaces import Frame, Hit
from rayve_cli.engine.tables import Kind, Numbers, Row


def medium_beyond(row: Row, kind: Kind, forward: Mask) -> Medium:
    def side(name: str) -> Real:
        return (
            dr.select(forward, row[f"{name}_after"], row[f"{name}_before"]) if kind.reflects else row[f"{name}_after"]
        )

    if kind.lossy:
        return Medium(side("n"), Single(side("loss")), Complex(Single(side("mu")), -Single(side("mu_loss"))))
    return Medium(side("n"), Single(0), Complex(Single(side("mu")), 0))


def arrive(ray: Ray, hit: Hit, row: Row, kind: Kind, numbers: Numbers) -> Ray:
    head = numbers.head
    ray = advance(lose(ray, ~hit.found), hit.distance, hit.facet, head["k0"] if kind.lossy else None)
    local = Frame.of(row, kind).local(ray.points[0])
    if not ray.fields:
        ray.aimed = dr.select(ray.intact & (row["number"] == head["aim_at"]), Vector(local.x, local.y, 1), ray.aimed)
    return clip(ray, row, local.x, local.y)


def leave(ray: Ray, hit: Hit, beyond: Medium, row: Row, kind: Kind, numbers: Numbers, may_reflect: Any = None) -> Ray:
    """Cross the surface or reflect from it: as the route says, or, where `may_reflect` is given, at random."""
    normals = [hit.normal_at(point) for point in ray.points]
    cosine = dr.dot(ray.directions[0], normals[0])
    normals = [normal * dr.sign(cosine) for normal in normals]
    if not kind.refracts:
        return _pass_sheets(ray, normals, row, kind, numbers)
    ratio = ray.medium.index / beyond.index
    bent = [fresnel.refract(direction, normal, ratio) for direction, normal in zip(ray.directions, normals)]
    through, escapes = (replace(ray, directions=[direction for direction, _ in bent], medium=beyond), bent[0][1])

    if ray.fields:
        factors = fresnel.coefficients(cosine, ray.medium, beyond, kind.lossy or kind.reflects)
        factors = _coated(factors, row.flag("ideal") & escapes)
        incoming, outgoing = SingleVector(ray.directions[0]), SingleVector(through.directions[0])
        s = SingleVector(dr.cross(ray.directions[0], normals[0]))
        through.fields = [fresnel.transmitted(field, incoming, outgoing, s, factors) for field in ray.fields]
    through = _pass_sheets(lose(through, ~escapes), normals, row, kind, numbers)
    if not kind.reflects:
        return through

    back = replace(ray, forward=~ray.forward, ghost=Mask(True))
    back.directions = [fresnel.reflect(direction, normal) for direction, normal in zip(ray.directions, normals)]
    back.fields = [fresnel.reflected(field, SingleVector(normals[0]), s, factors) for field in ray.fields]
    if may_reflect is None:
        return choose(row.flag("reflect"), back, through)
    likelihood = Real(0)
    if ray.fields:
        reflectance = dr.detach(Real(dr.squared_norm(factors.r_s) + dr.squared_norm(factors.r_p)) / 2)
        likelihood = dr.minimum(reflectance, 0.9) * dr.detach(numbers.head["chance_of_ghosts"])
    likelihood = dr.select(may_reflect, dr.select(escapes, likelihood, 1), 0)
    reflects = ray.chance < likelihood
    result, taken = choose(reflects, back, through), dr.select(reflects, likelihood, 1 - likelihood)
    # What is left of the random number is again uniform, and serves the next choice.
    return replace(result, odds=ray.odds / taken, chance=(ray.chance - dr.select(reflects, 0, likelihood)) / taken)


def _coated(factors: fresnel.Coefficients, ideal: Mask) -> fresnel.Coefficients:
    number = type(factors.t_s)
    return choose(ideal, fresnel.Coefficients(number(1), number(1), number(0), number(0)), factors)


def _pass_sheets(ray: Ray, normals: list[Vector], row: Row, kind: Kind, numbers: Numbers) -> Ray:
    """The things without thickness that lie on the surface."""
    frame, before = Frame.of(row, kind), ray.directions[0]
    if kind.deflectors:
        ray = _diffract(ray, normals, frame, row, kind, numbers)
    if kind.thin_lens:
        ray = choose(row["power"] != 0, _thin_lens(ray, frame, row), ray)
    if kind.deflectors or kind.thin_lens:
        start, end = SingleVector(before), SingleVector(ray.directions[0])
        ray.fields = [field.map(lambda part: turned(part, start, end)) for field in ray.fields]
    for screen in kind.multipliers:
        x, y, _ = frame.local(ray.points[0])
        ray = replace(ray, path=ray.path + patterns.delay(screen, numbers, row, x, y) / numbers.head["k0"])
    return _polarize(ray, frame, row) if kind.polarizes else ray


def deflect(ray: Ray, normals: list[Vector], pushes: list[Vector]) -> Ray:
    """The grating equation: each push, a gradient of optical path, adds to index × direction along the surface."""
    bent = []
    for direction, normal, push in zip(ray.directions, normals, pushes):
        total = direction + push / ray.medium.index
        bent.append(fresnel.with_tangent(total - normal * dr.dot(total, normal), normal))
    return lose(replace(ray, directions=[direction for direction, _ in bent]), ~bent[0][1])


def _diffract(ray: Ray, normals: list[Vector], frame: Frame, row: Row, kind: Kind, numbers: Numbers) -> Ray:
    places = [frame.local(point) for point in ray.points]
    carrier = patterns.near(kind.deflectors, numbers, row, places[0].x, places[0].y)
    paths = [carrier(place.x, place.y) * (row["order"] / numbers.head["k0"]) for place in places]
    ray = deflect(ray, normals, [frame.outward(Vector(path.y, path.z, 0)) for path in paths])
    return replace(ray, path=ray.path + paths[0].x, fields=[f * row.complex("amplitude") for f in ray.fields])


def _thin_lens(ray: Ray, frame: Frame, row: Row) -> Ray:
    """Images the plane at 1/`conjugate` before it without aberration, at any aperture and field."""
    directions, delays = [], []
    for point, direction in zip(ray.points, ray.directions):
        place, local = frame.local(point) * Vector(1, 1, 0), frame.inward(direction)
        incoming = local / dr.maximum(dr.abs(local.z), 1e-9)
        outgoing = incoming - place * (row["power"] / ray.medium.index)
        chief = incoming - place * row["conjugate"]
        legs = [dr.dot(place, slope + chief) / (dr.norm(slope) + dr.norm(chief)) for slope in (outgoing, incoming)]
        directions.append(frame.outward(dr.normalize(outgoing)))
        delays.append(ray.medium.index * (legs[0] - legs[1]))
    return replace(ray, directions=directions, path=ray.path + delays[0])


def _polarize(ray: Ray, frame: Frame, row: Row) -> Ray:
    """The Jones matrix, in the surface's x and y turned onto the ray; transposed for light going back."""
    local = frame.inward(ray.directions[0])
    ex, ey = (SingleVector(frame.outward(axis)) for axis in across(local * dr.sign(local.z)))
    xx, xy, yx, yy = (row.complex("sheet", n) for n in range(4))
    xy, yx = dr.select(local.z > 0, xy, yx), dr.select(local.z > 0, yx, xy)
    parts = [(field.dot(ex), field.dot(ey)) for field in ray.fields]
    return replace(
        ray, fields=[Phasor.along(ex, xx * x + xy * y) + Phasor.along(ey, yx * x + yy * y) for x, y in parts]
    )
