"""A lens's PSFs and fields as a module."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import torch

from rayve_cli.spec.lens import Lens
from rayve_cli.spec.losses.observed import Observed
from rayve_cli.torch.trained import TrainedLens, Variables, checked

_SHOWN = ("psf", "E_real", "E_imag")


def _weighed(name: str, weights: np.ndarray, seen: Observed) -> Any:
    shown = seen.as_in_result()[name]
    return shown * seen.tensor(weights)


class _Simulate(torch.autograd.Function):
    """From the vector of variables to the PSFs and the fields."""

    @staticmethod
    def forward(context: Any, vector: torch.Tensor, model: Any) -> tuple[torch.Tensor, torch.Tensor]:
        context.model, context.like = model, vector
        context.done = model.forward(vector.detach().cpu().numpy().astype(float))
        psf, real, imag = (context.done.sensed.read(lambda seen, n=name: seen.as_in_result()[n]) for name in _SHOWN)
        return torch.tensor(psf).to(vector), torch.tensor((real + 1j * imag).astype(np.complex64)).to(vector.device)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, of_psf: torch.Tensor, of_fields: torch.Tensor) -> tuple[torch.Tensor, None]:
        of_complex = of_fields.cpu().resolve_conj().numpy()
        given = dict(zip(_SHOWN, (of_psf.cpu().numpy(), of_complex.real, of_complex.imag)))

        _, of = context.done.sensed.with_gradient([partial(_weighed, name, part) for name, part in given.items()])
        return torch.tensor(context.model.backward(context.done, of)).to(context.like), None


class Simulation(TrainedLens):
    """A lens whose `variables`, given as in a job file, are the one parameter `waves`."""

    def __init__(self, lens: Lens, variables: Variables) -> None:
        from rayve_cli.engine.device import backend

        backend.select(needs_scene=lens.needs_scene)
        from rayve_cli.studies.optimize.model import LensModel

        model = LensModel(lens, checked(lens, variables), fine=False)
        super().__init__(model.space)
        self._model = model
        for warning in model.warnings:
            warnings.warn(warning, stacklevel=2)

    def forward(self) -> torch.Tensor:
        """The PSFs, [angle, wavelength, y, x]."""
        return _Simulate.apply(self._bounded(), self._model)[0]

    def fields(self) -> torch.Tensor:
        """Complex E in the sensor's axes, [angle, wavelength, polarization, y, x, 3]."""
        return _Simulate.apply(self._bounded(), self._model)[1]

    def lens(self) -> Lens:
        return self._model.space.lens(self._vector())
