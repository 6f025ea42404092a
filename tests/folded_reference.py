"""A simulator for folded lenses, sharing no code with rayve. Sags come from their definitions, normals from
differences, frames from SciPy, films from `tmm`, and the field from Huygens's sum over the exit pupil's sphere."""

from dataclasses import dataclass

import numpy as np
import tmm
from scipy.spatial.transform import Rotation
from scipy.special import eval_jacobi

# As Forbes lists them, in x = u².
Q_BFS = (
    lambda x: 1,
    lambda x: (13 - 16 * x) / 19**0.5,
    lambda x: (2 / 95) ** 0.5 * (29 - 4 * x * (25 - 19 * x)),
    lambda x: (2 / 2545) ** 0.5 * (207 - 4 * x * (315 - x * (577 - 320 * x))),
    lambda x: (7737 - 16 * x * (4653 - 2 * x * (7381 - 8 * x * (1168 - 509 * x)))) / (3 * 131831**0.5),
)
FRINGE = (
    lambda r, a: 1,
    lambda r, a: r * np.cos(a),
    lambda r, a: r * np.sin(a),
    lambda r, a: 2 * r**2 - 1,
    lambda r, a: r**2 * np.cos(2 * a),
    lambda r, a: r**2 * np.sin(2 * a),
    lambda r, a: (3 * r**2 - 2) * r * np.cos(a),
    lambda r, a: (3 * r**2 - 2) * r * np.sin(a),
    lambda r, a: 6 * r**4 - 6 * r**2 + 1,
    lambda r, a: r**3 * np.cos(3 * a),
    lambda r, a: r**3 * np.sin(3 * a),
    lambda r, a: (4 * r**2 - 3) * r**2 * np.cos(2 * a),
)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(a, b):
    return (a * b).sum(-1, keepdims=True)


def sag(surface, x, y):
    c, k = 1 / (surface.get("roc") or np.inf), surface.get("k", 0)
    kind, scale, terms = surface["type"], surface.get("norm_radius", 1), surface.get("coefficients", ())

    def conic(r):
        even = sum(a * r ** (2 * n) for n, a in enumerate(surface.get("ai", ()), 1))
        return c * r**2 / (1 + np.sqrt(1 - (1 + k) * c**2 * r**2)) + even

    r, u = np.hypot(x, y), np.hypot(x, y) / scale
    if kind == "Toroidal":
        to_axis = (surface["roc_x"] or np.inf) - conic(y)
        return conic(y) + x**2 / (to_axis + np.sign(to_axis) * np.sqrt(to_axis**2 - x**2))
    if kind == "Biconic":
        c_x, k_x = 1 / surface["roc_x"], surface["k_x"]
        return (c_x * x**2 + c * y**2) / (1 + np.sqrt(1 - (1 + k_x) * (c_x * x) ** 2 - (1 + k) * (c * y) ** 2))
    if kind == "TiltedPlane":
        return surface["slope"][0] * x + surface["slope"][1] * y
    if kind == "OddAspheric":
        return conic(r) + sum(a * u**n for n, a in enumerate(terms, 1))
    if kind == "XYPolynomial":
        return conic(r) + sum(a * (x / scale) ** i * (y / scale) ** j for i, j, a in surface["terms"])
    if kind == "ZernikeSag":
        return conic(r) + sum(a * term(u, np.arctan2(y, x)) for a, term in zip(terms, FRINGE))
    if kind == "QType" and surface["basis"] == "con":
        return conic(r) + u**4 * sum(a * eval_jacobi(m, 0, 4, 2 * u**2 - 1) for m, a in enumerate(terms))
    if kind == "QType":
        secant = np.sqrt((1 - k * c**2 * r**2) / (1 - (1 + k) * c**2 * r**2))
        return conic(r) + secant * u**2 * (1 - u**2) * sum(a * q(u**2) for a, q in zip(terms, Q_BFS))
    return conic(r)


def frames(surfaces):
    """Each surface's origin and matrix, and then the sensor's."""
    origin, matrix, found = np.zeros(3), np.eye(3), []
    for surface in surfaces:
        if surface["type"] == "CoordinateBreak":
            shift, angles = np.array([*surface.get("shift", (0, 0)), 0]), surface.get("rotate", (0, 0, 0))
            if surface.get("rotate_first"):
                matrix = matrix @ Rotation.from_euler("ZYX", angles[::-1], degrees=True).as_matrix()
                origin = origin + matrix @ shift
            else:
                origin = origin + matrix @ shift
                matrix = matrix @ Rotation.from_euler("XYZ", angles, degrees=True).as_matrix()
        found.append((origin, matrix))
        origin = origin + matrix[:, 2] * surface["d_next"]
    return [*found, (origin, matrix)]


def _meet(surface, points, directions):
    """The way to a surface, and its normals along the light, in its own frame."""

    def normals(x, y, step=1e-4):
        along_x, along_y = (sag(surface, x + a, y + b) - sag(surface, x - a, y - b) for a, b in step * np.eye(2))
        return np.stack([-along_x, -along_y, 2 * step + 0 * x], -1) / (2 * step)

    way = -points[:, 2:] / directions[:, 2:]
    for _ in range(10):
        x, y, z = (points + way * directions).T
        way = way + (sag(surface, x, y) - z)[:, None] / dot(normals(x, y), directions)
    return way, unit(normals(x, y) * np.sign(dot(normals(x, y), directions)))


