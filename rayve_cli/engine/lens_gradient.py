"""How a loss, or the light itself, changes with the numbers of a lens."""

from dataclasses import dataclass, replace
from functools import cached_property

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.placement import place
from rayve_cli.engine.beams.survey import survey
from rayve_cli.engine.device.arrays import Index, Real, Single
from rayve_cli.engine.device.recording import exact
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.lens.compiler import compile_lens
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import HostTables, PlacedLens
from rayve_cli.engine.physics.layout import BEAM
from rayve_cli.engine.preparation import Setup
from rayve_cli.optics import aimed_rays
from rayve_cli.optics.frames import FlatSurface
from rayve_cli.optics.structure import PatternKey
from rayve_cli.spec.lens import Lens

PUPIL_JUMP = 1e-2  # of its distance from the sensor; one near infinity jumps about under a nudge, to no effect
SAMPLED_PSFS, SAMPLED_BEAMS = 6, 3  # about so many show how hard a variable moves the light


def _changed(lens: PlacedLens, spec: Lens) -> PlacedLens:
    """With the same treatments and routes."""
    analysis = lens.compiled.analysis.of(spec)
    return place(compile_lens(analysis, like=lens.compiled, same_routes=True))


@dataclass(frozen=True, kw_only=True)
class LensGradient:
    """The gradient of a loss by all that the kernels were told of one lens."""

    lens: PlacedLens
    of_maps: np.ndarray
    of_tables: list[tuple[list[BeamKey], HostTables]]
    of_log_efficiency: dict[BeamKey, float]  # of each PSF's main order
    of_pistons: np.ndarray | None  # [field, wavelength]: by a radian of delay, from the fields themselves

    def of_map(self, key: PatternKey) -> np.ndarray:
        """By the values of one pixel map."""
        return self.lens.compiled.patterns.by_map(self.of_maps, key)

    @engine_call
    def at(self, spec: Lens) -> float:
        """The loss of a lens close by, to first order and less a constant. It does not see through waves."""
        return self._weighed(self._with_steady_pupils(_changed(self.lens, spec)))

    @cached_property
    def here(self) -> float:
        """The same for this very lens."""
        return self._weighed(self.lens)

    def _weighed(self, moved: PlacedLens) -> float:
        total = self.of_maps @ moved.compiled.patterns.maps
        total += sum(of * np.log(moved.compiled.efficiency(key)) for key, of in self.of_log_efficiency.items() if of)
        for keys, of in self.of_tables:
            tables = moved.host_tables(keys)
            total += np.vdot(of.beams, tables.beams) + np.vdot(of.steps, tables.steps)
        if self.of_pistons is not None:
            total -= np.nansum(self._false_pistons * (_chief_delays(moved) - self._delays))
        return float(total)

    @cached_property
    def _delays(self) -> np.ndarray:
        return _chief_delays(self.lens)

    @cached_property
    def _false_pistons(self) -> np.ndarray:
        """[field, wavelength]: what Float32's rounding adds to the tables' gradient by a radian of delay.

        It is about a millionth, but a gap that changes the wavefront by one wave may delay it by 100,000 radians.
        """
        by_tables = np.zeros(self.lens.placement.centers.shape[:2])
        for keys, of in self.of_tables:
            for key, of_path in zip(keys, of.beams[:, BEAM["piston"]]):
                by_tables[key.field, key.wavelength] += of_path
        return np.asarray(by_tables / self.lens.compiled.k0 - self.of_pistons)

    def _with_steady_pupils(self, moved: PlacedLens) -> PlacedLens:
        before, after = self.lens.placement.exit_pupils, moved.placement.exit_pupils
        distance = np.linalg.norm(before.point - self.lens.placement.centers[:, 0], axis=1, keepdims=True)
        jumped = np.linalg.norm(after.point - before.point, axis=1, keepdims=True) > PUPIL_JUMP * distance
        pupils = FlatSurface(np.where(jumped, before.point, after.point), after.normal)
        return replace(moved, placement=replace(moved.placement, exit_pupils=pupils))


def _chief_delays(lens: PlacedLens) -> np.ndarray:
    """[field, wavelength]: of the chief rays at their windows' centres, in radians."""
    compiled, placement = lens.compiled, lens.placement
    launch = np.tile(placement.chiefs[:, None], (len(compiled.k0), 1, 1, 1))
    rays = aimed_rays.traced(compiled.prescription, lens.spec.source.wavelengths, placement.sources, launch)
    paths = rays.leaving(compiled.sensor_indices[:, None, None]).path_to(placement.centers.swapaxes(0, 1))
    return np.where(rays.intact, paths, np.nan)[..., 0].T * compiled.k0


@exact
def of_pistons(fields: Single, of_fields: Single, psfs: int) -> np.ndarray:
    """[PSF]: the gradient by a radian of delay that is common to all its light."""
    real = 2 * dr.arange(Index, len(fields) // 2)
    (a, b), (of_a, of_b) = (
        [Real(dr.gather(Single, one, real + part)) for part in (0, 1)] for one in (fields, of_fields)
    )
    return np.array(dr.block_sum(of_a * b - of_b * a, len(real) // psfs).numpy())


@engine_call
def contributions(setup: Setup, spec: Lens) -> list[np.ndarray]:
    """For a few PSFs: what the survey rays of `setup` add to the field at the window's centre, in a lens close by."""
    lens, found = _changed(setup.lens, spec), []
    for psf in setup.psfs[:: max(1, len(setup.psfs) // SAMPLED_PSFS)]:
        parts = []
        for first in psf.beams[:SAMPLED_BEAMS]:
            (beam,) = survey(lens, [first.key], [first.outline])
            size = np.sqrt(beam.area / (first.power.sum() or 1))  # faint routes count alike
            parts.append(beam.fields * size * np.exp(-1j * beam.k0 * beam.exit_currents.path))
        found.append(np.ravel(parts))
    return found


def pistons(setup: Setup) -> np.ndarray:
    """[PSF]: the main beam's mean delay at the window's centre, in radians."""
    mains = [psf.main for psf in setup.psfs]
    return np.array([main.k0 * np.average(main.exit_currents.path, weights=main.power) for main in mains])
