"""Reading closed bodies from OBJ, PLY and STL files."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.spec.maps import data_file
from rayve_cli.spec.text import as_text


def _plain(raw: bytes) -> bytes:
    """The file with its text as trimesh needs it: UTF-8, with no tabs or indents. A binary PLY's text is its header."""
    end = raw.find(b"end_header")
    if end < 0 or b"format binary" not in raw[:end]:
        end = len(raw)
    return re.sub(r"(?m)^ +", "", as_text(raw[:end]).replace("\t", " ")).encode() + raw[end:]


def _is_binary_stl(raw: bytes) -> bool:
    """It has 80 bytes of anything, a count, and 50 bytes for each face. Its header may well begin as a text file's."""
    return len(raw) == 84 + 50 * int.from_bytes(raw[80:84], "little")


def read_mesh(path: Path, part: str = "") -> dict[str, np.ndarray]:
    """`vertices` [n, 3], `faces` [m, 3] and, if the file has them, `uv` [m, corner, 2]."""
    import trimesh

    kind = path.suffix.lower().lstrip(".")
    if kind not in ("obj", "ply", "stl"):
        raise ValueError("a mesh must be an .obj, a .ply or an .stl file")
    raw = path.read_bytes()
    contents = io.BytesIO(raw if kind == "stl" and _is_binary_stl(raw) else _plain(raw))
    try:
        mesh = trimesh.load(contents, file_type=kind, force="mesh", process=False, skip_materials=True)
    except (ValueError, LookupError, NameError, TypeError) as error:
        raise ValueError(f"this is not a well-formed {kind.upper()} file ({error})") from None
    if len(getattr(mesh, "faces", ())) == 0:
        raise ValueError("the mesh has no faces")
    if not np.isfinite(mesh.vertices).all():
        raise ValueError("the mesh has a vertex that is not finite")
    uv = getattr(mesh.visual, "uv", None)
    # Files repeat a vertex wherever its normal or texture coordinate changes.
    body = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    body.merge_vertices()
    proper = (body.faces != np.roll(body.faces, 1, axis=1)).all(axis=1)
    body.update_faces(proper)
    if not body.is_watertight:
        raise ValueError("the mesh is open: some edges do not join exactly two faces")
    if not body.is_winding_consistent:
        raise ValueError("part of the mesh is inside out: its faces do not all wind the same way")
    if body.volume <= 0:
        raise ValueError("the mesh is inside out: faces must wind anticlockwise seen from outside")
    arrays = {"vertices": np.array(body.vertices), "faces": np.array(body.faces)}
    return arrays if uv is None else arrays | {"uv": np.array(uv)[mesh.faces[proper]]}


MeshFile: Any = data_file(read_mesh)
