"""Map files as people save them."""

import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from conftest import error
from PIL import Image, ImageOps

import rayve_cli
from rayve_cli.spec.maps import read_map

VALUES = np.array([[0.5, -1.25, 3.0, 0.125], [2.0, 0.75, -0.5, 4.5], [1.5, 0.25, 6.0, -2.0]])
SHARES = np.linspace(0, 1, 12).reshape(3, 4)


def read(name, part=""):
    return read_map(Path(name), part)["values"]


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "<u4", ">u4", "i1", "<i2", "<i4"])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_tiff_runs_from_black_to_white(dtype, photometric):
    white = np.iinfo(dtype).max
    stored = np.rint(white * (SHARES if photometric == "minisblack" else 1 - SHARES)).astype(dtype)
    tifffile.imwrite("m.tif", stored, photometric=photometric)
    assert read("m.tif") == pytest.approx(SHARES, abs=0.51 / white)


def test_signed_tiff_keeps_its_sign():
    tifffile.imwrite("m.tif", np.array([[-32767, 0], [32767, 16384]], np.int16))
    assert read("m.tif").ravel() == pytest.approx([-1, 0, 1, 0.5], abs=2e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int32])
def test_compressed_tiff_reads_as_a_plain_one(dtype):
    Image.fromarray(np.rint(np.iinfo(dtype).max * SHARES).astype(dtype)).save("m.tif", compression="tiff_lzw")
    assert read("m.tif") == pytest.approx(SHARES, abs=0.51 / np.iinfo(dtype).max)


@pytest.mark.parametrize("name", ["m.png", "m.tif"])
@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P"])
def test_grey_picture_may_be_saved_in_colour(name, mode):
    grey = np.rint(255 * SHARES).astype(np.uint8)
    Image.fromarray(grey).convert(mode).save(name)
    assert read(name) == pytest.approx(grey / 255)


def test_sixteen_bit_rgb_png_keeps_all_its_bits():
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    grey = np.rint(65535 * SHARES).astype(">u2")
    rows = b"".join(b"\0" + np.repeat(row, 3).astype(">u2").tobytes() for row in grey)
    chunks = (
        chunk(b"IHDR", struct.pack(">IIBBBBB", 4, 3, 16, 2, 0, 0, 0)),
        chunk(b"IDAT", zlib.compress(rows)),
        chunk(b"IEND", b""),
    )
    Path("m.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    assert read("m.png") == pytest.approx(grey / 65535)


def test_coloured_picture_is_refused():
    Image.new("RGB", (4, 4), (9, 9, 10)).save("m.png")
    with pytest.raises(ValueError, match="in colour"):
        read("m.png")


def table(delimiter, point="."):
    return "".join(delimiter.join(str(value).replace(".", point) for value in row) + "\n" for row in VALUES)


TABLES = {
    "commas": table(","),
    "commas and spaces": table(", "),
    "spaces": table("   "),
    "tabs": table("\t"),
    "decimal commas": table(";", ","),
    "decimal commas between spaces": table(" ", ","),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in table('","', ",").splitlines()),
    "Excel's": "\ufeffsep=;\r\n" + table(";").replace("\n", ";\r\n") + ";;;;\r\n",
    "a comment and a title": "# by hand\nHeights of run 3, in mm\n\n" + table(","),
    "names of columns": "x1,x2,x3,x4\n" + table(","),
    "pandas's": ",0,1,2,3\n" + "".join(f"{n},{line}\n" for n, line in enumerate(table(",").splitlines())),
}


@pytest.mark.parametrize("name", TABLES)
def test_table_reads_the_same_however_it_is_saved(name):
    Path("m.csv").write_bytes(TABLES[name].encode())
    assert read("m.csv").tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("1,2,3\n4,5\n", "line 2 has 2 values"),
        ("1,2,3\n4,,6\n", "line 2, column 2: the cell is empty"),
        ("1,2,3\n4,n/a,6\n", 'line 2, column 2: "n/a" is not a number'),
        ("1,200;3\n4;5,000\n", "may mark decimals or thousands"),
        ("0,1,2,3\n" + table(","), "looks like the columns' numbers"),
        (",7,1\n4,5,6\n9,2,3\n", "line 1, column 1: the cell is empty"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", '"#DIV/0!" is not a number'),
        ("about 1,2,3\n4,5,6\n7,8,9\n", '"about 1" is not a number'),
        ("only words\n", "no numbers"),
    ],
)
def test_doubtful_table_is_refused_with_its_line(text, fault):
    Path("m.txt").write_text(text)
    with pytest.raises(ValueError, match=fault):
        read("m.txt")


def test_archives_give_their_one_map_or_the_one_named():
    np.savez_compressed("m.npz", heights=VALUES, pitch=0.1)
    scipy.io.savemat("m.mat", {"heights": VALUES, "pitch": 0.1})
    with h5py.File("new.mat", "w", userblock_size=512) as file:  # as MATLAB's version 7.3 has it
        file["heights"] = VALUES.T
    for name in ("m.npz", "m.mat", "new.mat"):
        assert read(name).tolist() == read(name, "heights").tolist() == VALUES.tolist()
    np.savez("two.npz", a=VALUES, b=VALUES)
    with pytest.raises(ValueError, match="two.npz#NAME; it has: a, b"):
        read("two.npz")


@pytest.mark.parametrize("propagation", ["rays", "wave"])
def test_rectangular_map_keeps_its_shape_and_a_stretched_one_is_named(load, propagation):
    x, y = np.meshgrid((np.arange(80) - 39.5) * 0.03, (np.arange(48) - 23.5) * 0.03)
    np.save("m.npy", 4 * x * y + 3 * y)
    lens = {"type": "ThinLens", "f": 50, "r": 0.5, "d_next": 50, "propagation": propagation}

    def simulate(phase):
        sensor = {"pixels": 32, "pitch": 0.008, "center": [0, 0]}
        return rayve_cli.simulate(load({"surfaces": [lens | {"phase": phase}], "sensor": sensor}))

    formula = simulate({"model": "polynomial", "terms": [[1, 1, 4], [0, 1, 3]], "profile": "smooth"})
    fitting, stretched = (simulate({"model": "pixels", "file": "m.npy", "size": size}) for size in ([2.4, 1.44], 2.4))
    assert error(fitting.psf, formula.psf) < 3e-4 and "stretched" not in str(fitting.warnings)
    assert "give `size: [2.4, 1.44]`" in stretched.warnings[0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["m.jpg", "m.png", "m.tif"])
def test_coloured_picture_counts_by_its_brightness_and_is_turned_as_shown(name, orientation):
    y, x = np.mgrid[:24, :40]
    picture = Image.fromarray(np.dstack([5 * x, 8 * y, 200 - 2 * x - 3 * y]).astype("u1"))
    tags = picture.getexif()
    tags[274] = orientation
    picture.save(name, exif=tags, **({"quality": 98} if name == "m.jpg" else {}))
    picture.info["exif"] = tags.tobytes()
    expected = np.asarray(ImageOps.exif_transpose(picture)) @ [0.2126, 0.7152, 0.0722] / 255
    assert read_map(Path(name), "grey")["values"] == pytest.approx(expected, abs=0.02 if name == "m.jpg" else 1e-9)
