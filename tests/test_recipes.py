"""The recipes of docs/code.md, followed on a copy of the package."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import RAYVE, ROOT, error

import rayve_cli
from rayve_cli.errors import InputError

GREEN = 0.55e-3
RECIPE = r'`("\w+:\w+")`.*?```python\n# (\S+)\n(.*?)```'
LENS = {"type": "ThinLens", "f": 100, "r": 0.5, "d_next": 100}
SENSOR = {"pixels": 9, "pitch": 0.02}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs the command of a copy that has the five new kinds."""
    folder = tmp_path_factory.mktemp("copy")
    shutil.copytree(ROOT / "rayve_cli", folder / "rayve_cli")
    recipes = re.findall(RECIPE, (ROOT / "docs" / "code.md").read_text(), re.DOTALL)
    assert len(recipes) == 5
    for entry, name, code in recipes:
        (folder / name).write_text(code)
        listing = (folder / name).with_name("__init__.py")
        split = str.partition if "Pattern)" in code else str.rpartition  # reliefs are listed before screens
        before, end, after = split(listing.read_text(), '",\n)\n')
        listing.write_text(f'{before}",\n    {entry[:-1]}{end}{after}')

    def run(*arguments):
        done = subprocess.run([*RAYVE, *map(str, arguments), "--json"], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def written(name, data):
    Path(name).write_text(json.dumps(data))
    return Path(name).resolve()


def psf_of(extended, **data):
    output = Path("result.h5").resolve()
    extended("simulate", written("new.json", data | {"sensor": SENSOR}), "-o", output, "--no-plot")
    with h5py.File(output) as file:
        return file["psf"][0, 0]


def fourier_psf(amplitude):
    """Of the thin lens, for a function of x and y in its pupil."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    radius, azimuth = np.meshgrid((nodes + 1) / 4, np.arange(64) * np.pi / 32)
    x, y = radius * np.cos(azimuth), radius * np.sin(azimuth)
    pupil = amplitude(x, y) * radius * weights / 4 * np.pi / 32 / (GREEN * 100)
    slopes = np.arange(-4, 5)[:, None, None] * 0.02 * 2 * np.pi / (GREEN * 100)
    return np.abs(np.einsum("ar,yar,xar->yx", pupil, np.exp(1j * slopes * y), np.exp(1j * slopes * x))) ** 2


def test_new_shape(extended):
    plate = [{"type": "Plane", "mat2": 1.5, "d_next": 0.003}, {"type": "Saddle", "twist": 0.004, "d_next": 0.003}]
    psf = psf_of(extended, surfaces=[*plate, LENS], coating="ideal")
    assert error(psf, fourier_psf(lambda x, y: np.exp(-2j * np.pi / GREEN * 0.5 * 0.004 * x * y))) < 6e-5


def test_new_screen(extended):
    psf = psf_of(
        extended, surfaces=[LENS | {"phase": {"model": "bump", "radians": 2, "width": 0.3, "profile": "smooth"}}]
    )
    assert error(psf, fourier_psf(lambda x, y: np.exp(-2j * np.exp(-(x * x + y * y) / 0.3**2)))) < 2e-4


def test_new_relief(extended):
    crate = {"type": "Plane", "relief": {"model": "crate", "height": 2e-4, "period": 0.3}, "d_next": 0.003}
    psf = psf_of(extended, surfaces=[{"type": "Plane", "mat2": 1.5, "d_next": 0.003}, crate, LENS], coating="ideal")
    radians, k = 2 * np.pi / GREEN * 0.5 * 2e-4, 2 * np.pi / 0.3
    assert error(psf, fourier_psf(lambda x, y: np.exp(-1j * radians * np.cos(k * x) * np.cos(k * y)))) < 1e-4


def test_new_source(extended):
    psf = psf_of(extended, surfaces=[LENS], source={"beam": {"model": "tapered", "width": 0.4}})
    assert error(psf, fourier_psf(lambda x, y: np.exp(-(x * x + y * y) / 0.4**2))) < 4e-5


def test_new_loss_finds_the_focus(extended):
    lens = written("new.json", {"surfaces": [LENS | {"f": 80}], "sensor": {"pixels": 1, "pitch": 0.001}})
    job = {"lens": str(lens), "variables": ["surfaces.0.f"], "losses": [{"type": "brightness"}]}
    extended(
        "optimize",
        written("job.json", job | {"optimizer": {"type": "lbfgs", "steps": 20}}),
        "-o",
        Path("run").resolve(),
    )
    assert rayve_cli.load_lens("run/lens.yaml").surfaces[0].f == pytest.approx(100, abs=6e-3)


@pytest.mark.parametrize(
    "data",
    [
        {"surfaces": [LENS | {"type": "Saddle"}]},
        {"surfaces": [LENS | {"phase": {"model": "bump", "coefficients": [1]}}]},
        {"surfaces": [LENS | {"relief": {"model": "zernike", "coefficients": [1]}}]},
        {"surfaces": [LENS], "source": {"beam": {"model": "tapered"}}},
    ],
)
def test_kind_that_is_not_listed_is_an_error(load, data):
    with pytest.raises(InputError, match=r"Saddle|bump|zernike|tapered"):
        load(data)
