"""How far rays are from meeting in phase at a point. Arrays end in [ray], or in [ray, 3]."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

LEAST_CONE = 1e-10  # the spread of index × cosine, below which a beam is parallel


@dataclass(frozen=True, kw_only=True)
class Leaving:
    """Rays after the last surface, in a medium of that `index`."""

    point: np.ndarray
    direction: np.ndarray
    path: np.ndarray  # optical, from the source
    index: float | np.ndarray

    def path_to(self, center: np.ndarray) -> np.ndarray:
        """To where each ray passes `center` [..., 3]. Only near a focus is that its wavefront."""
        return np.asarray(self.path + self.index * ((center[..., None, :] - self.point) * self.direction).sum(-1))

    def on_sphere(self, center: np.ndarray, radius: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The path to `center` by way of the sphere about it, and the direction of that last stretch.

        With a radius below 0, the sphere lies beyond its centre.
        """
        radius, towards = np.where(radius == 0, 1e-12, radius), center[..., None, :] - self.point
        aside = towards - (towards * self.direction).sum(-1, keepdims=True) * self.direction
        square = (aside**2).sum(-1)
        along = np.sign(radius) * np.sqrt(np.maximum(radius**2 - square, 0))
        inwards = (aside + along[..., None] * self.direction) / radius[..., None]
        return self.path_to(center) + self.index * square / (radius + along), inwards


@dataclass(frozen=True)
class Wavefront:
    """One beam's."""

    path: np.ndarray  # to a point of the sensor
    momentum: np.ndarray  # index × direction, in the last frame's axes: how that grows as the point moves
    weights: np.ndarray


def without(values: np.ndarray, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What the best weighted sum of a piston and the `terms` [ray, term] leaves of `values` [ray, ...]."""
    mean = weights / weights.sum()
    values, terms = values - mean @ values, terms - mean @ terms
    weighted = terms.T * mean
    return np.asarray(values - terms @ np.linalg.lstsq(weighted @ terms, weighted @ values, rcond=1e-12)[0])


def way_to_focus(beams: Sequence[Wavefront]) -> float | None:
    """Along the last frame's z, to where the wavefronts depart least from spheres. None if no beam converges."""
    product = square = total = 0.0
    for beam in (one for one in beams if one.weights.any()):
        both = np.column_stack([beam.path, beam.momentum[:, 2]])
        path, per_shift = without(both, beam.momentum[:, :2], beam.weights).T
        product, square = product + beam.weights @ (path * per_shift), square + beam.weights @ per_shift**2
        total += beam.weights.sum()
    return -float(product / square) if square > LEAST_CONE**2 * total else None
