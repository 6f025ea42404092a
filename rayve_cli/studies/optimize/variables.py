"""A lens's variables as one vector, in waves of optical path from the start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayve_cli.optics import structure
from rayve_cli.optics.prescribing import prescribe
from rayve_cli.optics.structure import PatternKey
from rayve_cli.spec.document import Key
from rayve_cli.spec.job import Variable, keys_of
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.maps import DataFile
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.task import RADII_OF_CURVATURE, value_at, with_values


@dataclass(frozen=True)
class Slot:
    """One number or one map. A radius of curvature is held as a curvature, which can pass through flat."""

    number: int  # of its entry in `variables`
    entry: Variable
    key: Key
    start: np.ndarray
    place: slice  # in the vector
    sign: int = 0  # of a gap or a thickness, which keeps it unless the job gives a bound on that side
    unit: float = 1.0  # the change that is worth one wave
    lit: float = 1.0  # how many of a map's pixels the beam covers

    @property
    def is_map(self) -> bool:
        return self.start.ndim == 2

    @property
    def pattern_key(self) -> PatternKey:
        """Of a map."""
        return _pattern_key(self.key)

    @property
    def name(self) -> str:
        return ".".join(map(str, self.key))

    @property
    def max_height(self) -> float | None:
        """An amplitude stays between 0 and 1, unless the job says otherwise."""
        is_passive = self.key[-1] == "amplitude" and (self.entry.min, self.entry.max) == (None, None)
        return self.entry.max_height or (1.0 if is_passive else None)

    @property
    def bounds(self) -> tuple[float, float]:
        entry, start = self.entry, float(self.start.flat[0])
        if self.max_height:
            return 0.0, self.max_height
        low, high = -np.inf if entry.min is None else entry.min, np.inf if entry.max is None else entry.max
        if self.key[-1] in RADII_OF_CURVATURE and (entry.min, entry.max) != (None, None):
            if start > 0 or start == 0 and low > 0:
                return 1 / high, 1 / low if low > 0 else np.inf
            return 1 / high if high < 0 else -np.inf, 1 / low
        return 0.0 if self.sign > 0 and entry.min is None else low, 0.0 if self.sign < 0 and entry.max is None else high

    def smooth_value(self, vector: np.ndarray) -> np.ndarray:
        return np.asarray(self.start + self.unit * vector[self.place].reshape(self.start.shape))

    def value(self, vector: np.ndarray) -> Any:
        """As the lens file has it. Gradients pass through the rounding to levels as if it were not there."""
        value, levels = self.smooth_value(vector), self.entry.levels
        if self.key[-1] in RADII_OF_CURVATURE:
            return 1 / float(value) if abs(value) > 1e-15 else np.inf
        if levels:
            step = self.max_height / (levels - 1) if self.max_height else self.unit / levels
            value = np.rint(value / step) % levels * step
        return value if self.is_map else float(value)


def _pattern_key(key: Key) -> PatternKey:
    return int(key[1]), ".".join(map(str, key[2:]))


def _sign(lens: Lens, key: Key, start: np.ndarray) -> int:
    """A gap runs along the light, unless it starts the other way or follows a coordinate break."""
    if key[-1] != "d_next":
        return int(key[-1] == "thickness")
    surfaces = lens.surfaces[: int(key[1]) + 1]
    along_light = -1 if sum(one.mirror for one in surfaces) % 2 else 1
    return along_light if along_light * start > 0 or not (start or surfaces[-1].is_break) else 0


@dataclass(frozen=True)
class Space:
    """All the variables of a lens."""

    base: Lens  # with each varied map as plain values
    slots: tuple[Slot, ...]

    @staticmethod
    def of(lens: Lens, entries: Sequence[Variable]) -> "Space":
        """With units of 1, until it is `calibrated`."""
        slots: list[Slot] = []
        size, pins = 0, dict[Key, Any]()
        for number, entry in enumerate(entries):
            for key in keys_of(entry, lens):
                value = value_at(lens, key)
                if isinstance(value, Pixels):
                    pins |= {(*key, "scale"): 1.0, (*key, "offset"): 0.0, (*key, "shape"): None}
                    pins[*key, "file"] = DataFile("map.npy", {"values": value.values})
                    if value.first_row == "top":
                        pins[*key, "first_row"] = "bottom"
                    if value.interpolation == "auto":
                        stepped = entry.levels or structure.is_stepped(lens, *_pattern_key(key))
                        pins[*key, "interpolation"] = "steps" if stepped else "smooth"
                start = np.array(value.values if isinstance(value, Pixels) else value.real, float)
                start = np.array(1 / start) if key[-1] in RADII_OF_CURVATURE else start
                slots.append(Slot(number, entry, key, start, slice(size, size + start.size), _sign(lens, key, start)))
                size += start.size
        pinned = Space(lens.changed(pins), tuple(slots))
        return replace(pinned, base=pinned.lens(np.zeros(size), pinned.scalars))

    def changed(self, changes: dict[Key, Any]) -> "Space":
        return replace(self, base=self.base.changed(changes))

    @property
    def size(self) -> int:
        return self.slots[-1].place.stop

    @property
    def scalars(self) -> list[Slot]:
        return [slot for slot in self.slots if not slot.is_map]

    @property
    def maps(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.is_map]

    @property
    def free(self) -> frozenset[PatternKey]:
        return frozenset(slot.pattern_key for slot in self.maps)

    def lens(self, vector: np.ndarray, slots: list[Slot] | None = None) -> Lens:
        changes: dict[Key, Any] = {}
        for slot in self.slots if slots is None else slots:
            if slot.is_map:
                changes[*slot.key, "file"] = DataFile("map.npy", {"values": slot.value(vector)})
            else:
                changes[slot.key] = slot.value(vector)
        return with_values(self.base, changes)

    def each(self, figure: Callable[[Slot], Any]) -> np.ndarray:
        """A vector of something that every slot has."""
        return np.concatenate([np.broadcast_to(figure(slot), slot.start.shape).ravel() for slot in self.slots])

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.each(lambda s: (s.bounds[0] - s.start) / s.unit), self.each(
            lambda s: (s.bounds[1] - s.start) / s.unit
        )

    def first_vector(self) -> np.ndarray:
        noise = np.random.default_rng(self.base.solver.seed).standard_normal(self.size)
        return np.clip(noise * self.each(self._noise), *self.bounds())

    def _noise(self, slot: Slot) -> np.ndarray | float:
        """None beyond a map's opening, where no light would train it away."""
        if not (slot.is_map and slot.entry.noise):
            return slot.entry.noise
        pixels, opening = value_at(self.base, slot.key), prescribe(self.base).built_openings[slot.pattern_key[0]]
        y, x = ((np.arange(count) - (count - 1) / 2) * step for count, step in zip(pixels.samples, pixels.spacings))
        return slot.entry.noise * opening.passes(*np.meshgrid(x, y))

    def roughness(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The maps' `smoothness` penalty, and its gradient."""
        total, gradient = 0.0, np.zeros(self.size)
        for slot in (slot for slot in self.maps if slot.entry.smoothness):
            waves, weight = (slot.smooth_value(vector) / slot.unit, slot.entry.smoothness / (2 * slot.start.size))
            for axis in (0, 1):
                steps = np.diff(waves, axis=axis)
                total += weight * float((steps**2).sum())
                gradient[slot.place] -= 2 * weight * np.diff(steps, axis=axis, prepend=0, append=0).ravel()
        return total, gradient
