"""Conditions on a lattice, and the quadratic B-spline between them. The host and the device share its weights."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from rayve_cli.optics.rigorous.rcwa import Condition
from rayve_cli.spec.formula import HOST, Array, Maths

# Between nodes, along each number of a condition. The first node after 0 is the longest period that is solved.
SPACINGS = (0.04, 0.125, 0.125)
REACH = 3  # coefficients along each axis that count at a point
BEYOND = 0.2  # of a spacing, by which a condition may lie outside the last node
SAME = 1e-7  # conditions that differ by less are one


def spline_weights(maths: Maths, place: Array, count: Array) -> tuple[Array, list[Array]]:
    """The first coefficient that counts, and the weights from there on. `place` is in spacings from the first node."""
    place = maths.minimum(maths.maximum(place, -1.0), count)
    nearest = maths.minimum(maths.maximum(maths.floor(place + 0.5), 0.0), count - 1)
    rest = place - nearest
    return nearest, [(rest - 0.5) * (rest - 0.5) / 2, 0.75 - rest * rest, (rest + 0.5) * (rest + 0.5) / 2]


def _to_coefficients(count: int) -> np.ndarray:
    """[count + 2, count]. Each end goes on as a parabola, and a single node is a constant."""
    if count == 1:
        return np.ones((REACH, 1))
    system = sum(weight * np.eye(count + 2, k=shift) for shift, weight in zip((-1, 0, 1), (1 / 8, 3 / 4, 1 / 8)))
    assert isinstance(system, np.ndarray)
    system[0, :4] = system[-1, -4:] = 1, -3, 3, -1
    return np.linalg.inv(system)[:, 1:-1]


@dataclass(frozen=True)
class ConditionLattice:
    """Along an axis on which all rays agree, it has one node, just there."""

    first: Condition
    counts: tuple[int, ...]

    @staticmethod
    def around(conditions: np.ndarray, will_change: bool) -> "ConditionLattice":
        """If the lens `will_change`, the spline must also know the slopes by the period and the angle."""
        first, counts = [], []
        for axis, (values, spacing) in enumerate(zip(conditions.T, SPACINGS)):
            low, high = values.min() / spacing, values.max() / spacing
            is_one = np.ptp(values) < SAME and (axis > 0 or low >= 1)
            if is_one and (not will_change or (axis == 2 and values[0] < SAME)):
                first.append(round(float(values[0]), 9) + 0.0)
                counts.append(1)
                continue
            middle = round((low + high) / 2)
            start = min(int(np.floor(low + BEYOND)), middle - 1)
            start = max(start, 0) if axis == 0 else start
            first.append(start * spacing)
            counts.append(max(int(np.ceil(high - BEYOND)), middle + 1, start + 2) - start + 1)
        return ConditionLattice((first[0], first[1], first[2]), tuple(counts))

    @property
    def nodes(self) -> list[Condition]:
        axes = (
            [round(first + number * spacing, 9) + 0.0 for number in range(count)]
            for first, spacing, count in zip(self.first, SPACINGS, self.counts)
        )
        return [(frequency, across, along) for frequency, across, along in product(*axes)]

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """From values [node, …] to [count + 2, count + 2, count + 2, …]."""
        values = values.reshape(*self.counts, *values.shape[1:])
        for axis, count in enumerate(self.counts):
            values = np.moveaxis(np.tensordot(_to_coefficients(count), values, (1, axis)), 0, axis)
        return values

    def interpolated(self, coefficients: np.ndarray, conditions: np.ndarray) -> np.ndarray:
        """[ray, …]"""
        weights, rays = np.ones((len(conditions), 1)), np.arange(len(conditions))[:, None]
        for values, first, spacing, count in zip(conditions.T, self.first, SPACINGS, self.counts):
            if count > 1:
                nearest, some = spline_weights(HOST, (values - first) / spacing, count)
                along = np.zeros((len(conditions), count + 2))
                along[rays, nearest.astype(int)[:, None] + np.arange(REACH)] = np.transpose(some)
                weights = (weights[:, :, None] * along[:, None]).reshape(len(conditions), -1)
        varying = coefficients[tuple(slice(None if count > 1 else 1) for count in self.counts)]
        return np.tensordot(weights, varying.reshape(weights.shape[1], *coefficients.shape[3:]), 1)

    def between_nodes(self, condition: np.ndarray) -> Condition:
        """The middle of the cell that holds a condition."""
        frequency, across, along = (
            first if count == 1 else round(float(np.floor(value / spacing + SAME) + 0.5) * spacing, 9)
            for value, first, spacing, count in zip(condition, self.first, SPACINGS, self.counts)
        )
        return frequency, across, along
