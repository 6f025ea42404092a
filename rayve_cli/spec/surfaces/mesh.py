"""A closed body of triangles."""

from typing import Literal

import numpy as np
from pydantic import model_validator

from rayve_cli.spec.materials import Material, Medium, Texture
from rayve_cli.spec.meshes import MeshFile
from rayve_cli.spec.model import Fault
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Size

_OPENING_KEYS = ("r", "r_inner", "is_square", "is_aperture", "opening", "obscurations")
_CARRIED_KEYS = ("relief", "phase", "polarizer", "retarder", "jones", "propagation", "mirror")


class Mesh(Surface):
    """A body whose origin is the vertex."""

    type: Literal["Mesh"]
    file: MeshFile | None = None
    inside: Material | None = None
    """The material within the body; `mat2` is the one around it."""
    scale: Size = 1.0
    """Length of one unit of the mesh file."""
    smooth: bool = True
    """Treat the mesh as a curved body, with edges only where faces meet at over 30°."""

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """As `read_mesh` gives them."""
        assert self.file is not None
        return self.file.arrays

    @property
    def media(self) -> dict[str, Material]:
        return {"mat2": self.mat2, "inside": self.inside}

    @model_validator(mode="after")
    def _is_a_body(self) -> "Mesh":
        for key in ("file", "inside"):
            if getattr(self, key) is None:
                raise Fault("is missing", key)
        for key in filter(self.given, (*_OPENING_KEYS, *_CARRIED_KEYS)):
            raise Fault(f"a Mesh cannot have `{key}`; put it on a Plane beside the mesh", key)
        for key, medium in self.media.items():
            for part, value in medium if isinstance(medium, Medium) else ():
                if isinstance(value, Texture) and value.size is None and "uv" not in self.arrays:
                    raise Fault("is needed, as the mesh has no texture coordinates", key, part, "size")
        return self
