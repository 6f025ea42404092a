"""The smooth rays that a wave rides on, as polynomials over its grid."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.engine.beams.outline import Outline
from rayve_cli.engine.beams.smooth import Smooth
from rayve_cli.engine.beams.survey import SurveyedBeam, survey
from rayve_cli.engine.kernels.bare_rays import HitRecord, Push, RayTracer
from rayve_cli.engine.lens.keys import BeamKey, Guidance
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.waves.grid import Grid
from rayve_cli.optics import sag
from rayve_cli.optics.aiming import square_grid
from rayve_cli.optics.frames import FlatSurface, spokes, turned_towards

SIDE = 49  # rays along the square that the polynomials are fitted on
FITTED = 1.1  # the radius of the places that are fitted: all within the grid's circle, and its border
TAME_CONIC = 0.8  # of the radius at which a conic turns back; farther out its rays are wild
OUTLINE_SPOKES, OUTLINE_RINGS = 64, 64
LANDED = 1e-9  # of the grid's half width


class CannotFollow(Exception):
    """Too few of the rays that should carry a wave get through."""


@dataclass(frozen=True)
class Labelling:
    """The launch coordinates of a place of the grid: `origin` + `matrix` @ place."""

    origin: np.ndarray
    matrix: np.ndarray

    def launch(self, places: np.ndarray) -> np.ndarray:
        return self.origin + places @ self.matrix.T

    def places(self, launch: np.ndarray) -> np.ndarray:
        return np.asarray((launch - self.origin) @ np.linalg.inv(self.matrix).T)


class GuideRays:
    """Surfaces go by their numbers in the lens. The number after the last is the plane that the wave radiates from."""

    def __init__(self, lens: PlacedLens, key: BeamKey, labelling: Labelling) -> None:
        assert key.guidance is not None
        self.lens, self.key, self.guidance, self.labelling = lens, key, key.guidance, labelling
        self.first, self.exit = key.route.surfaces[0], len(lens.spec.surfaces)
        self._tracer = RayTracer(lens, [key], records=True)
        self.places = square_grid(SIDE)
        self._hits = self._trace(self.places)
        self._valid = self._tame() & (np.linalg.norm(self.places, axis=1) < FITTED)[:, None]

    def _trace(self, places: np.ndarray, push: Push | None = None) -> HitRecord:
        rays = self._tracer(self.labelling.launch(places), np.zeros(len(places), int), push)
        plane, index = self.guidance.exit, self.lens.compiled.sensor_indices[self.key.wavelength]
        distance = np.where(rays.intact, plane.distance(rays.point, rays.direction), np.nan)
        point = rays.point + distance[:, None] * rays.direction
        on_plane = {
            "point": point,
            "local": (point - plane.point) @ turned_towards(plane.normal)[:2].T,
            "path": rays.path + index * distance,
            "relief_path": 0 * distance,
            "direction": rays.direction,
        }
        parts = vars(rays.hits).items()
        return HitRecord(**{name: np.concatenate([part, on_plane[name][:, None]], axis=1) for name, part in parts})

    def _on(self, hits: HitRecord, surface: int) -> HitRecord:
        return HitRecord(**{name: part[:, surface - self.first] for name, part in vars(hits).items()})

    def _tame(self) -> np.ndarray:
        """[place, step]: the rays so far have met only the true shapes of the surfaces, and none near its equator."""
        prescription, middle = self.lens.compiled.prescription, SIDE * SIDE // 2
        limits = []
        for surface, radius in zip(self.lens.spec.surfaces[self.first :], prescription.reaches[self.first :]):
            runs_on = any(surface.even_terms)
            limits.append(sag.BEYOND_RIM * radius if runs_on else max(TAME_CONIC * surface.conic_reach, 0))
            limits[-1] = max(limits[-1], radius if np.isfinite(radius) else 0)
        local = self._hits.local
        cell = np.nan_to_num(np.linalg.norm(local[middle + 1] - local[middle], axis=-1))
        within = np.linalg.norm(local, axis=-1) <= np.append(limits, np.inf) + 1.5 * cell
        return np.logical_and.accumulate(within, axis=1)

    def trace(self, places: np.ndarray, surface: int, push: Push | None = None) -> HitRecord:
        return self._on(self._trace(places, push), surface)

    def sampled(self, surface: int) -> tuple[np.ndarray, HitRecord]:
        """The places that the polynomials are fitted on, and their hits."""
        valid = self._valid[:, surface - self.first]
        if not valid.any():
            raise CannotFollow
        hits = self._on(self._hits, surface)
        return self.places[valid], HitRecord(**{name: part[valid] for name, part in vars(hits).items()})

    def hits(self, surface: int) -> Smooth:
        """x and y on a surface."""
        places, hits = self.sampled(surface)
        return Smooth.fit(places, hits.local)

    def coincide(self, first: int, second: int) -> bool:
        """Whether the light goes no way between two surfaces. With a mirror between, meeting is not enough."""
        valid = self._valid[:, second - self.first]
        one, other = self._on(self._hits, first), self._on(self._hits, second)
        apart = np.column_stack([one.point - other.point, one.path - other.path])[valid]
        is_folded = any(surface.mirror for surface in self.lens.spec.surfaces[first + 1 : second])
        return bool(np.abs(apart[:, : 4 if is_folded else 3]).max(initial=0) < 1e-9)

    def reaches(self, surface: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        column, row = (np.rint((np.clip(part, -1, 1) + 1) * (SIDE - 1) / 2).astype(int) for part in (x, y))
        return np.asarray(self._valid[:, surface - self.first].reshape(SIDE, SIDE)[row, column])

    def reaches_on(self, surface: int, grid: Grid) -> np.ndarray:
        return self.reaches(surface, grid.line, grid.line[:, None])

    def landing_on(self, surface: int, targets: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, ...]:
        """The places of the guides that land on some points, their paths, and which were found. Newton's method."""
        places, fitted = guess, self.hits(surface)
        for _ in range(12):
            hits = self.trace(places, surface)
            miss = np.nan_to_num(targets - hits.local)
            change = np.linalg.solve(fitted.jacobian(places), miss[..., None])[..., 0]
            inside = (np.abs(places).max(1) < 1) & self.reaches(surface, *places.T)
            if np.abs(change[inside]).max(initial=0) < LANDED / 100:
                break
            places = np.clip(places + change, -1, 1)
        found = inside & (np.abs(change).max(1) < LANDED) & np.isfinite(targets[:, 0] + hits.path)
        return places, hits.path, found

    def surveyed(
        self, surface: int, radii: list[float], plane: FlatSurface | None = None, jones: np.ndarray | None = None
    ) -> list[SurveyedBeam]:
        """The guides within each of some radii of the grid's middle, as far as a surface; there they cross `plane`."""
        key = self.key
        if plane:
            route = key.route.part(0, surface - self.first)
            key = replace(key, route=route, guidance=Guidance(plane, self.guidance.start))
        headings = spokes(OUTLINE_SPOKES) @ np.linalg.inv(self.labelling.matrix).T
        per_mm = np.linalg.norm(headings, axis=1)
        rings = np.linspace(0, 1, OUTLINE_RINGS + 1)[1:, None, None] * headings / per_mm[:, None]
        reach = np.logical_and.accumulate(self.reaches(surface, rings[..., 0], rings[..., 1])).mean(0)
        outlines = [Outline.around(self.labelling.origin, np.minimum(reach, radius) / per_mm) for radius in radii]
        return survey(self.lens, [key] * len(radii), outlines, jones)
