"""What an interface does to a ray that has arrived on it."""

from dataclasses import replace

import drjit as dr

from rayve_cli.engine.device.arrays import DEVICE, Complex, Mask, Real, Single, SingleVector, Vector, choose
from rayve_cli.engine.physics import fresnel
from rayve_cli.engine.physics.fresnel import FresnelFactors
from rayve_cli.engine.physics.layout import FILM, StepFeatures
from rayve_cli.engine.physics.rays import Ray, RayMedium, advance, clip, lose
from rayve_cli.engine.physics.surfaces import Hit, frame_of
from rayve_cli.engine.physics.tables import Numbers, Row
from rayve_cli.engine.physics.thin_elements import pass_thin_elements
from rayve_cli.optics import laws

MOST_LIKELY = 0.9  # that a random ray reflects where it could pass, so that some always do pass


def medium_on(row: Row, features: StepFeatures, side: str) -> RayMedium:
    """The medium "before" or "after" a surface, in the order of the list."""
    index, mu = row[f"n_{side}"], Single(row[f"mu_{side}"])
    if features.lossy:
        return RayMedium(index, Single(row[f"loss_{side}"]), Complex(mu, -Single(row[f"mu_loss_{side}"])))
    return RayMedium(index, Single(0), Complex(mu, 0))


def medium_beyond(row: Row, features: StepFeatures, in_order: Mask) -> RayMedium:
    after = medium_on(row, features, "after")
    return choose(in_order, after, medium_on(row, features, "before")) if features.makes_ghosts else after


def arrive(ray: Ray, hit: Hit, row: Row, features: StepFeatures, numbers: Numbers) -> Ray:
    beam = numbers.beam
    ray = advance(lose(ray, ~hit.found), hit.distance, hit.facet, beam["k0"] if features.lossy else None)
    x, y, _ = frame_of(row, features).local(ray.points[0])
    if not ray.fields:
        ray.aimed = dr.select(ray.intact & (row["surface"] == beam["aim_at"]), Vector(x, y, 1), ray.aimed)
    return clip(ray, row, features.edges, beam, x, y)


def leave(
    ray: Ray,
    hit: Hit,
    beyond: RayMedium,
    row: Row,
    features: StepFeatures,
    numbers: Numbers,
    may_reflect: Mask | None = None,
) -> Ray:
    """Cross the surface or reflect from it: as the route says, or, where `may_reflect` is given, at random."""
    normals = [hit.normal_at(point) for point in ray.points]
    cosine = dr.dot(ray.directions[0], normals[0])
    normals = [normal * dr.sign(cosine) for normal in normals]
    if not features.refracts:
        return pass_thin_elements(ray, ray, normals, row, features, numbers)

    ratio = ray.medium.index / beyond.index
    bent = [laws.refract(DEVICE, direction, normal, ratio) for direction, normal in zip(ray.directions, normals)]
    _, escapes = bent[0]
    onward = replace(ray, directions=[direction for direction, _ in bent], medium=beyond)
    factors, s = None, SingleVector(dr.cross(ray.directions[0], normals[0]))
    if ray.fields:
        if features.films:
            factors = _through_films(ray, cosine, beyond, row, features, numbers.beam["k0"])
        else:
            factors = fresnel.factors(cosine, ray.medium, beyond, features.lossy or features.makes_ghosts)
        factors = _unless_ideal(factors, row.flag("is_ideal") & escapes)
        incoming, outgoing = SingleVector(ray.directions[0]), SingleVector(onward.directions[0])
        onward.fields = [fresnel.transmitted(field, incoming, outgoing, s, factors) for field in ray.fields]
    onward, onward_normals = lose(onward, ~escapes), normals
    if features.mirrors:
        is_mirror, mirrored = row.flag("is_mirror"), _turned_back(ray, normals)
        normal = SingleVector(normals[0])
        if factors and features.films:
            mirrored.fields = [fresnel.reflected(field, normal, s, factors) for field in ray.fields]
        else:
            mirrored.fields = [fresnel.mirrored(field, normal) for field in ray.fields]
        onward = choose(is_mirror, mirrored, onward)
        onward_normals = [dr.select(is_mirror, -normal, normal) for normal in normals]
    onward = pass_thin_elements(ray, onward, onward_normals, row, features, numbers)
    if not features.makes_ghosts:
        return onward

    ghost = replace(_turned_back(ray, normals), in_order=~ray.in_order, is_ghost=Mask(True))
    if factors:
        ghost.fields = [fresnel.reflected(field, SingleVector(normals[0]), s, factors) for field in ray.fields]
    if may_reflect is None:
        return choose(row.flag("makes_ghost"), ghost, onward)
    likelihood = dr.select(escapes, _likelihood(factors) * dr.detach(numbers.beam["ghosts"]), 1)
    return _at_random(ray, dr.select(may_reflect, likelihood, 0), ghost, onward)


def _through_films(
    ray: Ray, cosine: Real, beyond: RayMedium, row: Row, features: StepFeatures, k0: Real
) -> FresnelFactors:
    films = [FILM.unpack(row.tail(FILM.width, features.terms + n * FILM.width)) for n in range(features.films)]
    is_mirror = row.flag("is_mirror") if features.mirrors else Mask(False)
    if features.makes_ghosts:  # those meet the films from behind too, as does light that leaves a body
        from_front = dr.select(row.flag("is_mesh"), ray.medium.index == row["n_before"], ray.in_order | is_mirror)
        films = [
            {name: dr.select(from_front, film[name], other[name]) for name in film}
            for film, other in zip(films, reversed(films))
        ]
    layers = [
        fresnel.Layer(RayMedium(film["index"], Single(film["loss"]), Complex(1)), Single(film["thickness"] * k0))
        for film in films
    ]
    has_bulk = is_mirror & (row["bulk_index"] > 0)
    last = choose(has_bulk, RayMedium(row["bulk_index"], Single(row["bulk_loss"]), Complex(1)), beyond)
    return fresnel.coated_factors(dr.abs(cosine), ray.medium, layers, last, is_mirror & ~has_bulk)


def _unless_ideal(factors: FresnelFactors, is_ideal: Mask) -> FresnelFactors:
    number = type(factors.t_s)
    return choose(is_ideal, FresnelFactors(number(1), number(1), number(0), number(0)), factors)


def _turned_back(ray: Ray, normals: list[Vector]) -> Ray:
    return replace(ray, directions=[laws.reflect(DEVICE, one, normal) for one, normal in zip(ray.directions, normals)])


def _likelihood(factors: FresnelFactors | None) -> Real:
    """The mean reflectance; 0 for a bare ray."""
    if factors is None:
        return Real(0)
    reflectance = Real(dr.squared_norm(factors.r_s) + dr.squared_norm(factors.r_p)) / 2
    return dr.minimum(dr.detach(reflectance), MOST_LIKELY)


def _at_random(ray: Ray, likelihood: Real, ghost: Ray, onward: Ray) -> Ray:
    reflects = ray.chance < likelihood
    taken = dr.select(reflects, likelihood, 1 - likelihood)
    # What is left of the random number is again uniform, and serves the next choice.
    rest = (ray.chance - dr.select(reflects, 0, likelihood)) / taken
    return replace(choose(reflects, ghost, onward), odds=ray.odds / taken, chance=rest)
