"""Light beyond the critical angle at a flat last interface, as when an oil objective looks into water.

Rays end there, but near the interface the field does not. So the lens is traced as if the denser medium went on. Its
currents are plane waves at the window, and each crosses the interface by Fresnel's equations, evanescent or not.
"""

from dataclasses import dataclass, replace

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.chunks import chunks
from rayve_cli.engine.beams.exit_pupil import exit_pupils
from rayve_cli.engine.beams.main_beams import main_beams
from rayve_cli.engine.beams.psf_beams import PsfBeams, psf_beams
from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.budget import PowerBudget
from rayve_cli.engine.device.arrays import Real, read_back
from rayve_cli.engine.kernels.shoot import BUDGET, shooter
from rayve_cli.engine.lens.compiler import compile_lens
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.currents import flat
from rayve_cli.engine.physics.layout import MOST_BEAMS, STEP
from rayve_cli.engine.refinement import MOST_LEVELS, Solved
from rayve_cli.engine.sampling import sample
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.frames import Pose, unit
from rayve_cli.optics.omission import Omission
from rayve_cli.optics.polarization import intensity
from rayve_cli.spec.lens import as_data
from rayve_cli.spec.materials import OffsetGlass

AT_ONCE = 2**13  # plane waves
MOST_PAIRS = 3e10  # of plane wave and pixel: some ten seconds
FIRST_LEVEL = 3  # the transmission has a kink at the critical angle, which coarser rules cannot see
REMEDY = (
    "it is computed only without films, meshes, ghosts, waves and `density`, "
    "in a window far smaller than the focal length"
)


def has_critical_interface(lens: PlacedLens) -> bool:
    """Whether the last surface is a plane into a thinner medium."""
    spec, rows = lens.spec, lens.compiled.rows[:, lens.spec.last_met]
    last = spec.surfaces[spec.last_met]
    is_plain = last.type in ("Plane", "Spheric") and not (last.curvature or last.carried)
    is_bare = not (last.polarizes or rows[:, STEP["is_ideal"]].any())
    is_thinner = (rows[:, STEP["n_before"]] > rows[:, STEP["n_after"]]).all() and not rows[:, STEP["loss_before"]].any()
    return bool(is_plain and is_bare and is_thinner and not spec.meshed)


@dataclass(frozen=True, kw_only=True)
class _Crossed:
    """Plane waves beyond the interface, in the sensor's axes."""

    wave_vectors: np.ndarray  # [wave, 3], per mm; complex
    amplitudes: np.ndarray  # [wave, state, 3], at the window's centre
    in_phase: np.ndarray  # [state, 3]: their sum without the lens's aberration
    leaving: float
    on_sensor: float


