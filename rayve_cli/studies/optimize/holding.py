"""Keeping an optimiser that knows only gradients within the constraints."""

from dataclasses import replace

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.studies.optimize.objective import Objective, Point
from rayve_cli.studies.optimize.quadratic import least_step, within_box
from rayve_cli.studies.optimize.ray_merit import HELD, RayPoint, shortfall

NEWTON_STEPS, HALVINGS = 30, 8
ACTIVE = 3 * HELD  # a margin that is used up


class Holding:
    """Moves each design to the nearest that keeps them, and takes out of its gradient what would lead off again."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._merit = objective, objective.merit
        self._low, self._high = (bound[self._merit.indices] for bound in objective.design.bounds())

    def __call__(self, vector: np.ndarray) -> Point:
        rays = self._merit.at(vector)
        for _ in range(NEWTON_STEPS):
            if not shortfall(rays.values.bounded) or not (nearer := self._nearer(vector, rays)):
                break
            vector, rays = nearer
        if shortfall(rays.values.clearances):
            raise InputError("its surfaces cross (`allow_crossing: true` lets them)")
        return self._along_bounds(self._objective(vector), rays)

    def _nearer(self, vector: np.ndarray, rays: RayPoint) -> tuple[np.ndarray, RayPoint] | None:
        """By one of Newton's steps, or as much of it as helps. No surfaces cross for a constraint's sake."""
        indices, values, slopes = self._merit.indices, rays.values, rays.slopes.bounded
        here, can_move = vector[indices], slopes.any(1)
        for share in 0.5 ** np.arange(HALVINGS) if can_move.any() else ():
            floors = np.append(-np.maximum(values.margins, share * values.margins), -values.clearances)
            bounds = within_box(slopes, floors, self._low - here, self._high - here)
            moved = vector.copy()
            moved[indices] = np.clip(here + least_step(np.eye(len(here)), 0 * here, *bounds), self._low, self._high)
            try:
                found = self._merit.at(moved)
            except InputError:
                continue
            if shortfall(found.values.bounded[can_move]) < (1 - share / 10) * shortfall(values.bounded[can_move]):
                return moved, found
        return None

    def _along_bounds(self, point: Point, rays: RayPoint) -> Point:
        indices, is_active = self._merit.indices, rays.values.bounded < ACTIVE
        if not (is_active.any() and np.isfinite(point.gradient).all() and indices.size):
            return point
        here, gradient = point.vector[indices], point.gradient.copy()
        low, high = np.where(here > self._low, -np.inf, 0), np.where(here < self._high, np.inf, 0)
        bounds = within_box(rays.slopes.bounded[is_active], np.zeros(is_active.sum()), low, high)
        gradient[indices] = -least_step(np.eye(len(here)), gradient[indices], *bounds)
        return replace(point, gradient=gradient)