def _coefficients(surface, before, after, angles, wavelength):
    """[ray, 1] for s and for p, with the time factor exp(+jωt). `tmm` has the other."""
    films, is_mirror = list(surface.get("coating", ())), surface.get("mirror")
    if is_mirror and not films:
        return -1, 1
    after = complex(films.pop()["material"]) if is_mirror else after
    films = films if is_mirror or before < after else films[::-1]
    indices = [before, *(complex(film["material"]) for film in films), after]
    thicknesses = [np.inf, *(film["thickness"] for film in films), np.inf]
    knots = np.linspace(angles.min(), angles.max() + 1e-3, 12)

    def fitted(way):
        exact = [tmm.coh_tmm(way, indices, thicknesses, knot, wavelength)["r" if is_mirror else "t"] for knot in knots]
        return np.polynomial.Chebyshev.fit(knots, np.conj(exact), 9)(angles)

    return fitted("s"), fitted("p")


@dataclass
class Rays:
    """Arrays are [ray, 3] or [ray, 1]. |fields|² is the power that a ray carries."""

    points: np.ndarray
    directions: np.ndarray
    path: np.ndarray
    fields: np.ndarray


def trace(surfaces, rays, wavelength, before=1.0):
    points, directions, path, fields = vars(rays).values()
    for surface, (origin, matrix) in zip(surfaces, frames(surfaces)):
        if surface["type"] == "CoordinateBreak":
            continue
        way, normals = _meet(surface, (points - origin) @ matrix, directions @ matrix)
        points, path, normals = points + way * directions, path + before * way, normals @ matrix.T
        after = before if surface.get("mirror") else surface.get("mat2", 1.0)
        cos_in = dot(directions, normals)
        cos_out = np.sqrt(1 - (before / after) ** 2 * (1 - cos_in**2)) * (-1 if surface.get("mirror") else 1)
        bent = before / after * (directions - cos_in * normals) + cos_out * normals
        of_s, of_p = _coefficients(surface, before, after, np.arccos(np.minimum(cos_in, 1)), wavelength)
        s = unit(np.cross(directions, normals) + 1e-14 * matrix[:, 0])
        fields = of_s * dot(fields, s) * s + of_p * dot(fields, np.cross(s, directions)) * np.cross(s, bent)
        fields = fields * np.sqrt(after * np.abs(cos_out) / (before * cos_in))
        directions, before = bent, after
    return Rays(points, directions, path, fields)


def on_axis(places):
    """An x-polarised plane wave along z, at [ray, 2]."""
    count = len(places)
    return Rays(
        np.column_stack([places, np.zeros(count)]),
        np.tile([0.0, 0, 1], (count, 1)),
        np.zeros((count, 1)),
        np.tile([1.0 + 0j, 0, 0], (count, 1)),
    )


def from_point(depth, index=1.0):
    """The same for a point on the axis, with amplitude 1 at the origin. Below 0 the light converges on it."""

    def launch(places):
        rays = on_axis(places)
        distance = np.sign(depth) * np.linalg.norm(rays.points + [0, 0, depth], axis=1, keepdims=True)
        rays.directions, rays.path = (rays.points + [0, 0, depth]) / distance, index * (distance - depth)
        cosine = rays.directions[:, 2:]
        turned = rays.fields - rays.directions[:, :1] * (rays.directions + [0, 0, 1]) / (1 + cosine)
        rays.fields = turned * np.sqrt(index * cosine**3)
        return rays

    return launch


def disc(radius, rings=40):
    """Places [ray, 2], and the areas that they stand for."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    rho, azimuth = np.meshgrid(radius * (nodes + 1) / 2, np.arange(3 * rings) * 2 * np.pi / (3 * rings))
    places = np.stack([rho * np.cos(azimuth), rho * np.sin(azimuth)], -1).reshape(-1, 2)
    return places, (rho * weights * radius * np.pi / (3 * rings)).reshape(-1, 1)


def field(surfaces, pupil, points, wavelength, launch=on_axis, index=1.0):
    """E at `points` [y, x, 3] near the focus, in air; and the power that leaves.

    `pupil` is as `disc` gives it, on the stop, which is the first surface.
    """
    (places, areas), center, step = pupil, points.mean((0, 1)), 1e-4
    chiefs = launch(np.zeros((2, 2)))
    chiefs.directions = unit(chiefs.directions + [[0, 0, 0], [step, 0, 0]])
    chiefs = trace(surfaces, chiefs, wavelength, index)
    apart, turn = np.diff(chiefs.points, axis=0)[0], np.diff(chiefs.directions, axis=0)[0]
    radius = (center - chiefs.points[0]) @ chiefs.directions[0] + apart @ turn / (turn @ turn)

    def on_sphere(places):
        rays = trace(surfaces, launch(places), wavelength, index)
        half = dot(rays.points - center, rays.directions)
        way = -half - np.sign(radius) * np.sqrt(half**2 - dot(rays.points - center, rays.points - center) + radius**2)
        return Rays(rays.points + way * rays.directions, rays.directions, rays.path + way, rays.fields)

    rays = on_sphere(places)
    sides = [on_sphere(places + shift).points - on_sphere(places - shift).points for shift in step * np.eye(2)]
    growth = np.linalg.norm(np.cross(*sides), axis=1, keepdims=True) / (2 * step) ** 2
    distances = np.sign(radius) * np.linalg.norm(points[..., None, :] - rays.points, axis=-1)
    waves = np.exp(-2j * np.pi * (rays.path[:, 0] + distances) / wavelength) / distances
    return 1j / wavelength * waves @ (rays.fields * np.sqrt(growth) * areas), (areas * np.abs(rays.fields) ** 2).sum()


def window_points(result, field=0):
    right, up, _ = result.sensor_axes[field]
    return result.center[field] + result.x[:, None] * right + result.y[:, None, None] * up
