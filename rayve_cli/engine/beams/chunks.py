"""Packing the rays of many beams into launches of bounded size."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from rayve_cli.engine.beams.quadrature import CHUNK, LaunchPoints, Quadrature
from rayve_cli.engine.device.arrays import Complex, Index, Real, Single, upload_runs
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.physics.rays import Launch
from rayve_cli.spec.lens import Lens

NEVER_REFLECTS = 0.999999  # as a ray's `chance`: only total reflection turns it back


class RayRun(NamedTuple):
    """Consecutive rays of one beam within a chunk."""

    beam: int
    first: int
    size: int

    @property
    def rays(self) -> slice:
        return slice(self.first, self.first + self.size)


@dataclass(frozen=True)
class Chunk:
    """The rays of one launch."""

    rays: Launch
    runs: list[RayRun]
    is_last: bool

    @property
    def count(self) -> int:
        return self.runs[-1].rays.stop


def chunks(
    lens: Lens,
    beams: Iterable[tuple[BeamKey, Quadrature]],
    size: int = CHUNK,
    *,
    with_rim: bool = False,
    lean: bool = False,
) -> Iterator[Chunk]:
    """`lean` rays have no array `rim` unless they need one, and so a kernel of their own."""
    waiting: list[tuple[int, LaunchPoints]] = []
    count = 0
    for beam, (key, quadrature) in enumerate(beams):
        pieces = chain(quadrature.points(), quadrature.rim() if with_rim else ())
        for points in (piece[first : first + size] for piece in pieces for first in range(0, len(piece), size)):
            if waiting and count + len(points) > size:
                yield _pack(waiting, lean, is_last=False)
                waiting, count = [], 0
            waiting.append((beam, _lit(lens, key, points)))
            count += len(points)
    if waiting:
        yield _pack(waiting, lean, is_last=True)


def _lit(lens: Lens, key: BeamKey, points: LaunchPoints) -> LaunchPoints:
    """With the source's amplitude. A wave has that in its envelope already."""
    if lens.source.beam is None or key.guidance:
        return points
    wavelength = lens.source.wavelengths[key.wavelength] * 1e-3
    return replace(points, envelope=lens.source.beam.amplitude(points.x, points.y, wavelength))


def _pack(pieces: list[tuple[int, LaunchPoints]], lean: bool, is_last: bool) -> Chunk:
    beams = [beam for beam, _ in pieces]
    parts = [points for _, points in pieces]
    counts = [len(points) for points in parts]

    def joined(arrays: list[np.ndarray | None], default: float = 0.0) -> Real:
        return upload_runs([default if one is None else one for one in arrays], counts)

    chance, envelope = Real(NEVER_REFLECTS), Complex(1)
    if any(points.chance is not None for points in parts):
        chance = joined([points.chance for points in parts], NEVER_REFLECTS)
    if any(points.envelope is not None for points in parts):
        values = [1.0 if points.envelope is None else points.envelope for points in parts]
        envelope = Complex(*(upload_runs(list(map(part, values)), counts, Single) for part in (np.real, np.imag)))
    rims = [points.rim for points in parts]
    rays = Launch(
        x=joined([points.x for points in parts]),
        y=joined([points.y for points in parts]),
        beam=upload_runs(beams, counts, Index),
        area=joined([points.area for points in parts]),
        rim=Real(0) if lean and not any(rim is not None for rim in rims) else joined(rims),
        chance=chance,
        envelope=envelope,
    )
    firsts = np.cumsum([0, *counts]).tolist()
    return Chunk(rays, [RayRun(*run) for run in zip(beams, firsts, counts)], is_last)
