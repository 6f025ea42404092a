"""Square complex pictures on the device, row by row, and their linear transforms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from math import isqrt

import drjit as dr
import numpy as np
from scipy import fft

from rayve_cli.engine.device.arrays import Complex, Single, SingleTensor, read_fields, upload
from rayve_cli.engine.device.sizes import SIZES

PictureTransform = Callable[[Complex], Complex]


def to_device(picture: np.ndarray) -> Complex:
    return Complex(upload(picture.real, Single), upload(picture.imag, Single) if np.iscomplexobj(picture) else 0)


def side_of(picture: Complex) -> int:
    return isqrt(dr.width(picture))


def evaluated(picture: Complex) -> Complex:
    dr.eval(picture)
    return picture


def to_host(picture: Complex) -> np.ndarray:
    return read_fields(dr.ravel(picture), (side_of(picture),) * 2)


@dataclass(frozen=True)
class Separable:
    """A `PictureTransform`: a matrix [new, old] along y, and one along x. Each is held as (re, im)."""

    matrices: tuple[tuple[SingleTensor, SingleTensor], ...]

    @staticmethod
    def of(along_y: np.ndarray, along_x: np.ndarray) -> "Separable":
        def held(matrix: np.ndarray) -> tuple[SingleTensor, SingleTensor]:
            return SingleTensor(upload(matrix.real, Single), matrix.shape), SingleTensor(
                upload(matrix.imag, Single), matrix.shape
            )

        first = held(along_y)
        return Separable((first, first if along_x is along_y else held(along_x)))

    def __call__(self, picture: Complex, adjoint: bool = False) -> Complex:
        for matrix in self.matrices:  # each takes the first axis away, and adds a last one
            old = matrix[0].shape[0 if adjoint else 1]
            parts = (SingleTensor(part, (old, len(part) // old)) for part in picture)
            (re_re, re_im), (im_re, im_im) = (
                [dr.matmul(part, its, At=True, Bt=not adjoint).array for its in matrix] for part in parts
            )
            picture = Complex(re_re + im_im, im_re - re_im) if adjoint else Complex(re_re - im_im, im_re + re_im)
        return picture


@lru_cache(2)
def fourier(side: int) -> tuple[PictureTransform, PictureTransform]:
    """The unitary transform, and its inverse. Dr.Jit has no FFT, but a GPU is quick with the whole matrix."""
    if not SIZES.is_wide:
        return partial(_on_host, fft.fft2), partial(_on_host, fft.ifft2)
    steps = np.arange(side)
    matrix = (np.exp(-2j * np.pi * steps / side) / np.sqrt(side)).astype(np.complex64)[np.outer(steps, steps) % side]
    transform = Separable.of(matrix, matrix)
    return transform, partial(transform, adjoint=True)


@lru_cache(2)
def band_limiting(side: int, fine_side: int) -> tuple[PictureTransform, PictureTransform]:
    """From the means over fine cells to the part of their picture that a coarser grid can hold; and the adjoint."""
    cycles = np.rint(np.fft.fftfreq(side) * side).astype(int)
    offset = (fine_side / side - 1) / 2  # of the first coarse sample, in fine cells
    gain = np.exp(2j * np.pi * cycles * offset / fine_side) / np.sinc(cycles / fine_side) * (side / fine_side)
    if SIZES.is_wide:
        matrix = fft.ifft(fft.fft(np.eye(fine_side), axis=0)[cycles] * gain[:, None], axis=0)
        transform = Separable.of(matrix, matrix)
        return transform, partial(transform, adjoint=True)
    kept, gains = np.ix_(cycles, cycles), np.outer(gain, gain).astype(np.complex64)

    def forward(means: Complex) -> Complex:
        return to_device(fft.ifft2(fft.fft2(to_host(means), workers=-1)[kept] * gains, workers=-1))

    def back(gradient: Complex) -> Complex:
        spectrum = np.zeros((fine_side, fine_side), np.complex64)
        spectrum[kept] = fft.fft2(to_host(gradient), norm="forward", workers=-1) * gains.conj()
        return to_device(fft.ifft2(spectrum, norm="forward", workers=-1))

    return forward, back


def _on_host(transform: Callable[..., np.ndarray], picture: Complex) -> Complex:
    """A CPU's arrays lie in the host's memory anyway."""
    return to_device(transform(to_host(picture), norm="ortho", workers=-1))
