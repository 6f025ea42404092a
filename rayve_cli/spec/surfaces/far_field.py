"""What turns directions into places for an afocal sensor. No file has it: `optics.far_field` puts it in."""

from typing import ClassVar, Literal

from rayve_cli.spec.surfaces.base import Surface


class FarFieldLens(Surface):
    """Focuses each plane wave, without aberration, at `f` from its vertex along that wave's own direction."""

    type: Literal["FarFieldLens"] = "FarFieldLens"
    f: float

    is_virtual: ClassVar[bool] = True
