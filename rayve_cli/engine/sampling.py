"""The rays of a PSF at one level of refinement, and how their power adds up."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.beams.fan_rule import Fan
from rayve_cli.engine.beams.fitting import fit_pupils
from rayve_cli.engine.beams.psf_beams import PsfBeams
from rayve_cli.engine.beams.quadrature import Gauss
from rayve_cli.engine.beams.stratified import Stratified
from rayve_cli.engine.beams.survey import RINGS, SampledBeam, SurveyedBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.sums import costs
from rayve_cli.engine.sums.fast.lattice import sides_for
from rayve_cli.optics import orders
from rayve_cli.optics.structure import Treatment

if TYPE_CHECKING:  # importing it loads SciPy
    from rayve_cli.engine.waves.path import CarriedWave

# Nodes along each axis, over those of the level before. The second level only shows the first one's error, which a
# long rule on a smooth integrand does with a smaller step, as it converges abruptly. Later levels double the rays.
FIRST_STEP, FIRST_STEP_IF_LONG, LATER_STEP = 1.25, 1.12, 1.45
LONG_RADIANS, LONG_OVER_DETAIL = 200, 10
# Random rays at the first level: at least so many, and so many times as many as Gauss points would be.
LEAST_RANDOM_RAYS, RANDOM_OVER_GAUSS = 4e4, 16
FIRST_TWO_LEVELS = 1.7  # times the rays of the second
HOPELESS_RAYS = 1e15
LEAST_FITTED = 2e-4  # tolerance; below it the ripple of the lattice's sinc would show
FIT_SHARE = 1 / 24  # of the tolerance, for the field of a fitted pupil
RIM_NOISE = 1.5  # × rays^−¾ is the PSF's standard error from the cells that a round rim cuts


@dataclass(frozen=True, kw_only=True)
class Followed:
    """How a PSF's wave was followed."""

    stations: frozenset[int]
    radians: float  # over an edge's radius, to which its wave was
    error: float  # of the model of its legs, relative
    pitch: float  # that samples the PSF without loss
    curvature: float  # as for a `SurveyedBeam`
    is_masked: bool  # an edge is imaged on the sensor, and cuts the field there
    mask_error: float  # from that image's defocus


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The rays of one PSF at one level of refinement."""

    psf: PsfBeams
    beams: list[SampledBeam]  # with images 0 and 1 for the halves of a stratified rule, else 0
    waves: tuple["CarriedWave", ...] = ()  # what made each beam, if they guide waves

    @property
    def rays(self) -> int:
        return sum(beam.quadrature.count for beam in self.beams)

    @property
    def images(self) -> int:
        return 1 + self.beams[-1].image

    @property
    def followed(self) -> Followed | None:
        if not self.waves:
            return None
        courses = [wave.course for wave in self.waves]
        course = courses[self.psf.brightest]
        shares = np.sqrt([one.geometric.power.sum() / (course.geometric.power.sum() or 1) for one in courses])
        return Followed(
            stations=course.plan.surfaces,
            radians=course.plan.followed_radians,
            error=float(shares @ [one.error for one in courses]),
            pitch=min(one.pitch for one in courses),
            curvature=course.guides.curvature,
            is_masked=course.plan.masked is not None,
            mask_error=course.plan.mask_error,
        )

    @property
    def rim_noise(self) -> float:
        """In focus that is nearly all the error of random rays. It has one degree of freedom, so the halves often
        agree by chance."""
        return float(RIM_NOISE * (2 * self.beams[0].quadrature.count) ** -0.75)


def is_stratified(lens: PlacedLens) -> bool:
    return lens.spec.needs_scene or lens.spec.solver.density is not None


def gauss_rule(lens: PlacedLens, beam: SurveyedBeam, window: Window, level: int) -> Gauss | Fan:
    """Sized by the survey's phase, and by the fine structure that lies between its rays."""
    radial, around = beam.phase_slopes(window)
    detail = _radians_of_detail(lens)
    is_long = min(radial, around) >= LONG_RADIANS + LONG_OVER_DETAIL * detail
    fineness = (FIRST_STEP_IF_LONG if is_long else FIRST_STEP) ** min(level, 1) * LATER_STEP ** max(level - 1, 0)
    if beam.outline.border:
        return Fan(beam.outline, radial + detail, around + detail, fineness)
    growth = partial(np.interp, xp=RINGS, fp=beam.azimuthal_growth(window))
    return Gauss(beam.outline, radial + detail, around + detail, fineness, growth)


def _radians_of_detail(lens: PlacedLens) -> float:
    """Over the beam's radius."""
    radians = 0.0
    for surface, one in zip(lens.spec.surfaces, lens.compiled.structures):
        if one.treatment is not Treatment.WAVE:
            radians += (one.whole.slope + one.whole.wavenumber) * one.footprint
        if one.treatment is Treatment.RADIATES and orders.is_ripple(surface.phase):
            highest_order = 2 + orders.swing(surface.phase)
            radians += surface.phase.formula().steepest_slope(one.footprint) * one.footprint * highest_order
    return radians


