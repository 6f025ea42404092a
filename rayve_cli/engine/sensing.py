"""From the fields on the device to what a loss can look at, and back for its gradient. No picture leaves the device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine import tensors
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.budget import PowerBudget
from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Integer,
    Phasor,
    Real,
    Single,
    SingleVector,
    Tensor,
    pull,
    read_back,
    read_fields,
    tracked,
    upload,
    upload_fields,
)
from rayve_cli.engine.device.recording import exact
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.physics.layout import VECTOR_PARTS
from rayve_cli.spec.losses.observed import Term

_FIGURES = ("ideal_peak", "on_sensor", "throughput", "leaving")  # of a budget


@dataclass(frozen=True, kw_only=True)
class Readout:
    """How a sensor makes its pictures."""

    psfs: tuple[int, int]  # fields and wavelengths
    states: int
    pixels: Window
    grid: Window  # an odd number of times as fine
    node_weights: np.ndarray | None  # along one side of a pixel that integrates; its nodes are a second window
    mode_weights: np.ndarray | None  # [PSF, y, x], of a fibre's overlap; its points are the last window
    analyzer: np.ndarray | None  # its Jones vector
    scale: float  # from |E|² to the units shown
    field_factor: np.ndarray | None  # [PSF, y, x]: from Ex and Ey at the pixels to those shown, where Ez is not
    peak_reach: int  # points to each side of the brightest, from which
    weigh_peak: Callable[[np.ndarray], np.ndarray]  # this takes E [state, y, x, 3] to the weights [y, x] of the peak's


def _over(*shape: int) -> list[Index]:
    """Each lane's place along those axes."""
    rest, places = dr.arange(Index, int(np.prod(shape))), list[Index]()
    for size in shape[:0:-1]:
        rest, places = rest // size, [rest % size, *places]
    return [rest, *places]


def _picked(values: Any, index: Index) -> Any:
    return dr.gather(type(values), values, index, mode=dr.ReduceMode.Direct)


