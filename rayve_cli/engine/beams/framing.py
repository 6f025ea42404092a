"""Choosing the window where the lens file leaves it open."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Axis, Window
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics import orders
from rayve_cli.optics.structure import Treatment
from rayve_cli.spec.setting import Sensor

LEAST_PIXELS, MOST_PIXELS, PIXEL_STEP = 64, 512, 32
NEARLY_ALL, MOST = 0.995, 0.7  # of the rays
RINGS_SHOWN = 10  # Nyquist pitches round the spot: four of Airy's rings
SECTION = 0.1  # the cosine between sensor and beam below which the sensor is a section along it, with no spot
# The work grows with the window's area and with the PSFs. A spot's flare is shown out to this many times
# MOST_PIXELS Nyquist pitches: the first for a few PSFs, the second over the root of their number.
FLARE_FOR_FEW, FLARE_FOR_MANY = 1.2, 2.2
# Colours lie apart if they take so many times the width that a window resolves, and the width that one spot needs.
UNRESOLVED, FAR_APART = 1.5, 4


@dataclass(frozen=True, kw_only=True)
class SensorNeeds:
    """What one beam asks of the sensor."""

    pitch: float  # that samples its PSF without loss
    whole: float  # the width that holds nearly all its light, if the window is left open
    most: float  # and that holds most
    own: float  # and that would hold most, about its own middle
    nearness: float  # 1/(kR) of its nearest current


def aperture_angle(beam: SurveyedBeam) -> float:
    """Half the range of direction cosines under which the window sees the beam: the numerical aperture in air."""
    currents = beam.exit_currents
    if currents.live.sum() <= 8:  # on a walk, the last emission need not be where the light leaves
        currents = beam.currents
    seen = currents.direction[:2, currents.live]
    return max(float(np.ptp(seen, axis=1).max()) / 2, 1e-9) if seen.size else 1.0


def nyquist_pitch(beam: SurveyedBeam) -> float:
    """λ/(4·NA): the coarsest pitch that samples the PSF without loss."""
    return np.pi / (2 * beam.sensor_k * aperture_angle(beam))


def _spot_radius(lens: PlacedLens, beam: SurveyedBeam, share: float, about_middle: bool = False) -> float:
    if abs(lens.placement.window(beam.key).z @ lens.placement.exit_pupils.normal[beam.key.field]) < SECTION:
        return 0.0
    weights = beam.weights
    middle = np.average(beam.landing, axis=1, weights=weights, keepdims=True) if about_middle else 0.0
    distance = np.abs(beam.landing - middle).max(0)
    order = np.argsort(distance)
    weights = weights[order]
    return float(distance[order][np.searchsorted(np.cumsum(weights), share * weights.sum())])


def _scatter_radius(lens: PlacedLens, pitch: float) -> float:
    """How far the patterns that rays pass by send the light."""
    radians = 0.0  # across the beam's radius
    for surface, one in zip(lens.spec.surfaces, lens.compiled.structures):
        if (one.treatment is not Treatment.RAYS or one.whole.dimming) and not one.at_focus:
            slope = one.whole.slope + one.whole.wavenumber
            if orders.is_ripple(surface.phase):
                slope += surface.phase.formula().steepest_slope(one.footprint) * (1 + orders.swing(surface.phase))
            radians = max(radians, slope * one.footprint)
    return min(radians * 2 / np.pi, MOST_PIXELS / 2) * pitch


def needs(lens: PlacedLens, beam: SurveyedBeam) -> SensorNeeds:
    sensor, pitch = lens.spec.sensor, nyquist_pitch(beam)
    whole, most, own = 0.0, 0.0, 0.0
    if not (sensor.pixels and sensor.pitch):
        around = _scatter_radius(lens, pitch) + RINGS_SHOWN * pitch
        whole, most = (2 * (_spot_radius(lens, beam, share) + around) for share in (NEARLY_ALL, MOST))
        own = 2 * (_spot_radius(lens, beam, MOST, about_middle=True) + around)
    nearness = float(np.abs(beam.currents.nearness).max()) / beam.sensor_k
    return SensorNeeds(pitch=pitch, whole=whole, most=most, own=own, nearness=nearness)


def colors_lie_apart(sensor: Sensor, beams: list[SensorNeeds]) -> bool:
    """Whether a window that the wavelengths share would be too wide to show any of them, as in a spectrometer."""
    if sensor.pixels or sensor.pitch or "center" in sensor.model_fields_set:
        return False
    resolved = MOST_PIXELS * min(beam.pitch for beam in beams)
    return max(beam.most for beam in beams) > max(UNRESOLVED * resolved, FAR_APART * max(beam.own for beam in beams))


def choose_window(sensor: Sensor, beams: list[SensorNeeds], share: float = 1.0) -> Window:
    """It has that `share` of the width that the light asks for."""
    pixels, pitch = sensor.pixels, sensor.pitch
    if not (pixels and pitch):
        finest = min(beam.pitch for beam in beams)
        affordable = MOST_PIXELS * finest * min(FLARE_FOR_FEW, FLARE_FOR_MANY / np.sqrt(len(beams)))
        width = share * min(max(beam.whole for beam in beams), max(affordable, *(beam.most for beam in beams)))
        if not pixels:
            side = PIXEL_STEP * int(np.ceil(width / (pitch or finest) / PIXEL_STEP))
            side = min(max(side, LEAST_PIXELS), MOST_PIXELS)
            pixels = (side, side)
        # With pixels to spare, a smooth picture at half the Nyquist pitch, and up to four times the width.
        filling = width / min(pixels)
        pitch = pitch or _two_digits(max(filling, min(finest / 2, 4 * filling)))
    return Window(Axis(pixels[0], pitch), Axis(pixels[1], pitch))


def _two_digits(value: float) -> float:
    """Rounded down."""
    unit = 10 ** np.floor(np.log10(value) - 1)
    return float(f"{np.floor(value / unit) * unit:.2g}")