def with_pupils(lens: PlacedLens, psfs: list[PsfBeams], window: Window, uses: int = 1) -> list[PsfBeams]:
    """Fitted, for the beams that are smooth and would take many rays in so many `uses`."""
    compiled, accuracy = lens.compiled, lens.spec.solver.tolerance * FIT_SHARE
    is_on_plane = not (compiled.has_waves or compiled.radiates_from_last_surface or lens.spec.solver.currents == "all")
    is_allowed = lens.spec.solver.sum != "direct" and lens.spec.solver.tolerance >= LEAST_FITTED
    if not (is_on_plane and is_allowed) or is_stratified(lens) or _radians_of_detail(lens):
        return psfs
    beams = (beam for psf in psfs for beam in psf.beams if beam.key not in psf.pupils)
    counted = [(beam, gauss_rule(lens, beam, window, 1).count) for beam in beams]
    wanted = [(beam, uses * rays) for beam, rays in counted if _lattice_pays(beam, rays, window)]
    found = {key: pupil for psf in psfs for key, pupil in psf.pupils.items()} | fit_pupils(lens, wanted, accuracy)
    return [replace(psf, pupils={one.key: found[one.key] for one in psf.beams if one.key in found}) for psf in psfs]


def _lattice_pays(beam: SurveyedBeam, rays: int, window: Window) -> bool:
    """It does not for a round blur far wider than the window, which few spokes serve."""
    samples = float(sides_for(np.array(max(beam.phase_slopes(window))))) ** 2
    each_ray = costs.SPREADING_RAY + costs.TRACING_STEP * len(beam.key.route.surfaces)
    return samples * costs.LATTICE_SAMPLE < FIRST_TWO_LEVELS * rays * each_ray


def sample(lens: PlacedLens, psf: PsfBeams, window: Window, level: int) -> Sampling:
    if lens.compiled.has_waves:
        from rayve_cli.engine.waves.course import measure_course, plan_for
        from rayve_cli.engine.waves.path import carry

        courses = (measure_course(lens, beam, window, plan_for(lens, beam, window, level)) for beam in psf.beams)
        return of_waves(psf, [carry(lens, course) for course in courses])
    if is_stratified(lens):
        return Sampling(psf=psf, beams=_stratified(lens, psf, window, level))
    beams = [SampledBeam(one, gauss_rule(lens, one, window, level), pupil=psf.pupils.get(one.key)) for one in psf.beams]
    return Sampling(psf=psf, beams=beams)


def of_waves(psf: PsfBeams, waves: list["CarriedWave"]) -> Sampling:
    return Sampling(psf=psf, beams=[wave.beam for wave in waves], waves=tuple(waves))


def _stratified(lens: PlacedLens, psf: PsfBeams, window: Window, level: int) -> list[SampledBeam]:
    solver, key = lens.spec.solver, psf.main.key
    if solver.density:
        spacing = lens.spec.source.wavelengths[key.wavelength] * 1e-3 / solver.density
    else:
        rays = max(LEAST_RANDOM_RAYS, RANDOM_OVER_GAUSS * gauss_rule(lens, psf.main, window, 0).count)
        spacing = np.sqrt(psf.main.area.sum() / rays) / 2**level
    beams = []
    for number, beam in enumerate(psf.beams):
        seed = (solver.seed, key.field, key.wavelength, number)
        for half in (0, 1):
            rule = Stratified(outline=beam.outline, spacing=spacing, half=half, seed=seed, walks=lens.spec.needs_scene)
            beams.append(SampledBeam(beam, rule, image=half))
    return beams


@dataclass(frozen=True)
class SideBySide:
    """The beams of several samplings in one list, with images of their own."""

    samplings: list[Sampling]

    @property
    def beams(self) -> list[SampledBeam]:
        each = zip(self.samplings, self.image_slices)
        return [replace(beam, image=beam.image + mine.start) for one, mine in each for beam in one.beams]

    @property
    def image_slices(self) -> list[slice]:
        return _slices([one.images for one in self.samplings])

    @property
    def beam_slices(self) -> list[slice]:
        return _slices([len(one.beams) for one in self.samplings])


def _slices(counts: list[int]) -> list[slice]:
    ends = np.cumsum(counts).tolist()
    return [slice(end - count, end) for end, count in zip(ends, counts)]


def too_many(lens: PlacedLens, sampling: Sampling) -> bool:
    return sampling.rays > (limits.RAYS if lens.spec.solver.density else limits.REFINED_RAYS)


def check_rays(lens: PlacedLens, sampling: Sampling) -> None:
    if not too_many(lens, sampling):
        return
    if lens.spec.solver.density:
        problem = f"this takes {sampling.rays:,} rays a PSF; the limit is {limits.RAYS:,}"
        raise lens.spec.error(("solver", "density"), problem)
    if sampling.rays > HOPELESS_RAYS:
        raise lens.spec.error(
            ("surfaces",), "no number of rays can sample this beam, as when it meets a surface edge-on"
        )
    need = f"this window needs {sampling.rays:,} rays a PSF; the limit is {limits.REFINED_RAYS:,}"
    remedy = "Make the window smaller, bring the sensor nearer focus, stop grazing rays with `r`"
    if len(sampling.psf.beams) > 1:
        remedy += ", name fewer `orders` or `bounces`"
    raise lens.spec.error(("sensor",), f"{need}. {remedy}")
