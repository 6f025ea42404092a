"""The simulation as a PyTorch module (needs the extra `torch`)."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rayve_cli.errors import InputError
from rayve_cli.spec.document import Origin
from rayve_cli.spec.job import Variable, keys_of
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.losses.observed import Observed
from rayve_cli.spec.model import validate
from rayve_cli.spec.write import write_lens

__all__ = ["Simulation"]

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


class Simulation(torch.nn.Module):
    """A lens whose `variables`, given as in a job file, are the one parameter `waves`.

    That parameter starts at 0 and counts in waves of optical path, so one learning rate suits all variables.
    """

    def __init__(self, lens: Lens, variables: Sequence[str | dict[str, Any]]) -> None:
        from rayve_cli.engine.device import backend

        backend.select(needs_scene=lens.needs_scene)
        from rayve_cli.studies.optimize.model import LensModel

        super().__init__()
        entries = [
            validate(Variable, {"path": one} if isinstance(one, str) else one, Origin(Path("variables")))
            for one in variables
        ]
        if not entries:
            raise InputError("name at least one variable")
        for entry in entries:
            try:
                keys_of(entry, lens)
            except ValueError as error:
                raise InputError(f"{entry.path}: {error}") from None
        self._model = LensModel(lens, entries, fine=False)
        for warning in self._model.warnings:
            warnings.warn(warning, stacklevel=2)
        self.waves = torch.nn.Parameter(torch.tensor(self._model.space.first_vector(), dtype=torch.get_default_dtype()))

    def _bounded(self) -> torch.Tensor:
        return self.waves.clamp(*(torch.tensor(bound).to(self.waves) for bound in self._model.space.bounds()))

    def forward(self) -> torch.Tensor:
        """The PSFs, [angle, wavelength, y, x]."""
        return _Simulate.apply(self._bounded(), self._model)[0]

    def fields(self) -> torch.Tensor:
        """Complex E in the sensor's axes, [angle, wavelength, polarization, y, x, 3]."""
        return _Simulate.apply(self._bounded(), self._model)[1]

    def lens(self) -> Lens:
        """The lens as it now stands, for `rayve_cli.simulate`."""
        return self._model.space.lens(np.array(self._bounded().detach().cpu().numpy(), float))

    def save(self, path: str | Path) -> None:
        """Write that lens as a lens file, with its maps beside it."""
        write_lens(self.lens(), Path(path))
