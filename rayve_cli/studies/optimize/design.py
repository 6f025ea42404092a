"""The variables of all a job's configurations as one vector: the first one's, and then each further one's own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rayve_cli.spec.agenda import Lenses
from rayve_cli.studies.optimize.variables import Slot, Space


@dataclass(frozen=True)
class Scalar:
    """One number of the vector that is no pixel of a map."""

    index: int
    slot: Slot
    configurations: tuple[int, ...]  # that it is a number of, from 0

    def name(self, among: int) -> str:
        is_own = self.slot.entry.each and among > 1
        return self.slot.name + f" in configuration {self.configurations[0] + 1}" * is_own


@dataclass(frozen=True)
class Design:
    """Its `spaces` have the same slots, in the same units."""

    spaces: tuple[Space, ...]

    @property
    def first(self) -> Space:
        return self.spaces[0]

    @cached_property
    def _own(self) -> list[int]:
        """Where in a space's vector the numbers lie that each configuration has for itself."""
        return [slot.place.start for slot in self.first.scalars if slot.entry.each]

    @property
    def size(self) -> int:
        return self.first.size + len(self._own) * (len(self.spaces) - 1)

    def _further(self, configuration: int) -> slice:
        start = self.first.size + len(self._own) * (configuration - 1)
        return slice(start, start + len(self._own))

    def part(self, vector: np.ndarray, configuration: int) -> np.ndarray:
        """The vector of one space."""
        if not configuration:
            return vector[: self.first.size]
        part = vector[: self.first.size].copy()
        part[self._own] = vector[self._further(configuration)]
        return part

    def add_part(self, gradient: np.ndarray, part: np.ndarray, configuration: int) -> None:
        """The reverse of `part`."""
        if configuration:
            gradient[self._further(configuration)] += part[self._own]
            part = part.copy()
            part[self._own] = 0
        gradient[: self.first.size] += part

    def _joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([parts[0], *(part[self._own] for part in parts[1:])])

    def each(self, figure: Callable[[Slot], Any]) -> np.ndarray:
        return self._joined([space.each(figure) for space in self.spaces])

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lows, highs = zip(*(space.bounds() for space in self.spaces))
        return self._joined(lows), self._joined(highs)

    def first_vector(self) -> np.ndarray:
        return self._joined([space.first_vector() for space in self.spaces])

    @cached_property
    def scalars(self) -> list[Scalar]:
        every = tuple(range(len(self.spaces)))
        found = [Scalar(slot.place.start, slot, (0,) if slot.entry.each else every) for slot in self.first.scalars]
        for number, space in enumerate(self.spaces[1:], 1):
            own = (slot for slot in space.scalars if slot.entry.each)
            found += [Scalar(index, slot, (number,)) for index, slot in enumerate(own, self._further(number).start)]
        return found

    def lenses(self, vector: np.ndarray) -> Lenses:
        return tuple(space.lens(self.part(vector, number)) for number, space in enumerate(self.spaces))

    def values(self, vector: np.ndarray) -> dict[str, float]:
        """Of its scalars, as a lens file has them."""
        return {
            one.name(len(self.spaces)): one.slot.value(self.part(vector, one.configurations[0])) for one in self.scalars
        }
