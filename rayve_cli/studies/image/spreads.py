"""The PSFs of some places of a scene, as kernels and veils."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.engine.api import Setup, Solved
from rayve_cli.optics.omission import Omission
from rayve_cli.optics.structure import PatternKey
from rayve_cli.progress import Progress
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.setting import jones_states
from rayve_cli.studies.image.arrays import NUMPY, Array, Arrays
from rayve_cli.studies.image.canvas import Canvas
from rayve_cli.studies.image.frame import CORNERS_AND_SIDES, ROUGH, SceneFrame
from rayve_cli.studies.image.outer_light import OuterLight
from rayve_cli.studies.image.resampling import greatest_sharpness, half_step
from rayve_cli.studies.image.scales import Scales
from rayve_cli.studies.remarks import largest_cause
from rayve_cli.studies.simulate import set_up

PSF_SHARE = 1 / 5  # of the picture's tolerance
MOSTLY = 0.5  # of a spot's rays; if the window holds fewer, rays stand for all of it
_BY_RAYS = "light that is placed by rays", "it is less with larger pixels, nearer the focus, and with named `orders`"


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The PSFs of some places. Arrays are [place, wavelength, …]."""

    inner: Array  # [part, row, column]: the light of the window
    missing: Array  # the share of the light that is not in it
    power: Array  # from a unit of the scene, but for cos⁴; in the units of a PSF's budget
    outer: list[np.ndarray]  # [part, row, column], for each canvas: where a unit of that light goes

    @staticmethod
    def joined(some: list["Spread"]) -> "Spread":
        first = {name: np.concatenate([vars(one)[name] for one in some]) for name in ("inner", "missing", "power")}
        return Spread(**first, outer=[np.concatenate(parts) for parts in zip(*(one.outer for one in some))])

    def __getitem__(self, places: slice) -> "Spread":
        first = {name: vars(self)[name][places] for name in ("inner", "missing", "power")}
        return Spread(**first, outer=[one[places] for one in self.outer])

    def pictures(self, arrays: Arrays, level: int) -> Array:
        outer = arrays.of(self.outer[level]) * arrays.of(self.missing)[..., None, None, None]
        return outer if level else outer + self.inner


