"""What the modules share: a lens's variables as one parameter."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from rayve_cli.errors import InputError
from rayve_cli.spec.document import Origin
from rayve_cli.spec.job import Variable, keys_of
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.model import validate
from rayve_cli.spec.write import write_lens

if TYPE_CHECKING:  # importing the studies settles the back end
    from rayve_cli.studies.optimize.variables import Space

Variables = Sequence[str | dict[str, Any]]


def checked(lens: Lens, variables: Variables) -> list[Variable]:
    """They are given as in a job file."""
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
    return entries


class TrainedLens(torch.nn.Module):
    """Its parameter `waves` starts at 0 and counts in waves of path, so one learning rate suits all variables."""

    def __init__(self, space: "Space") -> None:
        super().__init__()
        self._bounds = space.bounds()
        self.waves = torch.nn.Parameter(torch.tensor(space.first_vector(), dtype=torch.get_default_dtype()))

    def _bounded(self) -> torch.Tensor:
        return self.waves.clamp(*(torch.tensor(bound).to(self.waves) for bound in self._bounds))

    def _vector(self) -> np.ndarray:
        return np.array(self._bounded().detach().cpu().numpy(), float)

    @abstractmethod
    def lens(self) -> Lens:
        """The lens as it now stands, for `rayve_cli.simulate`."""

    def save(self, path: str | Path) -> None:
        """Write that lens as a lens file, with its maps beside it."""
        write_lens(self.lens(), Path(path))
