"""A loss that the user wrote in Python, on Dr.Jit tensors."""

import runpy
from types import SimpleNamespace
from typing import Annotated, Any, Literal

from pydantic import Field

from rayve_cli.spec.losses.base import DiffractionLoss, Evaluate
from rayve_cli.spec.losses.observed import Observed, Setting
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower


class Python(DiffractionLoss):
    """The value of a function of your own."""

    type: Annotated[Literal["python"], Lower]
    function: Annotated[str, Field(pattern=r"^.+:\w+$")]
    """FILE.py:NAME, relative to the job file."""

    def prepare(self, setting: Setting) -> Evaluate:
        file, _, name = self.function.replace("\\", "/").rpartition(":")
        try:
            function = runpy.run_path(str(setting.folder / file)).get(name)
        except Exception as error:
            raise Fault(f"{file} could not be run: {type(error).__name__}: {error}", "function") from None
        if not callable(function):
            raise Fault(f"{file} has no function {name}", "function")
        axes = {"x": setting.pixels.x, "y": setting.pixels.y, "wavelengths": setting.wavelengths}

        def on_tensors(tensors: dict[str, Any]) -> Any:
            return function(SimpleNamespace(**tensors, **axes))

        def evaluate(seen: Observed, of: Observed) -> float:
            arrays = {"psf": seen.psf, "E_real": seen.E.real, "E_imag": seen.E.imag}
            try:
                value, gradients = setting.differentiate(on_tensors, arrays)
            except ValueError as error:
                raise Fault(f"{name} {error}", "function") from None
            of.psf += self.weight * gradients["psf"]
            of.E += self.weight * (gradients["E_real"] + 1j * gradients["E_imag"])
            return self.weight * value

        return evaluate
