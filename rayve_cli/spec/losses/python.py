"""A loss that the user wrote in Python, on Dr.Jit tensors."""

import runpy
from types import SimpleNamespace
from typing import Annotated, Any, Literal

from pydantic import Field

from rayve_cli.spec.losses.base import DiffractionLoss
from rayve_cli.spec.losses.observed import Observed, Setting, Term
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower


class Python(DiffractionLoss):
    """The value of a function of your own."""

    type: Annotated[Literal["python"], Lower]
    function: Annotated[str, Field(pattern=r"^.+:\w+$")]
    """FILE.py:NAME, relative to the job file."""

    def prepare(self, setting: Setting) -> Term:
        file, _, name = self.function.replace("\\", "/").rpartition(":")
        try:
            function = runpy.run_path(str(setting.folder / file)).get(name)
        except Exception as error:
            raise Fault(f"{file} could not be run: {type(error).__name__}: {error}", "function") from None
        if not callable(function):
            raise Fault(f"{file} has no function {name}", "function")
        axes = {"x": setting.pixels.x, "y": setting.pixels.y, "wavelengths": setting.wavelengths}

        def term(seen: Observed) -> Any:
            shown = SimpleNamespace(**seen.as_in_result(), **axes)
            try:
                return self.weight * setting.call(lambda: function(shown))
            except ValueError as error:
                raise Fault(f"{name} {error}", "function") from None

        return term
