"""Diffraction between elements. The suite has the random screens, the Talbot pair and the pinhole."""

from pathlib import Path

import numpy as np
import pytest
from conftest import error, simulated

from rayve_cli.errors import InputError
from rayve_cli.studies.suite import references

GREEN = 0.55e-3


def screens(*maps, size=2.0):
    for number, values in enumerate(maps):
        np.save(f"{number}.npy", values)
    return [
        f"surfaces.{n}.phase={{model: pixels, file: '{Path(f'{n}.npy').resolve()}', size: {size}}}"
        for n in range(len(maps))
    ]


def brute_force(first, second, x, degrees=0.0, side=1024):
    """validation/two_screens, with screens given on the grid itself; the window follows the tilt."""
    line, sine = (np.arange(side) - (side - 1) / 2) * 2 / side, np.sin(np.radians(degrees))
    field = np.clip((0.5 - np.hypot(line, line[:, None])) * side / 2 + 0.5, 0, 1) * np.exp(-1j * first)
    fx, fy = np.meshgrid(*(np.fft.fftfreq(side, 2 / side) * GREEN,) * 2)
    lag = 2 * np.pi / GREEN * np.sqrt(1 - (sine - fx) ** 2 - fy**2)
    field = np.fft.ifft2(np.fft.fft2(field) * np.exp(-6j * lag)) * np.exp(-1j * second)
    return references.fresnel_focus(field, line, x, 50, GREEN)


def test_oblique_wave_matches_the_angular_spectrum():
    maps = [references.random_screen(256, 2.0, 0.08, seed) for seed in (3, 4)]
    result = simulated(
        "validation/two_screens", *screens(*maps), "source.angles=1.5", "sensor.center=chief", "sensor.pixels=48"
    )
    expected = brute_force(*(references.resampled(one, 1024) for one in maps), result.x, 1.5)
    assert result.propagation[:2] == ["wave", "wave"]
    assert error(np.abs(result.E[..., 0]), expected) < 0.01


def test_flat_cells_match_the_angular_spectrum():
    maps = [np.random.default_rng(seed).integers(0, 2, (32, 32)) * np.pi for seed in (1, 2)]
    result = simulated("validation/two_screens", *screens(*maps), "sensor.pixels=48", "solver.tolerance=0.01")
    assert (
        error(np.abs(result.E[..., 0]), brute_force(*(np.kron(one, np.ones((32, 32))) for one in maps), result.x))
        < 0.02
    )


def test_waves_and_rays_agree_on_a_smooth_map_through_real_glass():
    x, y = np.meshgrid(*(np.linspace(-1, 1, 64),) * 2)
    settings = (
        "singlet",
        *screens(2 * x * y + 3 * x**3, size=1.4),
        "source.angles=[[3,40]]",
        "surfaces.1.r=0.8",
        "surfaces.2.r=0.8",
    )
    rays, wave = simulated(*settings), simulated(*settings, "surfaces.0.propagation=wave")
    assert (rays.propagation[0], wave.propagation[0]) == ("rays", "wave")
    assert error(wave.E, rays.E) < 8e-4
    assert wave.metrics["throughput"] == pytest.approx(rays.metrics["throughput"], rel=1e-4)


def test_forcing_rays_where_they_fail_gives_a_warning():
    maps = [references.random_screen(64, 2.0, 0.2, seed) for seed in (3, 4)]
    forced = ("surfaces.0.propagation=rays", "surfaces.1.propagation=rays", "sensor.pixels=8", "solver.tolerance=0.1")
    assert (
        "forced to rays"
        in simulated("validation/two_screens", *screens(*(3 * one for one in maps)), *forced).warnings[0]
    )


def test_grid_beyond_the_limit_is_refused_with_its_size():
    maps = [references.random_screen(256, 2.0, 0.02, seed) for seed in (3, 4)]
    with pytest.raises(InputError, match=r"needs a grid of [\d,]+² samples .*GB.*Use a smaller"):
        simulated("validation/two_screens", *screens(*maps, size=1.0), "surfaces.0.d_next=900")


def test_wave_with_ghosts_is_refused():
    with pytest.raises(InputError, match="cannot be handed on together with"):
        simulated("singlet", "surfaces.0.propagation=wave", "solver.bounces=4")