class Spreader:
    """Computes them, all in one window. A round lens's stay on their canvases, to be turned; others' are kernels."""

    def __init__(
        self,
        frame: SceneFrame,
        is_polarized: bool,
        tolerance: float,
        free: frozenset[PatternKey] = frozenset(),
        stays_round: bool = True,
        least_radius: float = 0.0,
    ) -> None:
        """`free` names the maps that will be trained."""
        self.frame, self.is_polarized, self._analyzer = frame, is_polarized, frame.lens.sensor.analyzer
        self.is_round = is_round(frame.lens) and stays_round and not is_polarized
        self._changes: dict[Key, Any] = {
            ("solver", "tolerance"): max(frame.lens.solver.tolerance, PSF_SHARE * tolerance),
            ("sensor", "analyzer"): None,
        }
        radial = np.outer([0, 0.7, 1], [np.hypot(*frame.half), 0])
        probe = set_up(frame.looking_at(radial if self.is_round else frame.half * CORNERS_AND_SIDES, ROUGH), free)
        self.scales = Scales.of(probe, frame.pixel, float(np.hypot(*frame.shape)), least_radius)
        self.warnings = probe.warnings
        self.errors: list[tuple[float, Omission]] = []  # of every PSF so far, with the largest cause
        self.entering = np.zeros(len(frame.lens.source.wavelengths))  # on the axis, once that has been computed
        self.aliasing = {1: 0.0, self.scales.canvases[0].phases: 0.0}  # the worst so far, by the number of phases
        self.is_by_diffraction = True  # every PSF so far

    @property
    def needs_fields(self) -> bool:
        return self.is_polarized or self._analyzer is not None

    def lens_for(self, places: np.ndarray) -> Lens:
        window = {
            ("sensor", "pixels"): len(self.scales.points),
            ("sensor", "pitch"): self.scales.pitch * self.frame.pixel,
        }
        return self.frame.looking_at(places, self._changes | window)

    def at(self, places: np.ndarray, progress: Progress) -> Spread:
        setup, each = set_up(self.lens_for(places)), []
        for number, solved in enumerate(self._solved(setup)):
            each.append(self._of_psf(setup, number, solved, places[number // len(self.entering)]))
            progress((number + 1) / len(setup.mains))
        joined = vars(Spread.joined(each))

        def by_place(values: np.ndarray) -> np.ndarray:
            return values.reshape(len(places), -1, *values.shape[1:])

        outer = list(map(by_place, joined.pop("outer")))
        return Spread(**{name: by_place(part) for name, part in joined.items()}, outer=outer)

    def _solved(self, setup: Setup) -> Iterator[Solved | None]:
        """None for a PSF that is too wide for the window."""
        has_patterns = any(one.whole.wavenumber or one.stepped for one in setup.structures)
        wanted = []
        for number, psf in enumerate(setup.psfs):
            held = (
                self.scales.in_window(np.hypot(*one.landing) / self.frame.pixel) @ one.power / one.power.sum()
                for one in psf.beams
            )
            wanted += [number] * bool(has_patterns or max(held) > MOSTLY)
        some = replace(setup, psfs=[setup.psfs[n] for n in wanted], mains=[setup.mains[n] for n in wanted])
        solved = engine.solve(some, setup.window, is_quick=True)
        return (next(solved) if number in wanted else None for number in range(len(setup.mains)))

    def _of_psf(self, setup: Setup, number: int, solved: Solved | None, place: np.ndarray) -> Spread:
        main, canvas = setup.mains[number], self.scales.canvases[0]
        beams = [main, *engine.stray_beams(setup.lens, main)]
        budget = solved.budget if solved else engine.surveyed_budget(setup.psfs[number])
        if not place.any():
            self.entering[main.key.wavelength] = budget.entering

        fields = setup.lens.placement.window(main.key).inward(main.fields.swapaxes(1, 2)) * np.sqrt(main.area)[:, None]
        of_outer = (self.parts_of(NUMPY, fields[:, None]).sum((1, 2)) / main.power.sum())[:, None, None]
        inner, missing = np.zeros((len(of_outer), *[len(canvas.points)] * 2), np.float32), 1.0
        if solved:
            parts = self.parts_of(NUMPY, solved.fields) if self.needs_fields else solved.intensity[None]
            inner, missing = self.of_window(NUMPY, parts, solved.intensity, np.array(budget.on_sensor))
        light = OuterLight.of(beams, budget.leaving, self.frame, self.scales, has_window=bool(solved))
        outer = [(of_outer * one).astype(np.float32) for one in light.pictures(float(missing))]

        whole = inner[0] + missing * outer[0][0]
        kernel = replace(canvas, phases=1).kernels(NUMPY, whole) / max(of_outer[0].item(), 1e-3)
        norm = (
            np.linalg.norm(kernel)
            if solved
            else max(np.linalg.norm(kernel), 1 / np.hypot(1, 2.5 * light.beams[0].size))
        )
        by_rays = Omission(light.error(float(missing)) / float(norm or np.inf), *_BY_RAYS)
        causes = [by_rays, largest_cause(solved)] if solved else [by_rays]
        self.errors.append(
            (by_rays.size + (solved.stated_error if solved else 0), max(causes, key=lambda one: one.size))
        )
        for phases, so_far in self.aliasing.items():
            self.aliasing[phases] = max(so_far, _aliasing(replace(canvas, phases=phases), whole))
        self.is_by_diffraction &= bool(solved)
        return Spread(
            inner=self.stored(NUMPY, inner)[None],
            missing=np.array([missing]),
            power=np.array([budget.leaving * self.frame.intensities(place)]),
            outer=[self.stored(NUMPY, outer[0])[None], *(one[None] for one in outer[1:])],
        )

    def stored(self, arrays: Arrays, pictures: Array) -> Array:
        return pictures if self.is_round else self.scales.canvases[0].kernels(arrays, pictures)

    def parts_of(self, arrays: Arrays, fields: Array) -> Array:
        """From E [..., state, y, x, 3] to what the sensor sees of a unit of each part, [..., part, y, x]."""
        if self._analyzer is not None:
            along_x, along_y = jones_states(self._analyzer)[0].conj().tolist()
            fields = fields[..., :1] * along_x + fields[..., 1:2] * along_y
        of_x, of_y = fields[..., :1, :, :, :], fields[..., 1:, :, :, :]
        xx, yy, xy = ((a.conj() * b).sum(-1) for a, b in ((of_x, of_x), (of_y, of_y), (of_x, of_y)))
        parts = [(xx + yy).real / 2, (xx - yy).real / 2, xy.real, -xy.imag]
        return arrays.joined(parts if self.is_polarized else parts[:1], -3)

    def of_window(self, arrays: Arrays, parts: Array, bare: Array, on_sensor: Array) -> tuple[Array, Array]:
        """The parts on the kernel's canvas, upright; and the share of the light, before any analyser, that is not."""
        points, orientation = self.scales.points, self.frame.orientation
        weights = self.scales.in_window(np.hypot(points, points[:, None])) * (points[1] - points[0]) ** 2
        weights = arrays.of(weights * self.frame.pixel**2) / arrays.of(on_sensor)[..., None, None]
        parts = parts * weights[..., None, :, :]
        parts = parts.swapaxes(-1, -2) if orientation[0, 1] else parts
        moving = self.scales.canvases[0].from_samples(points)
        across, down = (arrays.of(np.ascontiguousarray(moving[:: int(sign)])) for sign in orientation.sum(1))
        return down @ parts @ across.T, (1 - arrays.double(bare * weights).sum((-2, -1))).clip(0, 1)


def _aliasing(canvas: Canvas, picture: np.ndarray) -> float:
    """How far a true point midway between two of its phases is from the kernel that is moved there, relative."""
    misfits = []
    for turned in (picture, picture.T):
        kernel, true = (canvas.kernels(NUMPY, turned, shift / canvas.phases) for shift in (0.0, 0.5))
        moved = kernel @ half_step(len(kernel), round(float(greatest_sharpness(kernel[None])[0]), 1))
        misfits.append(np.linalg.norm(moved - true) / (np.linalg.norm(true) or 1))
    return float(sum(misfits))


def is_round(lens: Lens) -> bool:
    """Whether it is the same when turned about z, with its sensor."""
    sensor = lens.sensor
    if sensor.analyzer is not None or any(sensor.forward[:2]) or (sensor.point and any(sensor.point[:2])):
        return False
    if any(any(one.shift) or any(one.tilt) for one in lens.elements):
        return False
    for one in lens.surfaces:
        is_placed = one.is_break or any(one.tilt or ()) or any((one.vec_local or ())[:2]) or any(one.pos_xy)
        has_shape = one.is_square or one.opening or one.obscurations or one.polarizes
        is_turned = one.departure() is None or one.type in ("OddAspheric", "QType")
        if (
            is_placed
            or has_shape
            or not is_turned
            or any(it.model not in ("radial", "axicon") for it in one.carried.values())
        ):
            return False
    return True
