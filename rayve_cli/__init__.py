"""Vector fields and PSFs of lenses with diffractive elements.

The public Python interface is `load_lens`, `simulate` and `rayve_cli.torch.Simulation`.
Every other module may change between releases.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rayve_cli.llvm import point_drjit_at_llvm

if TYPE_CHECKING:
    from rayve_cli.results.result import Result
    from rayve_cli.spec.lens import Lens

__all__ = ["load_lens", "simulate"]
__version__ = "0.1.0"

point_drjit_at_llvm()


def load_lens(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Lens:
    """Read a YAML, JSON or Zemax file. `overrides` are `PATH=VALUE` strings, as for `--set`.

    Raises ValueError, with the file, line and key, if the file is not a valid lens.
    """
    from rayve_cli.spec.load import read_lens

    return read_lens(path, overrides)


def simulate(lens: Lens) -> Result:
    """The lens's fields `.E`, PSFs `.psf` and `.metrics`, as NumPy arrays (docs/results.md)."""
    from rayve_cli.engine.device import backend

    backend.select(needs_scene=lens.needs_scene)
    from rayve_cli.studies.simulate import run

    return run(lens)
