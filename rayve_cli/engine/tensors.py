"""Differentiating a user's function of Dr.Jit tensors."""

from collections.abc import Callable

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Index, Real, Tensor, pull, upload
from rayve_cli.engine.device.memory import is_shortage
from rayve_cli.engine.device.recording import exact
from rayve_cli.engine.device.threads import engine_call


@engine_call
@exact
def differentiate(
    function: Callable[[dict[str, Tensor]], Real], arrays: dict[str, np.ndarray]
) -> tuple[float, dict[str, np.ndarray]]:
    """Its value, and its gradient by each array. Raises ValueError with what the function did wrong."""
    flat = {name: dr.gather(Real, upload(part), dr.arange(Index, part.size)) for name, part in arrays.items()}
    dr.enable_grad(flat)
    try:
        value = function({name: Tensor(flat[name], part.shape) for name, part in arrays.items()})
    except Exception as error:
        if is_shortage(error):
            raise
        raise ValueError(f"raised {type(error).__name__}: {error}") from None
    if not dr.is_diff_v(value) or dr.width(value := dr.ravel(value)) != 1:
        raise ValueError("must return one number, computed from the tensors with Dr.Jit")
    found = pull(value, type(value)(1), flat)
    gradients = {
        name: np.broadcast_to(found[name].numpy(), part.size).reshape(part.shape) for name, part in arrays.items()
    }
    return float(value.numpy()[0]), gradients
