"""A loss that the user wrote in Python, on Dr.Jit tensors."""

import runpy
from collections.abc import Callable
from types import SimpleNamespace

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Real, Tensor, pull, upload
from rayve_cli.engine.device.memory import is_shortage
from rayve_cli.engine.device.recording import exact
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.optimize.observed import Camera, Observed


def own_loss(job: Job, number: int, lens: Lens, camera: Camera) -> Callable[[Observed, Observed], float]:
    loss, key = job.losses[number], ("losses", number, "function")
    file, _, name = loss.function.replace("\\", "/").rpartition(":")
    try:
        function = runpy.run_path(str(job.path.parent / file)).get(name)
    except Exception as error:
        raise job.error(key, f"{file} could not be run: {type(error).__name__}: {error}") from None
    if not callable(function):
        raise job.error(key, f"{file} has no function {name}")
    axes = {"x": camera.pixels.x.points, "y": camera.pixels.y.points, "wavelengths": np.array(lens.source.wavelengths)}

    @engine_call
    @exact
    def evaluate(seen: Observed, of: Observed) -> float:
        parts = {"psf": seen.psf, "E_real": seen.E.real, "E_imag": seen.E.imag}
        arrays = [
            dr.gather(Real, upload(part), dr.arange(dr.uint32_array_t(Real), part.size)) for part in parts.values()
        ]
        dr.enable_grad(arrays)
        tensors = {name: Tensor(array, part.shape) for (name, part), array in zip(parts.items(), arrays)}
        try:
            value = function(SimpleNamespace(**tensors, **axes))
        except Exception as error:
            if is_shortage(error):
                raise
            raise job.error(key, f"{name} raised {type(error).__name__}: {error}") from None
        if not dr.is_diff_v(value) or dr.width(value := dr.ravel(value)) != 1:
            raise job.error(key, f"{name} must return one number, computed from the tensors with Dr.Jit")
        psf, real, imaginary = (
            np.broadcast_to(g.numpy(), p.size).reshape(p.shape)
            for g, p in zip(pull(value, type(value)(1), arrays), parts.values())
        )
        of.psf += loss.weight * psf
        of.E += loss.weight * (real + 1j * imaginary)
        return loss.weight * float(value.numpy()[0])

    return evaluate
