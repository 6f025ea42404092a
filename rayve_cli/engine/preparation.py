"""Making a lens ready to radiate: compiled, placed, with its beams found and its window chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.beams import framing
from rayve_cli.engine.beams.main_beams import main_beams, surveyed_again
from rayve_cli.engine.beams.placement import defocused, place
from rayve_cli.engine.beams.psf_beams import PsfBeams, psf_beams
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.evanescent import Interface, has_critical_interface
from rayve_cli.engine.lens.compiler import compile_lens
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.sampling import gauss_rule, is_stratified
from rayve_cli.errors import NoLight
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.first_order import FirstOrder
from rayve_cli.optics.frames import Pose
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.structure import Structure
from rayve_cli.spec.lens import Lens

TOO_NEAR = 2  # wavelengths from the nearest current to the sensor; the sum leaves out the terms in 1/kR
BOUNDLESS = 1e7  # times the size of the openings, for a beam at launch
CHOSEN_RAYS, MOST_HALVINGS = 1e7, 8  # of one PSF, in a window that is chosen for the user


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Lists of beams and of PSFs go field by field, then by wavelength."""

    lens: PlacedLens
    mains: Sequence[SurveyedBeam]
    psfs: Sequence[PsfBeams]
    window: Window  # the sensor's pixels
    finest: float  # the pitch that samples every PSF without loss
    warnings: list[str]
    colors_lie_apart: bool = False  # so each has been given its own window

    @property
    def spec(self) -> Lens:
        return self.lens.spec

    @property
    def prescription(self) -> Prescription:
        return self.lens.compiled.prescription

    @property
    def structures(self) -> tuple[Structure, ...]:
        return self.lens.compiled.structures

    @property
    def beam_radius(self) -> float:
        """Of the axial beam at launch."""
        return self.lens.compiled.chiefs.beam_radius

    @property
    def sensor(self) -> Pose:
        return self.lens.placement.sensor

    @property
    def centers(self) -> np.ndarray:
        """[field, wavelength, 3], of the windows."""
        return self.lens.placement.centers

    @property
    def axial_ray(self) -> FirstOrder:
        return self.lens.compiled.chiefs.axial

    @property
    def window_axes(self) -> np.ndarray:
        """[field, wavelength, 3, 3]"""
        return self.lens.placement.window_axes

    @property
    def directions(self) -> np.ndarray:
        """[field, 3], of the incident light, in the frame that the source is given in."""
        return self.lens.placement.sources.to_origin

    @property
    def is_section(self) -> bool:
        """Whether the sensor lies along the beam."""
        return bool(abs(self.window_axes[0, 0, 2] @ self.lens.placement.exit_pupils.normal[0]) < framing.SECTION)

    @property
    def propagation(self) -> list[str]:
        """For each surface: rays, radiates or wave."""
        return [str(one.treatment) for one in self.structures]

    @cached_property
    def with_edge_waves(self) -> "Setup | None":
        """The same, with every edge diffracting where it is; None if that cannot be."""
        if not (analysis := self.lens.compiled.analysis.with_edge_waves()):
            return None
        if analysis.structures is self.structures and not analysis.has_vector_wave:  # the rays are the same
            compiled = replace(self.lens.compiled, follows_edges=analysis.follows_edges)
            return replace(self, lens=replace(self.lens, compiled=compiled))
        lens = replace(self.lens, compiled=compile_lens(analysis))
        mains = main_beams(lens)
        return replace(self, lens=lens, mains=mains, psfs=psf_beams(lens, mains, self.window))

    @cached_property
    def interface(self) -> Interface | None:
        """The last surface, if light may be evanescent beyond it."""
        return Interface(self.lens, self.window) if has_critical_interface(self.lens) else None

    def spot_diagram(self, number: int) -> np.ndarray:
        """[2, ray]: where some rays of a PSF land, from its window's centre."""
        return np.hstack([beam.landing[:, beam.passes] for beam in self.psfs[number].beams])


