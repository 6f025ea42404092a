"""The slow correction to a plane wave, on the host: how many points of a tile it takes to know it everywhere."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.smooth import chebyshev_nodes, to_chebyshev_series
from rayve_cli.engine.beams.window import Window, extra_distance
from rayve_cli.engine.sums.fast.horizon import CLEAR
from rayve_cli.engine.sums.fast.plan import BOX
from rayve_cli.optics.frames import spokes

MEASURED_TERMS = 32  # of the correction's series, of which the last three must be negligible
MEASURED_BOXES, MEASURED_SPOKES = 16, 8
FEWEST_SAMPLES = 48


@dataclass(frozen=True)
class _Probes:
    """Some currents that boxes may hold. Arrays are [box, sample, 1]."""

    box: dict[str, np.ndarray]
    direction: np.ndarray
    nearness: np.ndarray

    @staticmethod
    def of(boxes: np.ndarray, headings: np.ndarray, shares: np.ndarray) -> "_Probes":
        """Each lies along its heading from the middle, that share of the way to the farthest that a current can."""
        box = {name: values.T[..., None, None] for name, values in BOX.read(boxes).items()}
        middle, headings = box["middle"], headings.T[:, None, :, None]
        way = np.minimum(1 / np.abs(headings).max(0), box["radius"]) * shares[:, None]
        across = middle[:2] + box["half"] * headings * way
        across *= np.minimum(np.sqrt(1 - CLEAR * box["rounding"]) / (np.hypot(*across) + 1e-300), 1)
        direction = np.array([*across, np.sign(middle[2]) * np.sqrt(np.maximum(1 - (across**2).sum(0), 0))])
        depth = np.resize([1, -1, 0], len(shares))[:, None]
        nearness = box["nearness"] + (box["nearness_slope"] * (direction - middle)).sum(0) + box["thickness"] * depth
        return _Probes(box, direction, nearness)

    def seen_from(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[box, sample, point]: the delay beyond the plane wave's and the middle's own, and R₀/R."""
        middle, (u, v, _) = self.box["middle"], self.direction
        extra = extra_distance(self.direction, self.nearness, x, y)
        common = extra_distance(middle, self.box["nearness"], x, y) - middle[0] * x - middle[1] * y
        return self.box["wavenumber"] * (extra - u * x - v * y - common), 1 / (1 + self.nearness * extra)


@dataclass(frozen=True)
class Variation:
    """Of the correction across a tile."""

    terms: tuple[int, int]  # of its Chebyshev series, along x and y
    swing: float  # its largest phase
    nearness: float  # the largest


def variation(boxes: np.ndarray, tile: Window, accuracy: float) -> Variation:
    """Measured along the tile's edges, for the outermost currents."""
    boxes = boxes.reshape(-1, BOX.width)
    some = np.linspace(0, len(boxes) - 1, min(len(boxes), MEASURED_BOXES)).round().astype(int)
    samples = _Probes.of(boxes[some], spokes(MEASURED_SPOKES), np.ones(MEASURED_SPOKES))
    line, edges = np.tile(chebyshev_nodes(MEASURED_TERMS), 2), np.repeat([-1.0, 1.0], MEASURED_TERMS)
    x, y = tile.x.reach * np.append(line, edges), tile.y.reach * np.append(edges, line)
    delay, shrink = samples.seen_from(x, y)
    correction = np.exp(-1j * delay) * (1 + samples.nearness * (x + y)) * shrink
    series = np.abs(correction.reshape(-1, 2, 2, MEASURED_TERMS) @ to_chebyshev_series(MEASURED_TERMS).T).max((0, 2))
    along_x, along_y = (int(np.flatnonzero(one > accuracy).max(initial=0)) + 1 for one in series)
    return Variation((along_x, along_y), float(np.abs(delay).max()), float(np.abs(samples.nearness).max()))


@dataclass(frozen=True)
class Skeleton:
    """For each box, a few points of a tile. Its correction anywhere is a mix of its corrections at those."""

    points: np.ndarray  # [box, term, 2]
    mixes: np.ndarray  # [box, term, y, x]: the weights, at the tile's Chebyshev points


def skeleton(boxes: np.ndarray, tile: Window, terms: tuple[int, int], accuracy: float) -> Skeleton:
    """An interpolative decomposition of the corrections of many currents at the Chebyshev points."""
    lines = [axis.reach * chebyshev_nodes(count) for axis, count in zip((tile.x, tile.y), terms)]
    x, y = (part.ravel() for part in np.meshgrid(*lines))
    count = max(FEWEST_SAMPLES, x.size)
    number, golden = np.arange(count) + 0.5, np.pi * (3 - np.sqrt(5))
    headings = np.column_stack([np.cos(golden * number), np.sin(golden * number)])
    samples = _Probes.of(boxes, headings, np.sin(number * (np.pi / 2 / count)) ** 0.75)  # denser towards the rim
    delay, shrink = samples.seen_from(x, y)

    # The vector field is of second degree in the line of sight. Each sample takes another such polynomial.
    u, v, w = samples.direction
    sight = (u + samples.nearness * x, v + samples.nearness * y, w)
    first, second = (
        1 + shrink * sum(factor * part for factor, part in zip(factors, sight))
        for factors in np.random.default_rng(0).uniform(-1, 1, (2, 3, count, 1))
    )
    chosen, mixes = _interpolative(np.exp(-1j * delay) * (shrink * first * second), accuracy)
    return Skeleton(np.stack([x[chosen], y[chosen]], axis=-1), mixes.reshape(*chosen.shape, *terms[::-1]))


def _interpolative(matrices: np.ndarray, accuracy: float) -> tuple[np.ndarray, np.ndarray]:
    """Columns [matrix, term], and weights [matrix, term, column] that give all the others from them.

    It is Cholesky's method on the columns' inner products, each time taking the column that is least well given.
    """
    every, residual = np.arange(len(matrices)), (matrices.real**2 + matrices.imag**2).sum(1)
    enough = accuracy**2 * residual.max(1)
    chosen, factor = list[np.ndarray](), np.zeros((len(matrices), 0, matrices.shape[2]), complex)
    while (is_open := residual.max(1) > enough).any() and len(chosen) < min(matrices.shape[1:]):
        pivot = residual.argmax(1)
        row = matrices[every, None, :, pivot].conj() @ matrices - factor[every, None, :, pivot].conj() @ factor
        row *= (is_open / np.sqrt(np.where(is_open, residual[every, pivot], 1)))[:, None, None]
        residual = residual - np.abs(row[:, 0]) ** 2
        factor = np.concatenate([factor, row], axis=1)
        chosen.append(pivot)
    columns = np.transpose(chosen)
    triangle = np.triu(np.take_along_axis(factor, columns[:, None], axis=2))
    is_idle = np.abs(factor).max(2) == 0  # the further terms of a matrix that needs fewer than the others
    return columns, np.linalg.solve(triangle + is_idle[..., None] * np.eye(len(chosen)), factor)
