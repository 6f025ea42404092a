"""Mesh files as people save them."""

from pathlib import Path

import numpy as np
import pytest
import trimesh

from rayve_cli.spec.meshes import read_mesh

BOX = trimesh.creation.box((1.5, 2.25, 0.5))
OBJ = "".join(f"v {x} {y} {z}\n" for x, y, z in BOX.vertices) + "".join(f"f {a} {b} {c}\n" for a, b, c in BOX.faces + 1)
PLY = BOX.export(file_type="ply", encoding="ascii").decode()
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "indents": lambda text: text.replace("\n", "\n  ").rstrip(" ").encode(),
}


def triangles(name, contents):
    Path(name).write_bytes(contents)
    mesh = read_mesh(Path(name))
    return mesh["vertices"][mesh["faces"]]


@pytest.mark.parametrize("way", SAVED)
def test_a_text_mesh_reads_the_same_however_it_is_saved(way):
    for name, text in (("a.obj", OBJ + "# für 5 µm\n"), ("a.ply", PLY.replace("comment ", "comment für 5 µm "))):
        np.testing.assert_array_equal(triangles(name, SAVED[way](text)), BOX.triangles)


def test_a_binary_ply_may_have_a_comment_in_a_code_page():
    contents = BOX.export(file_type="ply").replace(b"comment ", "comment für ".encode("cp1252"))
    np.testing.assert_array_equal(triangles("a.ply", contents), BOX.triangles)


@pytest.mark.parametrize(("name", "text"), [("a.obj", OBJ + "f 1 2 99\n"), ("a.ply", PLY[:60]), ("a.ply", OBJ)])
def test_a_malformed_mesh_is_called_so(name, text):
    with pytest.raises(ValueError, match="not a well-formed"):
        triangles(name, text.encode())


def test_stl_reads_as_text_and_as_binary_with_a_misleading_header():
    binary = b"solid part".ljust(80) + BOX.export(file_type="stl")[80:]
    text = BOX.export(file_type="stl_ascii")
    for contents in (binary, *(save(text) for save in SAVED.values())):
        np.testing.assert_array_equal(triangles("a.STL", contents), BOX.triangles)
