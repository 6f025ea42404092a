"""Bounding each emitter's currents in direction and nearness, from the survey's rays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.pupil import FittedPupil
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import extra_distance
from rayve_cli.engine.sums.fast.horizon import LOWEST, NO_ROUNDING
from rayve_cli.engine.sums.fast.plan import BOX

LEAST_HALF = 1e-6  # a few of Float32's steps in a direction
NEARNESS_ROUNDING = 3e-7  # relative, of a nearness worked out in Float32
THICKNESS_SLACK = 10  # times the slack in direction: a fit's worst residual is less sure than a bound on its data
COSINE_SLACK = 2  # likewise, for the square of the cosine
RIDGE = 1e-13  # keeps the fit's slopes at 0 where the samples do not fix them


@dataclass(frozen=True, kw_only=True)
class BoxSamples:
    """The survey's currents, for each emitter that has any."""

    used: np.ndarray  # [beam × emitter]
    direction: np.ndarray  # [3, used emitter, sample]
    nearness: np.ndarray
    belongs: np.ndarray  # which of its beam's samples are the emitter's
    wavenumbers: np.ndarray  # [used emitter]

    @property
    def low_share(self) -> float:
        """Of the currents, those that are too near the horizon."""
        return float((self.direction[2] ** 2 < LOWEST)[self.belongs].mean())

    @staticmethod
    def of_pupils(pupils: Sequence[FittedPupil]) -> "BoxSamples":
        directions, nearnesses = zip(*(pupil.bounding() for pupil in pupils))
        return BoxSamples(
            used=np.ones(len(pupils), bool),
            direction=np.stack(directions, axis=1),
            nearness=np.array(nearnesses),
            belongs=np.ones(np.shape(nearnesses), bool),
            wavenumbers=np.array([pupil.sensor_k for pupil in pupils]),
        )

    @staticmethod
    def of(beams: Sequence[SurveyedBeam], emitters: int) -> "BoxSamples":
        numbers = np.stack([beam.currents.emitter.ravel() for beam in beams])
        belongs = (numbers[:, None] == np.arange(emitters)[:, None]).reshape(len(beams) * emitters, -1)
        used = belongs.any(1)
        owners = np.flatnonzero(used) // emitters
        return BoxSamples(
            used=used,
            direction=np.stack([beam.currents.direction.reshape(3, -1) for beam in beams], axis=1)[:, owners],
            nearness=np.stack([beam.currents.nearness.ravel() for beam in beams])[owners],
            belongs=belongs[used],
            wavenumbers=np.array([beam.sensor_k for beam in beams])[owners],
        )


@dataclass(frozen=True)
class Bounds:
    """Boxes, and how near they come to the horizon."""

    boxes: np.ndarray  # [tile, used emitter, BOX]
    corner: float  # the greatest sine of any box's corner
    least_square: float  # of the cosine of any current that the fast sum takes; 0 if they lie on both sides


def bound(samples: BoxSamples, xs: np.ndarray, ys: np.ndarray, slack: float) -> Bounds:
    """For tiles with these centres."""
    x, y = (part.reshape(-1, 1, 1) for part in np.meshgrid(xs, ys))
    shrink = 1 / (1 + samples.nearness * extra_distance(samples.direction, samples.nearness, x, y))
    u, v, w = samples.direction
    seen = np.array([u + samples.nearness * x, v + samples.nearness * y, w + 0 * x]) * shrink
    nearness, belongs = samples.nearness * shrink, samples.belongs

    low, high = np.where(belongs, seen, np.inf).min(-1), np.where(belongs, seen, -np.inf).max(-1)
    middle, half = (low + high)[:2] / 2, (high - low)[:2] / 2 * (1 + slack) + LEAST_HALF
    on_one_side = (low[2] * high[2] > 0).all()
    corner = np.hypot(*(np.abs(middle) + half)).max() if on_one_side else 1.0
    places = (seen[:2] - middle[..., None]) / half[..., None]
    radius = np.maximum(np.where(belongs, np.hypot(*places), 0).max(-1) * (1 + slack), 1)
    squares = np.where(belongs, np.maximum(w**2, LOWEST) * shrink**2, 1)
    least_square = squares.min() / (1 + COSINE_SLACK * slack) if on_one_side else 0.0
    middle = np.array([*middle, np.sign(high[2]) * np.sqrt(np.maximum(1 - (middle**2).sum(0), 0))])

    # On a plane, nearness is linear in direction; on other surfaces what is left over is the thickness.
    design = np.stack([np.ones_like(nearness), *(seen - middle[..., None])], axis=-1) * belongs[..., None]
    normal = design.swapaxes(-1, -2) @ design + belongs.sum(-1)[:, None, None] * np.diag([0, RIDGE, RIDGE, RIDGE])
    model = np.linalg.solve(normal, design.swapaxes(-1, -2) @ nearness[..., None])
    residual = np.abs(nearness * belongs - (design @ model)[..., 0]).max(-1)

    boxes = np.zeros((*residual.shape, BOX.width))
    BOX.write(
        boxes,
        middle=np.moveaxis(middle, 0, -1),
        half=np.moveaxis(half, 0, -1),
        radius=radius,
        nearness=model[..., 0, 0],
        nearness_slope=model[..., 1:, 0],
        thickness=residual * (1 + THICKNESS_SLACK * slack) + NEARNESS_ROUNDING * np.abs(model).sum((-1, -2)),
        wavenumber=samples.wavenumbers,
        rounding=NO_ROUNDING,
    )
    return Bounds(boxes, float(corner), float(least_square))
