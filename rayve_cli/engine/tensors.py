"""Dr.Jit's tensors, as losses use them."""

from collections.abc import Callable
from math import prod

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Index, Real, Tensor, upload
from rayve_cli.engine.device.memory import is_shortage

TIE = 1e-6  # pixels that symmetry makes equal differ by less, and share the gradient of the greatest


def on_device(values: np.ndarray, kind: type = Real) -> Real:
    """Flat, and just as long even if that is 1."""
    return upload(values, kind) if values.size > 1 else dr.gather(kind, upload(values, kind), Index(0))


def tensor(values: np.ndarray) -> Tensor:
    """With three axes or more."""
    return Tensor(on_device(values), (1,) * (3 - values.ndim) + values.shape)


def figures(values: Real) -> Tensor:
    return Tensor(values, (len(values), 1, 1))


def total(pictures: Tensor) -> Tensor:
    return figures(dr.block_sum(pictures.array, prod(pictures.shape[1:])))


def greatest_of_each(pictures: Tensor) -> Tensor:
    """Without a gradient."""
    return figures(dr.block_reduce(dr.ReduceOp.Max, dr.detach(pictures.array), prod(pictures.shape[1:])))


def greatest(pictures: Tensor) -> Tensor:
    value = greatest_of_each(pictures)
    is_among = dr.select(pictures >= value - TIE * dr.abs(value), Tensor(1), Tensor(0))
    return dr.replace_grad(value, total(pictures * is_among) / total(is_among)) if dr.grad_enabled(pictures) else value


def users_value(function: Callable[[], object]) -> Tensor:
    """Raises ValueError with what the function did wrong."""
    try:
        value = function()
    except Exception as error:
        if is_shortage(error):
            raise
        raise ValueError(f"raised {type(error).__name__}: {error}") from None
    if not dr.is_diff_v(value) or dr.width(value := dr.ravel(value)) != 1:
        raise ValueError("must return one number, computed from the tensors with Dr.Jit")
    return figures(Real(value))
