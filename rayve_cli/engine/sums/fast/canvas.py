"""A window's fields on the host, tile by tile."""

from collections.abc import Iterable

import numpy as np

from rayve_cli.engine.sums.fast.plan import FastPlan


class Canvas:
    """`fields` and each of the `tiles` are [beam, state, y, x, 3], and share their memory. Tiles may overhang."""

    def __init__(self, plan: FastPlan) -> None:
        (xs, ys), (height, width), self._emitters = plan.tile_centers, plan.tile.shape, plan.emitters
        whole = np.zeros((plan.beams, plan.parts.states, len(ys) * height, len(xs) * width, 3), np.complex64)
        self.fields = whole[:, :, : plan.window.y.size, : plan.window.x.size]
        self.tiles = [tile for band in np.split(whole, len(ys), axis=2) for tile in np.split(band, len(xs), axis=3)]

    def add(self, tile: int, found: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
        """Some boxes' numbers with their fields, as `Transform.fields` gives them."""
        for boxes, fields in found:
            for beam, field in zip(boxes // self._emitters, fields):
                self.tiles[tile][beam] += field
