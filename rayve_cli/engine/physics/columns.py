"""Tables whose columns have names, on the host and on the device."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Columns:
    """The names of a row's numbers. `point:3` takes three columns.

    Each string starts a block, as kernels fetch a block at a time. A `tail` follows the last, and has any length.
    """

    def __init__(self, *blocks: str, block: int = 8, tail: str | None = None) -> None:
        self.block, self.tail = block, tail
        self._spans: dict[str, range] = {}
        start = 0
        for words in blocks:
            for word in words.split():
                name, _, count = word.partition(":")
                self._spans[name] = range(start, start + int(count or 1))
                start = self._spans[name].stop
            start += -start % block
        self.width = start  # without the tail

    def __getitem__(self, name: str) -> int | slice:
        """What indexes the last axis of a table."""
        if name == self.tail:
            return slice(self.width, None)
        span = self._spans[name]
        return span.start if len(span) == 1 else slice(span.start, span.stop)

    def span(self, name: str) -> range:
        return self._spans[name]

    def numbers(self, *names: str) -> list[int]:
        return [column for name in names for column in self._spans[name]]

    def width_with(self, tail: int) -> int:
        return self.width + tail + -tail % self.block

    def write(self, table: np.ndarray, **values: ArrayLike) -> None:
        """Each value has its columns as its last axis, unless it has only one. Raises ValueError if it does not fit."""
        for name, value in values.items():
            place = self[name]
            if name == self.tail:
                place = slice(self.width, self.width + np.shape(value)[-1])
            if isinstance(place, slice) and np.shape(value)[-1:] != table[..., place].shape[-1:]:
                raise ValueError(f"{name} has {table[..., place].shape[-1]} columns; got shape {np.shape(value)}")
            table[..., place] = value

    def read(self, table: np.ndarray) -> dict[str, np.ndarray]:
        return {name: table[..., self[name]] for name in self._spans}

    def pack(self, **values: Any) -> list[Any]:
        """One whole row of device arrays, in order, with 0 between the blocks."""
        row: list[Any] = [0] * self.width
        for name, span in self._spans.items():
            parts = [values[name]] if len(span) == 1 else list(values[name])
            if len(parts) != len(span):
                raise ValueError(f"{name} has {len(span)} columns; got {len(parts)}")
            row[span.start : span.stop] = parts
        return row

    def unpack(self, row: Sequence[Any]) -> dict[str, Any]:
        """The reverse of `pack`."""
        parts = list(row)
        return {name: parts[self[name]] for name in self._spans}
