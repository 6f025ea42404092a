"""Telling the engine how a camera makes the pictures that losses look at."""

from functools import partial

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.engine.api import Readout, Sensed, Setup, Solved
from rayve_cli.optics.polarization import intensity
from rayve_cli.progress import Progress, unseen
from rayve_cli.results.peak import REACH, true_peak
from rayve_cli.spec.setting import jones_states
from rayve_cli.studies.camera import Camera


def readout_of(setup: Setup, camera: Camera) -> Readout:
    source, analyzer, units, pixels = setup.spec.source, setup.spec.sensor.analyzer, camera.units, camera.pixels
    factor = None
    if units.focal_length:
        k = np.tile(setup.lens.compiled.sensor_k, source.field_count)
        factor = units.field_factor(k, pixels.x.points, pixels.y.points)[:, 0, ..., 0]
    mode_weights = None
    if camera.fiber:
        mode_weights = np.multiply.outer(
            np.tile(np.sqrt(camera.fiber.admittances), source.field_count), camera.fiber.weights
        )
    return Readout(
        psfs=(source.field_count, len(source.wavelengths)),
        states=len(setup.lens.compiled.jones),
        pixels=pixels,
        grid=camera.grid,
        node_weights=camera.weights if camera.nodes else None,
        mode_weights=mode_weights,
        analyzer=None if analyzer is None else jones_states(analyzer)[0],
        scale=units.per_mm**-2,
        field_factor=factor,
        peak_reach=REACH,
        weigh_peak=partial(_peak_weights, chirp=camera.chirp),
    )


def _peak_weights(fields: np.ndarray, chirp: float) -> np.ndarray:
    peak, weights = true_peak(fields, intensity(fields), chirp), np.zeros(fields.shape[1:3], complex)
    weights[peak.rows, peak.columns] = np.outer(peak.up, peak.across)
    return weights


@engine.engine_call
def sense_afresh(setup: Setup, camera: Camera, progress: Progress = unseen) -> tuple[Sensed, list[Solved]]:
    """By refinement to the tolerance, as `simulate` does it."""
    solved = list(engine.solve(setup, camera.grid, progress))
    fields = [np.array([one.fields for one in solved])]
    fields += [np.array([one.fields_on(window) for one in solved]) for window in camera.windows[1:]]
    return Sensed.of_host(readout_of(setup, camera), fields, [one.budget for one in solved]), solved