class Interface:
    """The last surface of a lens, with the same lens without it."""

    def __init__(self, lens: PlacedLens, window: Window) -> None:
        spec, last, self._window = lens.spec, lens.spec.last_met, window
        self._rows, self._pose = lens.compiled.rows[:, last], lens.compiled.prescription.arrangement.surfaces[last]
        self._pose = Pose(self._pose.origin, self._pose.axes * lens.compiled.prescription.arrangement.facing[last])
        self._is_coated = bool(spec.films[last])
        glass = spec.media[last]
        changes = {"mat2": as_data(glass), "coating": "none", "index_offset": 0.0, "abbe_offset": 0.0}
        if isinstance(glass, OffsetGlass):
            changes |= {"mat2": as_data(glass.glass), "index_offset": glass.index, "abbe_offset": glass.abbe}
        immersed = spec.changed({("surfaces", last, key): value for key, value in changes.items()})
        compiled = compile_lens(analyze(immersed, structures=lens.compiled.structures))
        placement = replace(lens.placement, exit_pupils=exit_pupils(compiled, lens.placement.sensor))
        self.lens = replace(lens, compiled=compiled, placement=placement)
        self.psfs = psf_beams(self.lens, main_beams(self.lens), window)

    def _depth(self, key: BeamKey) -> float:
        return float(self._pose.local(self.lens.placement.window(key).origin)[2])

    def cost(self, number: int) -> Omission:
        """Of leaving the evanescent light out. Beyond the critical angle, its amplitude at the interface is up to 2."""
        beam = self.psfs[number].main
        row, sines = self._rows[beam.key.wavelength], np.linalg.norm(self._pose.axes[:2] @ beam.direction, axis=0)
        square = (row[STEP["n_before"]] * sines) ** 2 - row[STEP["n_after"]] ** 2
        decay = np.exp(-beam.k0 * np.sqrt(np.maximum(square, 0)) * max(self._depth(beam.key), 0))
        weights = beam.weights
        return Omission(float(4 * weights @ (decay * (square > 0)) / weights.sum()), "evanescent light", REMEDY)

    def model_error(self, number: int) -> Omission:
        """Of taking the currents' waves as plane over the window; infinite where this method does not apply."""
        spec, beam, window = self.lens.spec, self.psfs[number].main, self._window
        depth, reach = self._depth(beam.key), np.hypot(window.x.reach, window.y.reach)
        corners = depth + window.corners @ self.lens.placement.window(beam.key).axes[:2] @ self._pose.z
        is_plain = not (self._is_coated or spec.has_ghosts or spec.solver.density or spec.solver.currents == "all")
        applies = is_plain and not self.lens.compiled.has_waves and corners.min() > -1e-9
        nearness = np.abs(beam.exit_currents.nearness).max()
        size = nearness * (reach + abs(depth) + beam.sensor_k * reach**2 / 8) if applies else np.inf
        return Omission(float(size), "plane waves at the last interface", "a smaller window makes it smaller")

    def solve(self, number: int, window: Window) -> Solved:
        psf, tolerance = self.psfs[number], self.lens.spec.solver.tolerance
        psfs, changes = list[np.ndarray](), list[float]()
        for level in range(FIRST_LEVEL, MOST_LEVELS + 1):
            sampling = sample(self.lens, psf, window, level)
            crossed = [part for beam in sampling.beams for part in self._cross(beam)]
            fields = _summed(crossed, window)
            psfs = [*psfs[-2:], intensity(fields).astype(float)]
            # The kink makes the error jump about from level to level, so two earlier ones must agree.
            changes = [float(np.linalg.norm(one - psfs[-1]) / np.linalg.norm(psfs[-1])) for one in psfs[:-1]]
            if (len(changes) > 1 and max(changes) < tolerance) or (
                changes and sampling.rays * window.size > MOST_PAIRS
            ):
                break
        return Solved(
            fields=fields,
            intensity=intensity(fields),
            budget=self._budget(psf, crossed),
            error=max(changes) + psf.neglected,
            level=level,
            rays=sampling.rays,
            lens=self.lens,
            psf=psf,
            followed=None,
            fields_on=lambda other: _summed(crossed, other),
        )

    def _budget(self, psf: PsfBeams, crossed: list[_Crossed]) -> PowerBudget:
        in_phase = sum(one.in_phase for one in crossed)
        efficiency = self.lens.compiled.efficiency(psf.main.key) or np.nan
        return PowerBudget(
            entering=float(psf.main.budget[BUDGET["entering"]]),
            leaving=sum(one.leaving for one in crossed),
            on_sensor=sum(one.on_sensor for one in crossed),
            ideal_peak=float((np.abs(in_phase) ** 2).sum() / len(self.lens.compiled.jones) / efficiency),
        )

    def _cross(self, beam: SampledBeam) -> list[_Crossed]:
        lens, found = self.lens, []
        shoot, tables = shooter(lens.layout(beam.key), True), lens.tables([beam.key])
        for chunk in chunks(lens, [(beam.key, beam.quadrature)], AT_ONCE):
            (currents,), _, rays = shoot(tables, chunk.rays, dr.zeros(Real, MOST_BEAMS * BUDGET.width), lens.scene)
            live, area, path = read_back([currents.live, chunk.rays.area, *rays.to_center], chunk.count)
            directions = read_back(currents.dipoles.direction, chunk.count).T
            parts = np.ascontiguousarray(read_back(flat(currents.dipoles.moments), chunk.count).T)
            electric, magnetic = np.moveaxis(parts.view(complex).reshape(chunk.count, -1, 2, 3), 2, 0)
            amplitudes = np.cross(directions[:, None], np.cross(directions[:, None], electric) + magnetic)
            power = (read_back(flat(rays.fields), chunk.count) ** 2).sum(0) / len(rays.fields) * area
            lit = live > 0
            found.append(self._transmitted(beam, directions[lit], amplitudes[lit], power[lit], path[lit]))
        return found

    def _transmitted(
        self, beam: SampledBeam, directions: np.ndarray, amplitudes: np.ndarray, power: np.ndarray, path: np.ndarray
    ) -> _Crossed:
        """`path` is each wave's to the window's centre. Wave vectors are in units of k₀ until the end."""
        k0, row = beam.surveyed.k0, STEP.read(self._rows[beam.key.wavelength])
        normal = self.lens.placement.window(beam.key).inward(self._pose.z)
        incident = row["n_before"] * directions
        first = incident @ normal
        tangential = incident - first[:, None] * normal
        second = np.sqrt(row["n_after"] ** 2 - (tangential**2).sum(1) + 0j).conj()  # decays beyond the interface
        onward = tangential + second[:, None] * normal
        s = unit(np.cross(normal, tangential + 1e-12))

        mu = row["mu_before"], row["mu_after"]
        eps = row["n_before"] ** 2 / mu[0], row["n_after"] ** 2 / mu[1]
        t_s, t_p = (2 / (1 + second / first * one[0] / one[1]) for one in (mu, eps))  # of E, and of H
        e_s = np.einsum("wsc,wc->ws", amplitudes, s) * t_s[:, None]
        h_p = np.einsum("wsc,wc->ws", np.cross(incident[:, None], amplitudes), s) / mu[0] * t_p[:, None]
        at_interface = e_s[..., None] * s[:, None] - h_p[..., None] * np.cross(onward, s)[:, None] / eps[1]

        depth = self._depth(beam.key)
        crossed = at_interface * np.exp(-1j * k0 * (second - first) * depth)[:, None, None]
        before = (np.abs(amplitudes) ** 2).sum((1, 2)) + 1e-300
        density = power * mu[0] / first * (np.abs(crossed) ** 2).sum((1, 2)) / before
        unphased = at_interface * np.exp(k0 * second.imag * depth + 1j * (k0 * path - np.angle(t_s)))[:, None, None]
        return _Crossed(
            wave_vectors=k0 * onward,
            amplitudes=crossed,
            in_phase=unphased.sum(0) * (beam.key.route == self.lens.compiled.routes[beam.key.wavelength].main),
            leaving=float(density @ second.real / mu[1]),
            on_sensor=float(density.sum()),
        )


def _summed(crossed: list[_Crossed], window: Window) -> np.ndarray:
    """[state, y, x, 3]"""
    total = np.zeros((crossed[0].amplitudes[0].size, *window.shape), np.complex64)
    for one in crossed:
        across, up = (
            np.exp(-1j * np.outer(one.wave_vectors[:, n], axis.points)).astype(np.complex64)
            for n, axis in enumerate((window.x, window.y))
        )
        for image, weights in zip(total, one.amplitudes.reshape(len(up), -1).T.astype(np.complex64)):
            image += up.T @ (across * weights[:, None])
    return np.moveaxis(total.reshape(-1, 3, *window.shape), 1, -1)
