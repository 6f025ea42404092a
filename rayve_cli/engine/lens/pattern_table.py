"""Where the numbers of all the reliefs, screens, filters and shaped edges go."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rayve_cli.engine.device.arrays import Real, upload
from rayve_cli.engine.physics.layout import BEAM, Interpolation, PlacedEdge, PlacedPattern, PlacedPlate, PlacedPolarizer
from rayve_cli.optics import filters
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.structure import PatternKey, Structure
from rayve_cli.spec.formula import Array, Formula, Maths, Sloped
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier, Pattern
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.surfaces.base import Surface

DEPARTURE = "departure"  # the key of what a surface's type adds to its sag


@dataclass(frozen=True)
class PatternTable:
    """The tail of every beam's row, and the maps' samples."""

    placed: dict[PatternKey, PlacedPattern]
    polarizers: dict[int, PlacedPolarizer]  # by surface, if the lens's polarisation varies
    edges: tuple[PlacedEdge, ...]
    numbers: tuple[float, ...]
    maps: np.ndarray
    axes: dict[PatternKey, tuple[PlacedPlate, np.ndarray]]  # the maps of an axis, with twice its angles in radians

    @cached_property
    def device_maps(self) -> Real:
        return upload(self.maps)

    def by_map(self, of_maps: np.ndarray, key: PatternKey) -> np.ndarray:
        """The gradient of one map's values, from that of `maps`."""
        if key not in self.axes:
            return _of_samples(of_maps, self.placed[key])
        plate, radians = self.axes[key]
        of_cosine, of_sine = (_of_samples(of_maps, pattern) for pattern in (plate.cosine, plate.sine))
        return np.asarray((of_sine * np.cos(radians) - of_cosine * np.sin(radians)) * np.radians(2))


def _of_samples(of_maps: np.ndarray, pattern: PlacedPattern) -> np.ndarray:
    rows, columns = np.array(pattern.form)
    part = of_maps[pattern.first_sample :][: rows * columns].reshape(rows, columns)
    return part if pattern.function is Interpolation.CELLS else spline_coefficients(part)


def _constant(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    return numbers[0], 0 * x, 0 * y


class _Packer:
    """Gives each pattern its columns and its samples in turn."""

    def __init__(self, structures: tuple[Structure, ...]) -> None:
        self.structures, self.numbers, self.samples = structures, list[float](), list[np.ndarray]()
        self.placed: dict[PatternKey, PlacedPattern] = {}
        self.axes: dict[PatternKey, tuple[PlacedPlate, np.ndarray]] = {}

    def columns(self, *values: float) -> range:
        start = BEAM.width + len(self.numbers)
        self.numbers.extend(values)
        return range(start, start + len(values))

    def formula(self, surface: int, formula: Formula, is_sinusoid: bool = False) -> PlacedPattern:
        bound = [] if formula.radius is None else [1 / formula.radius]
        return PlacedPattern(
            surface=surface,
            function=formula.function,
            form=formula.form,
            numbers=self.columns(*formula.numbers, *bound),
            is_bounded=bool(bound),
            is_sinusoid=is_sinusoid,
        )

    def map(self, surface: int, key: str, pixels: Pixels, values: np.ndarray) -> PlacedPattern:
        first, is_stepped = sum(part.size for part in self.samples), key in self.structures[surface].stepped
        self.samples.append((values if is_stepped else spline_coefficients(values)).ravel())
        return PlacedPattern(
            surface=surface,
            function=Interpolation.CELLS if is_stepped else Interpolation.SPLINE,
            form=pixels.samples,
            numbers=self.columns(*(1 / side for side in pixels.sides)),
            first_sample=first,
            runs_on=key == filters.AMPLITUDE,
        )

    def pattern(self, surface: int, key: str, pattern: Pattern | float) -> PlacedPattern:
        if isinstance(pattern, Pixels):
            placed = self.map(surface, key, pattern, pattern.values)
        elif isinstance(pattern, Pattern):
            placed = self.formula(
                surface, pattern.formula(), isinstance(pattern, Carrier) and pattern.profile == "sinusoid"
            )
        else:
            placed = self.formula(surface, Formula(_constant, (pattern,)))
        self.placed[surface, key] = placed
        return placed

    def plate(self, surface: int, key: str, axis: Pixels | float, retardance: PlacedPattern | None) -> PlacedPlate:
        """An axis repeats after 180°, so the cosine and the sine of twice its angle are interpolated."""
        radians = np.radians(2 * (axis.values if isinstance(axis, Pixels) else axis))
        cosine, sine = (
            self.map(surface, key, axis, part)
            if isinstance(axis, Pixels)
            else self.formula(surface, Formula(_constant, (float(part),)))
            for part in (np.cos(radians) - 1, np.sin(radians))
        )
        plate = PlacedPlate(cosine=cosine, sine=sine, retardance=retardance)
        self.axes[surface, key] = plate, radians
        return plate

    def polarizer(self, number: int, surface: Surface) -> PlacedPolarizer:
        plates = [] if surface.polarizer is None else [self.plate(number, filters.POLARIZER, surface.polarizer, None)]
        if retarder := surface.retarder:
            retardance = self.pattern(number, filters.RETARDANCE, retarder.retardance)
            plates.append(self.plate(number, filters.FAST_AXIS, retarder.angle, retardance))
        return PlacedPolarizer(surface=number, plates=tuple(plates))


def lay_out_patterns(lens: Lens, structures: tuple[Structure, ...], openings: tuple[Opening, ...]) -> PatternTable:
    packer, polarizers, varies = _Packer(structures), {}, lens.polarization_varies
    for number, surface in enumerate(lens.surfaces):
        if departure := surface.departure():
            packer.placed[number, DEPARTURE] = packer.formula(number, departure)
        for key, pattern in surface.patterns.items():
            packer.pattern(number, key, pattern)
        if surface.amplitude:
            packer.pattern(number, filters.AMPLITUDE, surface.amplitude)
        if surface.polarizes and varies:
            polarizers[number] = packer.polarizer(number, surface)
    edges = tuple(
        PlacedEdge(
            surface=number, is_shadow=is_shadow, is_rectangle=edge.is_rectangle, numbers=packer.columns(*edge.numbers)
        )
        for number, opening in enumerate(openings)
        for is_shadow, some in ((False, opening.shaped_rims), (True, opening.shaped_shadows))
        for edge in some
    )
    padding = np.zeros(3)  # an empty array cannot be gathered from, and one of width 1 compiles anew
    return PatternTable(
        packer.placed, polarizers, edges, tuple(packer.numbers), np.concatenate([*packer.samples, padding]), packer.axes
    )


def spline_coefficients(values: np.ndarray) -> np.ndarray:
    """The cubic B-spline through the samples, mirrored at the border. The operator is its own adjoint."""
    from scipy import fft

    gains = [(4 + 2 * np.cos(np.pi * np.arange(count) / count)) / 6 for count in values.shape]
    return np.asarray(fft.idctn(fft.dctn(values) / np.outer(*gains)))
