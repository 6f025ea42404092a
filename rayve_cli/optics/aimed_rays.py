"""Rays that are aimed at given places of the stop, and the same rays in a lens that differs very little."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayve_cli.optics import aiming, first_order
from rayve_cli.optics.chief_rays import ChiefRays
from rayve_cli.optics.first_order import inverse_or_zero
from rayve_cli.optics.materials import index
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import Colors, trace_smooth
from rayve_cli.optics.sources import Sources
from rayve_cli.optics.wavefront import Leaving

NEIGHBOUR = 1e-6  # of the beam's radius, for differences

# The columns of a `RayTable`.
_POINT, _DIRECTION, _PATH, _SLOPE, _HITS = slice(0, 3), slice(3, 6), 6, slice(7, 9), slice(9, None)


@dataclass(frozen=True)
class RayTable:
    """Each ray's numbers side by side, so that a small change is one sum. Arrays start with the rays' own axes."""

    numbers: np.ndarray
    intact: np.ndarray

    @property
    def hits(self) -> np.ndarray:
        """[surface, 2]"""
        return self.numbers[..., _HITS].reshape(*self.intact.shape, -1, 2)

    @property
    def slope(self) -> np.ndarray:
        """[2]: of the ray from its source to the first vertex."""
        return self.numbers[..., _SLOPE]

    def leaving(self, image_index: float | np.ndarray) -> Leaving:
        point, direction, path = (self.numbers[..., columns] for columns in (_POINT, _DIRECTION, _PATH))
        return Leaving(point=point, direction=direction, path=path, index=image_index)


def traced(prescription: Prescription, microns: Colors, sources: Sources, launch: np.ndarray) -> RayTable:
    """[(wavelength,) source, ray], from their launch coordinates. A source's first ray should be near its chief ray."""
    colors, conjugates = np.atleast_1d(microns).tolist(), None
    if any(surface.thin_power for surface in prescription.lens.surfaces):
        chiefs = launch[..., 0, :].reshape(len(colors), -1, 2)
        each = [first_order.about(prescription, one, sources, chief) for one, chief in zip(colors, chiefs)]
        conjugates = np.reshape([one.lens_vergence for one in each], (*launch.shape[:-2], 1, -1))
    rays = trace_smooth(prescription, microns, *sources.rays(launch), conjugates=conjugates)
    square, vergence = (launch**2).sum(-1), sources.vergence[:, None]
    before = np.reshape([index(prescription.media[0], one) for one in colors], (*np.shape(microns), 1, 1))
    to_launch = before * square * vergence / (1 + np.sqrt(1 + square * vergence**2))
    slope = np.broadcast_to((sources.to_origin[:, :2] / sources.to_origin[:, 2:])[:, None], launch.shape)
    columns = (
        rays.point,
        rays.direction,
        (to_launch + rays.path)[..., None],
        slope,
        rays.hits.reshape(*square.shape, -1),
    )
    return RayTable(np.concatenate(columns, axis=-1), rays.intact)


def on_stop(prescription: Prescription, places: np.ndarray) -> np.ndarray:
    """Its own x and y, for places [..., 2] at which its rim is the unit circle or square."""
    rim = prescription.openings[prescription.lens.stop].smallest
    return np.asarray(rim.center + places @ rim.semi_axes.T)


def aim(
    prescription: Prescription, microns: Colors, sources: Sources, targets: np.ndarray, guess: np.ndarray, radius: float
) -> np.ndarray:
    """Launch coordinates [(wavelength,) source, ray, 2] for those points of the stop; NaN where there is none."""
    stop, each = prescription.lens.stop, np.broadcast_to(targets, guess.shape).reshape(-1, 1, 2)

    def misses(places: np.ndarray) -> np.ndarray:
        starts = sources.rays(places.reshape(*guess.shape[:-2], -1, 2))
        rays = trace_smooth(prescription, microns, *starts, last=stop)
        return np.where(rays.arrived[..., stop, None], rays.hits[..., stop, :], np.nan).reshape(places.shape) - each

    return aiming.newton(misses, guess.reshape(-1, 2), radius).reshape(guess.shape)


def first_guess(prescription: Prescription, chiefs: ChiefRays, targets: np.ndarray) -> np.ndarray:
    """[field, ray, 2], to first order about the chief rays."""
    fields, stop = chiefs.fields, prescription.lens.stop
    undo = inverse_or_zero(fields.growth[:, stop])
    return np.asarray(fields.launch[:, None] + (targets - fields.hits[:, None, stop]) @ undo.swapaxes(1, 2))


@dataclass(frozen=True, kw_only=True, eq=False)
class AimedRays:
    """Their tables are [source, wavelength, ray]."""

    prescription: Prescription
    sources: Sources
    wavelengths: tuple[float, ...]
    places: np.ndarray  # [source, ray, 2], as for `on_stop`
    guess: np.ndarray  # at their launch coordinates
    radius: float  # of the axial beam at launch

    @cached_property
    def _launch(self) -> np.ndarray:
        """[wavelength, source, ray, 2]"""
        guess = np.broadcast_to(self.guess, (len(self.wavelengths), *self.guess.shape))
        targets = on_stop(self.prescription, self.places)
        return aim(self.prescription, self.wavelengths, self.sources, targets, guess, self.radius)

    def _traced(self, prescription: Prescription, sources: Sources, shift: np.ndarray | float = 0.0) -> RayTable:
        is_lost = np.isnan(self._launch)
        rays = traced(prescription, self.wavelengths, sources, np.where(is_lost, self.guess, self._launch) + shift)
        is_finite = np.isfinite(rays.numbers)
        intact = rays.intact & ~is_lost[..., 0] & is_finite.all(-1)
        return RayTable(np.where(is_finite, rays.numbers, 0).swapaxes(0, 1), intact.swapaxes(0, 1))

    @cached_property
    def table(self) -> RayTable:
        return self._traced(self.prescription, self.sources)

    @cached_property
    def _per_miss(self) -> np.ndarray:
        """[..., column, 2]: how a ray's numbers change with its hit on the stop."""
        stop, moved = self.prescription.lens.stop, []
        for shift in NEIGHBOUR * self.radius * np.eye(2):
            neighbour = self._traced(self.prescription, self.sources, shift)
            moved.append(RayTable(neighbour.numbers - self.table.numbers, neighbour.intact))
        growth = np.stack([one.hits[..., stop, :] for one in moved], axis=-1) / (NEIGHBOUR * self.radius)
        changes = np.stack([one.numbers * one.intact[..., None] for one in moved], axis=-1) / (NEIGHBOUR * self.radius)
        return np.asarray(changes @ inverse_or_zero(growth))

    def nearby(self, prescription: Prescription, sources: Sources) -> RayTable:
        """To first order, in one trace: the rays keep their launch, and are then moved back to their places."""
        moved, stop = self._traced(prescription, sources), prescription.lens.stop
        drift = on_stop(prescription, self.places) - on_stop(self.prescription, self.places)
        miss = (moved.hits - self.table.hits)[..., stop, :] - drift[:, None]
        numbers = moved.numbers - (self._per_miss @ miss[..., None])[..., 0]
        is_sound = (moved.intact & self.table.intact)[..., None]
        return replace(self.table, numbers=np.where(is_sound, numbers, self.table.numbers))
