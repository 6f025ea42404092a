"""Where the numbers of all the reliefs, screens and shaped edges go."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rayve_cli.engine.device.arrays import Real, upload
from rayve_cli.engine.physics.layout import BEAM, Interpolation, PlacedEdge, PlacedPattern
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.structure import PatternKey, Structure
from rayve_cli.spec.formula import Formula
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.patterns.pixels import Pixels

DEPARTURE = "departure"  # the key of what a surface's type adds to its sag


@dataclass(frozen=True)
class PatternTable:
    """The tail of every beam's row, and the maps' samples."""

    placed: dict[PatternKey, PlacedPattern]
    edges: tuple[PlacedEdge, ...]
    numbers: tuple[float, ...]
    maps: np.ndarray

    @cached_property
    def device_maps(self) -> Real:
        return upload(self.maps)

    def by_map(self, of_maps: np.ndarray, key: PatternKey) -> np.ndarray:
        """The gradient of one map's values, from that of `maps`."""
        pattern = self.placed[key]
        rows, columns = np.array(pattern.form)
        part = of_maps[pattern.first_sample :][: rows * columns].reshape(rows, columns)
        return part if pattern.function is Interpolation.CELLS else spline_coefficients(part)


def lay_out_patterns(lens: Lens, structures: tuple[Structure, ...], openings: tuple[Opening, ...]) -> PatternTable:
    placed: dict[PatternKey, PlacedPattern] = {}
    numbers: list[float] = []
    samples: list[np.ndarray] = []

    def take_columns(*values: float) -> range:
        start = BEAM.width + len(numbers)
        numbers.extend(values)
        return range(start, start + len(values))

    def add_formula(surface: int, formula: Formula, is_sinusoid: bool = False) -> PlacedPattern:
        bound = [] if formula.radius is None else [1 / formula.radius]
        return PlacedPattern(
            surface=surface,
            function=formula.function,
            form=formula.form,
            numbers=take_columns(*formula.numbers, *bound),
            is_bounded=bool(bound),
            is_sinusoid=is_sinusoid,
        )

    def add_map(surface: int, pixels: Pixels, is_stepped: bool) -> PlacedPattern:
        first = sum(part.size for part in samples)
        samples.append((pixels.values if is_stepped else spline_coefficients(pixels.values)).ravel())
        return PlacedPattern(
            surface=surface,
            function=Interpolation.CELLS if is_stepped else Interpolation.SPLINE,
            form=pixels.samples,
            numbers=take_columns(*(1 / side for side in pixels.sides)),
            first_sample=first,
        )

    for number, surface in enumerate(lens.surfaces):
        if departure := surface.departure():
            placed[number, DEPARTURE] = add_formula(number, departure)
        for key, pattern in surface.patterns.items():
            if isinstance(pattern, Pixels):
                placed[number, key] = add_map(number, pattern, key in structures[number].stepped)
            else:
                is_sinusoid = isinstance(pattern, Carrier) and pattern.profile == "sinusoid"
                placed[number, key] = add_formula(number, pattern.formula(), is_sinusoid)
    edges = tuple(
        PlacedEdge(
            surface=number, is_shadow=is_shadow, is_rectangle=edge.is_rectangle, numbers=take_columns(*edge.numbers)
        )
        for number, opening in enumerate(openings)
        for is_shadow, some in ((False, opening.shaped_rims), (True, opening.shaped_shadows))
        for edge in some
    )
    padding = np.zeros(3)  # an empty array cannot be gathered from, and one of width 1 compiles anew
    return PatternTable(placed, edges, tuple(numbers), np.concatenate([*samples, padding]))


def spline_coefficients(values: np.ndarray) -> np.ndarray:
    """The cubic B-spline through the samples, mirrored at the border. The operator is its own adjoint."""
    from scipy import fft

    gains = [(4 + 2 * np.cos(np.pi * np.arange(count) / count)) / 6 for count in values.shape]
    return np.asarray(fft.idctn(fft.dctn(values) / np.outer(*gains)))