class Seen:
    """An `Observed`. Each picture is worked out when it is first asked for."""

    tensor, total, greatest = staticmethod(tensors.tensor), staticmethod(tensors.total), staticmethod(tensors.greatest)

    def __init__(self, readout: Readout, fields: Sequence[Single], figures: Sequence[Real]) -> None:
        self._readout, self._fields, self._count = readout, fields, int(np.prod(readout.psfs))
        ideal_peak, self.whole, self.throughput, self.leaving = map(tensors.figures, figures)
        self.ideal_peak = ideal_peak * readout.scale

    def _vector(self, window: int, shape: tuple[int, int], psf: Index, state: Any, y: Index, x: Index) -> Phasor:
        first = (((psf * self._readout.states + state) * shape[0] + y) * shape[1] + x) * VECTOR_PARTS
        return Phasor.of([_picked(self._fields[window], first + part) for part in range(VECTOR_PARTS)])

    def _on_grid(self, psf: Index, state: Any, y: Index, x: Index) -> Phasor:
        return self._vector(0, self._readout.grid.shape, psf, state, y, x)

    def _analyzed(self, vector: Phasor) -> Phasor:
        if self._readout.analyzer is None:
            return vector
        along_x, along_y = (Complex(complex(part)) for part in self._readout.analyzer)
        x, y = SingleVector(1, 0, 0), SingleVector(0, 1, 0)
        passed = vector.dot(x) * dr.conj(along_x) + vector.dot(y) * dr.conj(along_y)
        return Phasor.along(x, passed * along_x) + Phasor.along(y, passed * along_y)

    def _intensity(self, of_state: Callable[[int], Phasor]) -> Real:
        states = self._readout.states
        return sum(Real(part) ** 2 for state in range(states) for part in of_state(state).flat()) * (
            self._readout.scale / states
        )

    def _centers(self, *places: Index) -> list[Index]:
        """Of some pixels' rows or columns, on the grid."""
        times = self._readout.grid.x.count // self._readout.pixels.x.count
        return [place * times + times // 2 for place in places]

    @cached_property
    def fine_psf(self) -> Tensor:
        shape = self._count, *self._readout.grid.shape
        psf, y, x = _over(*shape)
        return Tensor(self._intensity(lambda state: self._analyzed(self._on_grid(psf, state, y, x))), shape)

    @cached_property
    def psf(self) -> Tensor:
        shape, weights = (self._count, *self._readout.pixels.shape), self._readout.node_weights
        if weights is None:
            psf, *place = _over(*shape)
            y, x = self._centers(*place)
            return Tensor(self._intensity(lambda state: self._analyzed(self._on_grid(psf, state, y, x))), shape)
        count = len(weights)
        psf, row, column, node = _over(*shape, count**2)
        nodes, y, x = (shape[1] * count, shape[2] * count), row * count + node // count, column * count + node % count
        at_nodes = self._intensity(lambda state: self._analyzed(self._vector(1, nodes, psf, state, y, x)))
        return Tensor(dr.block_sum(at_nodes * _picked(upload(np.outer(weights, weights)), node), count**2), shape)

    def _at_pixels(self, psf: Index, state: Any, y: Index, x: Index) -> Phasor:
        readout, vector = self._readout, self._analyzed(self._on_grid(psf, state, *self._centers(y, x)))
        if readout.field_factor is None:
            return vector
        pixel, factors = (
            (psf * readout.pixels.y.size + y) * readout.pixels.x.size + x,
            upload_fields(readout.field_factor),
        )
        factor = Complex(_picked(factors, 2 * pixel), _picked(factors, 2 * pixel + 1))
        return vector.map(lambda part: part * SingleVector(1, 1, 0)) * factor

    def power_along(self, axis: int) -> Tensor:
        shape, states = (self._count, *self._readout.pixels.shape), self._readout.states
        psf, y, x = _over(*shape)
        vectors = [self._at_pixels(psf, state, y, x) for state in range(states)]
        return Tensor(sum(Real(one.re[axis]) ** 2 + Real(one.im[axis]) ** 2 for one in vectors) / states, shape)

    def as_in_result(self) -> dict[str, Tensor]:
        readout, shape = self._readout, self._readout.pixels.shape
        vector = self._at_pixels(*_over(self._count, readout.states, *shape))
        real, imag = (
            Tensor(Real(dr.ravel(part)), (*readout.psfs, readout.states, *shape, 3)) for part in vars(vector).values()
        )
        return {"psf": Tensor(self.psf.array, (*readout.psfs, *shape)), "E_real": real, "E_imag": imag}

    @cached_property
    def coupling(self) -> Tensor:
        weights, states = self._readout.mode_weights, self._readout.states
        assert weights is not None
        (psf, y, x), (_, rows, columns), weight = _over(*weights.shape), weights.shape, upload(weights)
        vectors = (self._analyzed(self._vector(-1, (rows, columns), psf, state, y, x)) for state in range(states))
        parts = (part for one in vectors for part in (one.re.x, one.im.x, one.re.y, one.im.y))
        power = sum(dr.block_sum(Real(part) * weight, rows * columns) ** 2 for part in parts) / states
        return tensors.figures(power) / self.leaving

    @cached_property
    def peak(self) -> Tensor:
        """Only the points about the brightest are read back, to be weighed."""
        readout, reach, side = self._readout, self._readout.peak_reach, 2 * self._readout.peak_reach + 1
        psf, *offsets = _over(self._count, side, side)
        places = [Integer(_picked(at, psf)) + Integer(offset) - reach for at, offset in zip(self._brightest(), offsets)]
        y, x = (Index(dr.clip(place, 0, size - 1)) for place, size in zip(places, readout.grid.shape))
        vectors = [self._on_grid(psf, state, y, x) for state in range(readout.states)]

        is_in_window = Real((Integer(y) == places[0]) & (Integer(x) == places[1]))
        table = read_back([is_in_window, *dr.detach([part for one in vectors for part in one.flat()])], len(psf))
        patches = np.ascontiguousarray(table[1:].T).view(complex).reshape(self._count, side, side, readout.states, 3)
        weights = np.zeros((self._count, side, side), complex)
        for patch, is_in, its_weights in zip(patches, table[0].reshape(weights.shape) > 0, weights):
            inside = np.ix_(is_in.any(1), is_in.any(0))
            its_weights[inside] = readout.weigh_peak(np.moveaxis(patch[inside], 2, 0))

        weight = Complex(upload(weights.real, Single), upload(weights.imag, Single))
        parts = [dr.block_sum(Real(part), side**2) for one in vectors for part in (one * weight).flat()]
        return tensors.figures(sum(part**2 for part in parts) * (readout.scale / readout.states))

    def _brightest(self) -> tuple[Index, Index]:
        """[PSF]: its row and its column on the grid."""
        shape, size = (self._count, *self._readout.grid.shape), self._readout.grid.size
        psf, y, x = _over(*shape)
        with dr.suspend_grad():
            bare = Tensor(self._intensity(lambda state: self._on_grid(psf, state, y, x)), shape)
            point = dr.select((bare >= tensors.greatest_of_each(bare)).array, y * shape[2] + x, size - 1)
        first = dr.block_reduce(dr.ReduceOp.Min, point, size)
        return first // shape[2], first % shape[2]


@dataclass(frozen=True)
class OfSensed:
    """The gradient of a loss."""

    fields: list[Single]
    budgets: list[PowerBudget]


@dataclass(frozen=True)
class Sensed:
    """The light of one lens. `fields` are [PSF, state, y, x, 3], on each of the camera's windows."""

    readout: Readout
    fields: list[Single]
    budgets: list[PowerBudget]

    @staticmethod
    def of_host(readout: Readout, fields: list[np.ndarray], budgets: list[PowerBudget]) -> "Sensed":
        return Sensed(readout, [upload_fields(one) for one in fields], budgets)

    def _figures(self) -> list[Real]:
        return [tensors.on_device(np.array([getattr(one, name) for one in self.budgets])) for name in _FIGURES]

    @cached_property
    def seen(self) -> Seen:
        """Without gradients."""
        return Seen(self.readout, self.fields, self._figures())

    def on_host(self, fields: Sequence[Single] | None = None) -> list[np.ndarray]:
        """Its own fields, or their gradients: [PSF, state, point, 3]."""
        return [read_fields(one, (len(self.budgets), self.readout.states, -1, 3)) for one in fields or self.fields]

    @engine_call
    @exact
    def read(self, tensor_of: Term) -> np.ndarray:
        return np.array(tensor_of(self.seen).numpy())

    @engine_call
    @exact
    def values(self, terms: Sequence[Term]) -> np.ndarray:
        return read_back([dr.sum(term(self.seen).array) for term in terms], 1)[:, 0]

    @engine_call
    @exact
    def with_gradient(self, terms: Sequence[Term]) -> tuple[np.ndarray, OfSensed]:
        """The terms' values, and the gradient of their sum."""
        fields, figures = tracked(self.fields), tracked(self._figures())
        seen = Seen(self.readout, fields, figures)
        values = [dr.sum(term(seen).array) for term in terms]
        of_fields, of_figures = pull(sum(values, Real(0)), Real(1), (fields, figures))
        dr.make_opaque(of_fields)
        table = read_back([*of_figures, *dr.detach(values)], len(self.budgets))
        of_budgets = [
            PowerBudget(
                entering=-of_throughput * budget.throughput / budget.entering,
                leaving=of_throughput / budget.entering + of_leaving,
                on_sensor=of_on_sensor,
                ideal_peak=of_ideal_peak,
            )
            for budget, of_ideal_peak, of_on_sensor, of_throughput, of_leaving in zip(
                self.budgets, *table[: len(_FIGURES)]
            )
        ]
        return table[len(_FIGURES) :, 0], OfSensed(of_fields, of_budgets)
