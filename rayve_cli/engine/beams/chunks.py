"""Packing the rays of many beams into launches of bounded size."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rayve_cli.engine.beams.quadrature import CHUNK, LaunchPoints, Quadrature
from rayve_cli.engine.device.arrays import Complex, Index, Real, Single, upload_runs
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.rays import Launch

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
    lens: PlacedLens,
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


def _lit(lens: PlacedLens, key: BeamKey, points: LaunchPoints) -> LaunchPoints:
    """With the source's amplitude and polarisation. A wave has those in its envelope already."""
    if key.guidance or points.envelope is not None or not (incident := lens.incident(key)):
        return points
    envelope, jones = incident.at(points.x, points.y)
    return replace(points, envelope=envelope, jones=jones)


def _pack(pieces: list[tuple[int, LaunchPoints]], lean: bool, is_last: bool) -> Chunk:
    beams = [beam for beam, _ in pieces]
    parts = [points for _, points in pieces]
    counts = [len(points) for points in parts]

    def joined(arrays: list[np.ndarray | None], default: float = 0.0) -> Real:
        return upload_runs([default if one is None else one for one in arrays], counts)

    def complex_runs(values: Sequence[Any]) -> Complex:
        return Complex(*(upload_runs(list(map(part, values)), counts, Single) for part in (np.real, np.imag)))

    chance, envelope = Real(NEVER_REFLECTS), Complex(1)
    if any(points.chance is not None for points in parts):
        chance = joined([points.chance for points in parts], NEVER_REFLECTS)
    if any(points.envelope is not None for points in parts):
        envelope = complex_runs([1.0 if points.envelope is None else points.envelope for points in parts])
    jones = [complex_runs(values) for values in zip(*(points.jones.T for points in parts if points.jones is not None))]
    rims = [points.rim for points in parts]
    rays = Launch(
        x=joined([points.x for points in parts]),
        y=joined([points.y for points in parts]),
        beam=upload_runs(beams, counts, Index),
        area=joined([points.area for points in parts]),
        rim=Real(0) if lean and not any(rim is not None for rim in rims) else joined(rims),
        chance=chance,
        envelope=envelope,
        jones=jones,
    )
    firsts = np.cumsum([0, *counts]).tolist()
    return Chunk(rays, [RayRun(*run) for run in zip(beams, firsts, counts)], is_last)
