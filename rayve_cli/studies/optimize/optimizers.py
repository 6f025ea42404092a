"""SGD, Adam and L-BFGS within bounds. All that they remember is a few arrays, so a checkpoint can hold it."""

from collections.abc import Callable

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.spec.job import Optimizer
from rayve_cli.studies.optimize.design import Design
from rayve_cli.studies.optimize.objective import Point

MEMORY = 20  # steps that L-BFGS remembers

State = dict[str, np.ndarray]


class Stepper:
    """An optimiser's rule, and the state that it carries from step to step."""

    def __init__(self, settings: Optimizer, design: Design, evaluate: Callable[[np.ndarray], Point]) -> None:
        self.settings, self.evaluate = settings, evaluate
        self.low, self.high = design.bounds()
        self.rates = design.each(lambda slot: slot.entry.rate)
        # One pixel has 1/N of a map's say, so its gradient must count N times for one rate to suit all.
        self.boost = self.rates * design.each(lambda slot: slot.lit)

    def step(self, here: Point, state: State, done: int) -> Point | None:
        """The point after one more update; None once L-BFGS finds no way down. Changes `state`."""
        settings, gradient = self.settings, here.gradient
        if settings.type not in ("sgd", "adam"):
            return self._lbfgs(here, state)
        rate = settings.rate * (
            settings.schedule.factor ** (done // settings.schedule.every) if settings.schedule else 1
        )
        state["velocity"] = settings.momentum * state.get("velocity", 0.0) + gradient
        change = self.boost * state["velocity"]
        if settings.type == "adam":
            state["square"] = 0.999 * state.get("square", 0.0) + 0.001 * gradient**2
            mean = state["velocity"] * (1 - settings.momentum) / (1 - settings.momentum ** (done + 1))
            spread = np.sqrt(state["square"] / (1 - 0.999 ** (done + 1)))
            # The floor keeps pixels outside the beam, which get only the spline's faint tails, at rest.
            floor = 1e-3 * (spread * self.boost / self.rates).max() * self.rates / self.boost
            change = self.rates * mean / (spread + floor + 1e-300)
        return self.evaluate(np.clip(here.vector - rate * change, self.low, self.high))

    def _lbfgs(self, here: Point, state: State) -> Point | None:
        steps, changes = (state.get(name, np.empty((0, len(here.vector)))) for name in ("steps", "changes"))
        held = (here.vector <= self.low) & (here.gradient > 0) | (here.vector >= self.high) & (here.gradient < 0)
        direction = -self._inverse_hessian(np.where(held, 0, here.gradient), steps, changes) * ~held
        length = np.sqrt(direction**2 @ (self.rates / self.boost))  # RMS waves
        if not length:
            return None
        found = self._search(here, direction * (min(1, 2 / length) if len(steps) else self.settings.rate / length))
        if found is None:
            state.clear()
            return self._lbfgs(here, state) if len(steps) else None
        step, change = found.vector - here.vector, found.gradient - here.gradient
        if step @ change > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
            state["steps"], state["changes"] = (
                np.vstack([steps, step])[-MEMORY:],
                np.vstack([changes, change])[-MEMORY:],
            )
        return found

    def _inverse_hessian(self, gradient: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Nocedal's two loops."""
        result, alphas = gradient.copy(), []
        for step, change in zip(steps[::-1], changes[::-1]):
            alphas.append(step @ result / (step @ change))
            result -= alphas[-1] * change
        result *= self.boost * (steps[-1] @ changes[-1] / (changes[-1] ** 2 @ self.boost) if len(steps) else 1)
        for step, change, alpha in zip(steps, changes, alphas[::-1]):
            result += step * (alpha - change @ result / (step @ change))
        return result

    def _search(self, here: Point, direction: np.ndarray) -> Point | None:
        """Shorten the step until the loss falls enough; lengthen it while the slope stays as steep."""
        length, best, shortened = 1.0, None, False
        for _ in range(8):
            vector = np.clip(here.vector + length * direction, self.low, self.high)
            slope = here.gradient @ (vector - here.vector)
            try:
                trial = self.evaluate(vector)
            except InputError:  # no light, or no such lens
                trial = None
            if trial and trial.loss < (best.loss if best else here.loss + 1e-4 * min(slope, 0)):
                best = trial
                if shortened or trial.gradient @ (vector - here.vector) > 0.9 * slope:
                    break
                length *= 3
            elif best:
                break
            else:
                length, shortened = length / 4, True
        return best
