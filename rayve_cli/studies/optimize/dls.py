"""Damped least squares, within constraints.

The ray losses are sums of squares, so their Jacobian gives their curvature. That of any diffraction losses is learnt
from step to step, by Broyden, Fletcher, Goldfarb and Shanno's rule. Each step is the least of that damped model within
the linearised constraints; it is then corrected, with the same Jacobian, for what the rays show that model to miss.
"""

from dataclasses import dataclass

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.studies.optimize.objective import Objective, Point
from rayve_cli.studies.optimize.optimizers import State
from rayve_cli.studies.optimize.quadratic import least_step, within_box
from rayve_cli.studies.optimize.ray_merit import RayPoint, Rows, shortfall

FIRST_DAMPING = 0.1  # of the greatest curvature
FIRST_STEP = 0.1  # waves, down a diffraction loss
LEAST_DAMPING = 1e-13  # likewise; it keeps the model's matrix definite
EASED, STIFFENED = 6, 4  # the damping falls by the first after a good step, and grows by the second after a bad one
TRIES, CORRECTIONS = 16, 6
SETTLED, IDLE_STEPS = 1e-5, 2  # the run ends after so many steps that each gain less than this share


@dataclass(frozen=True, kw_only=True)
class _Model:
    """About one design."""

    rays: RayPoint
    of_fields: np.ndarray  # the gradient of the diffraction losses
    curvature: np.ndarray
    can_move: np.ndarray  # [margin]

    def owed(self, values: Rows) -> float:
        """Of the constraints that the variables can do anything about."""
        return shortfall(values.margins[self.can_move])

    def squares(self, residuals: np.ndarray) -> float:
        return float(self.rays.weights @ residuals**2)

    @property
    def of_lost_rays(self) -> float:
        """The part of the loss that has no slope."""
        return self.squares(self.rays.values.residuals * ~self.rays.slopes.residuals.any(1))


class DampedLeastSquares:
    """Every entry of the vector is a scalar."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._merit = objective, objective.merit
        self._low, self._high = objective.design.bounds()
        self._stiffness = np.diag(objective.design.each(lambda slot: slot.entry.rate) ** -2.0)

    def step(self, here: Point, state: State, done: int) -> Point | None:
        """The point after one more update; None once there is no way down. Changes `state`."""
        if state.get("idle", 0) >= IDLE_STEPS:
            return None
        model = self._model(here, state)
        scale = max(model.curvature.diagonal().max(), np.linalg.norm(model.of_fields) / FIRST_STEP / FIRST_DAMPING) or 1
        damping = max(float(state.get("damping", FIRST_DAMPING * scale)), LEAST_DAMPING * model.curvature.trace())
        owed = model.owed(model.rays.values)
        for attempt in range(TRIES):
            vector = self._trial(here.vector, model, damping * STIFFENED**attempt, share=0.5**attempt if owed else 1)
            if (found := self._evaluated(vector)) and (owed or found.loss < here.loss):
                gain = (here.loss - found.loss) / (abs(here.loss - model.of_lost_rays) + 1e-300)
                state["idle"] = np.array(state.get("idle", 0) + 1 if gain < SETTLED and not owed else 0)
                state["damping"] = np.array(damping * STIFFENED**attempt / (1 if attempt else EASED))
                self._learn(state, found, here, model)
                return found
        return None

    def _model(self, here: Point, state: State) -> _Model:
        rays = self._merit.at(here.vector)
        slopes = rays.slopes.residuals
        return _Model(
            rays=rays,
            of_fields=(here.gradient - rays.gradient) * bool(self._objective.models),
            curvature=2 * (slopes.T * np.maximum(rays.weights, 0)) @ slopes + state.get("curvature", 0.0),
            can_move=np.asarray(rays.slopes.margins.any(1)),
        )

    def _trial(self, start: np.ndarray, model: _Model, damping: float, share: float) -> np.ndarray | None:
        """A design that keeps what the start keeps, and makes up about that `share` of what it does not."""
        values, slopes, owed = model.rays.values, model.rays.slopes, model.owed(model.rays.values)
        wanted = np.append(np.minimum(values.margins, 0) * (1 - share), 0 * values.clearances)
        matrix, residuals, bounded = model.curvature + damping * self._stiffness, values.residuals, values.bounded
        worst = np.inf
        for correction in range(CORRECTIONS):
            gradient = model.of_fields + 2 * (model.rays.weights * residuals) @ slopes.residuals
            bounds = within_box(slopes.bounded, wanted - bounded, self._low - start, self._high - start)
            vector = np.clip(start + least_step(matrix, gradient, *bounds), self._low, self._high)
            try:
                found = self._merit.at(vector)
            except InputError:  # no such lens
                return None
            is_kept = not shortfall(found.values.clearances) and model.owed(found.values) <= (1 - share / 2) * owed
            is_better = model.squares(found.values.residuals) < model.squares(values.residuals)
            if is_kept and (found.lost <= model.rays.lost if owed else is_better or bool(self._objective.models)):
                return vector
            if correction and not (owed or is_better or self._objective.models):  # further ones will not mend that
                return None
            if (miss := shortfall((found.values.bounded - wanted)[slopes.bounded.any(1)])) >= worst:
                return None
            worst, change = miss, vector - start
            residuals = found.values.residuals - slopes.residuals @ change
            bounded = found.values.bounded - slopes.bounded @ change
        return None

    def _evaluated(self, vector: np.ndarray | None) -> Point | None:
        try:
            return None if vector is None else self._objective(vector)
        except InputError:  # no light
            return None

    def _learn(self, state: State, found: Point, here: Point, model: _Model) -> None:
        if not self._objective.models:
            return
        step = found.vector - here.vector
        change = found.gradient - self._merit.at(found.vector).gradient - model.of_fields
        if (along := step @ change) > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
            known = state.get("curvature", along / (step @ step) * np.eye(len(step)))
            expected = known @ step
            state["curvature"] = (
                known + np.outer(change, change) / along - np.outer(expected, expected) / (step @ expected)
            )