@engine_call
def prepare(analysis: Analysis) -> Setup:
    spec = analysis.prescription.lens
    _check_size(spec, spec.sensor.pixels or (framing.LEAST_PIXELS,) * 2)
    _check_openings(analysis)
    lens, mains = _lit(analysis)
    needs = [framing.needs(lens, beam) for beam in mains]
    for shift in {min(planes), max(planes)} if (planes := spec.sensor.planes) else ():
        needs += _needs_in_plane(lens, mains, shift)
    if max(one.nearness for one in needs) > 1 / (2 * np.pi * TOO_NEAR):
        problem = "the sensor is within two wavelengths of where the light radiates from; move it away"
        raise spec.error(("sensor",), problem)
    if len(spec.source.wavelengths) > 1 and framing.colors_lie_apart(spec.sensor, needs):
        each = analysis.prescription.given.changed({("sensor", "center"): "each"})
        return replace(prepare(analysis.of(each)), colors_lie_apart=True)
    window = _affordable_window(lens, mains, needs)
    _check_size(spec, window.shape)
    return Setup(
        lens=lens,
        mains=mains,
        psfs=psf_beams(lens, mains, window),
        window=window,
        finest=min(one.pitch for one in needs),
        warnings=[],
    )


def _needs_in_plane(lens: PlacedLens, mains: Sequence[SurveyedBeam], shift: float) -> list[framing.SensorNeeds]:
    moved, pupils = defocused(lens, shift), lens.placement.exit_pupils
    before, after = (((one.placement.centers[:, 0] - pupils.point) * pupils.normal).sum(1) for one in (lens, moved))
    if (before * after <= 0).any():
        problem = f"a shift of {shift:g} mm takes the sensor through the exit pupil; simulate that with `defocus`"
        raise lens.spec.error(("sensor", "planes"), problem)
    return [framing.needs(moved, beam) for beam in surveyed_again(moved, mains)]


def _affordable_window(lens: PlacedLens, mains: Sequence[SurveyedBeam], needs: list[framing.SensorNeeds]) -> Window:
    """The rays grow with the window. Where the lens file leaves it open, it shows less of a very large blur."""
    sensor = lens.spec.sensor
    window = framing.choose_window(sensor, needs)
    if (sensor.pixels and sensor.pitch) or lens.compiled.has_waves or is_stratified(lens):
        return window
    widest = mains[int(np.argmax([one.whole / one.pitch for one in needs[: len(mains)]]))]
    for halvings in range(1, MOST_HALVINGS + 1):
        if gauss_rule(lens, widest, window, 1).count <= CHOSEN_RAYS:
            break
        window = framing.choose_window(sensor, needs, share=0.5**halvings)
    return window


def _lit(analysis: Analysis) -> tuple[PlacedLens, Sequence[SurveyedBeam]]:
    """Where obscurations leave no ray, a wave still gets round them."""
    try:
        lens = place(compile_lens(analysis))
        return lens, main_beams(lens)
    except NoLight:
        has_shadow = any(opening.has_shadow for opening in analysis.prescription.openings)
        if analysis.unshadowed or not (has_shadow and (as_wave := analysis.with_edge_waves())):
            raise
    return _lit(replace(as_wave, unshadowed=True))


def _check_openings(analysis: Analysis) -> None:
    prescription, spec = analysis.prescription, analysis.prescription.lens
    if not analysis.chiefs.beam_radius < BOUNDLESS * prescription.size:
        problem = "nothing bounds the beam: every opening lies at the object or at an image of it, or is met edge-on"
        raise spec.error(("surfaces", spec.stop), problem)
    for number, opening in enumerate(prescription.openings):
        if opening.shaped_shadows and opening.rims and opening.is_covered:
            raise spec.error(("surfaces", number, "obscurations"), "they cover the whole opening", NoLight)


def _check_size(spec: Lens, pixels: tuple[int, ...]) -> None:
    psfs, states = spec.source.field_count * len(spec.source.wavelengths), len(spec.source.jones)
    pixel_bytes = 3 * 8 * states + 4 * (1 + len(spec.sensor.planes or ()))  # E in complex64, and the PSFs
    if (size := psfs * pixels[0] * pixels[1] * pixel_bytes) > limits.RESULT_BYTES:
        problem = f"{psfs} PSFs of {pixels[0]} × {pixels[1]} pixels take {size / 2**30:.1f} GB"
        raise spec.error(("sensor", "pixels"), f"{problem}; the limit is {limits.RESULT_BYTES // 2**30} GB")
