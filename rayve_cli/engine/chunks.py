"""Packing the rays of many beams into launches of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from rayve_cli.engine.device.arrays import Complex, Index, Real, Single, upload_runs
from rayve_cli.engine.rays import Launch
from rayve_cli.engine.rules import CHUNK, Points, Rule


@dataclass(frozen=True)
class Chunk:
    rays: Launch
    runs: np.ndarray  # [run, (beam, first ray, count)]
    last: bool

    @property
    def count(self) -> int:
        return int(self.runs[:, 2].sum())


def chunks(rules: list[Rule], size: int = CHUNK, with_rim: bool = False, lean: bool = False) -> Iterator[Chunk]:
    """Beam number n takes its rays from `rules[n]`. `lean` rays have no array `rim`, and so a kernel of their own."""
    waiting: list[tuple[int, Points]] = []
    count = 0
    for beam, rule in enumerate(rules):
        pieces = chain(rule.points(), rule.rim() if with_rim else ())
        for points in (piece[first : first + size] for piece in pieces for first in range(0, len(piece), size)):
            if waiting and count + len(points) > size:
                yield _pack(waiting, lean, last=False)
                waiting, count = [], 0
            waiting.append((beam, points))
            count += len(points)
    if waiting:
        yield _pack(waiting, lean, last=True)


def _pack(pieces: list[tuple[int, Points]], lean: bool, last: bool) -> Chunk:
    beams, counts = np.array([(beam, len(points)) for beam, points in pieces]).T

    def joined(name: str, default: float = 0.0) -> Real:
        parts = (getattr(points, name) for _, points in pieces)
        return upload_runs([default if part is None else part for part in parts], counts)

    def given(name: str) -> bool:
        return any(getattr(points, name) is not None for _, points in pieces)

    envelope = Complex(1)
    if given("envelope"):
        waves = [1 + 0j if points.envelope is None else points.envelope for _, points in pieces]
        envelope = Complex(*(upload_runs(list(map(part, waves)), counts, Single) for part in (np.real, np.imag)))
    rays = Launch(
        x=joined("x"),
        y=joined("y"),
        beam=upload_runs(beams.tolist(), counts, Index),
        area=joined("area"),
        rim=Real(0) if lean else joined("rim"),
        chance=joined("chance", 1.0) if given("chance") else Real(0.999999),
        envelope=envelope,
    )
    return Chunk(rays, np.stack([beams, np.cumsum(counts) - counts, counts], axis=1), last)
