"""Checking a lens without the engine."""

from typing import Any

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.optics import materials, orders, paraxial
from rayve_cli.optics.analysis import TOO_WIDE, Analysis, analyze
from rayve_cli.optics.first_order import most_stretch
from rayve_cli.optics.frames import FlatSurface
from rayve_cli.results.metrics import NEARLY_FINE
from rayve_cli.spec.coatings import Film
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import Medium, Texture, label_of
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.studies.sensor_units import SensorUnits

TOUCHING = 1e-6  # mm by which surfaces may cross, as prescriptions are rounded
BEHIND = 1.0  # mm; a dummy surface may step back a little
LEAST_PERIOD, LEAST_PIXEL = 4, 2  # wavelengths; thin-element and ray optics end about there


def describe(lens: Lens) -> dict[str, Any]:
    """Paraxial figures, the prescription and any warnings."""
    warnings = materials.check_ranges(lens)
    analysis = analyze(lens)
    warnings += lens_warnings(analysis, within_beam=False) + _undersampling(analysis)
    each = zip(lens.surfaces, lens.media[1:], lens.films, analysis.prescription.arrangement.frames)
    surfaces = [
        {
            "type": surface.type,
            "stop": number == lens.stop,
            "roc": 1 / surface.curvature if surface.curvature else None,
            "k": surface.k,
            "r": analysis.prescription.built_openings[number].radius,
            "d_next": surface.d_next,
            "mirror": surface.mirror,
            "mat2": label_of(medium),
            "index": abs(analysis.prescription.paraxial.indices[number]),
            "indices": [materials.index(medium, microns) for microns in lens.source.wavelengths],
            "vertex": frame.origin,
            "axes": frame.axes,
            "carries": _carried(surface, films),
            "propagation": str(analysis.structures[number].treatment),
        }
        for number, (surface, medium, films, frame) in enumerate(each)
    ]
    wavelengths = lens.source.wavelengths
    about = {"info": lens.info, "wavelength": wavelengths[0], "wavelengths": wavelengths, "surfaces": surfaces}
    return paraxial.summary(lens) | about | {"assumed": lens.reading.assumed, "warnings": warnings}


def _carried(surface: Surface, films: tuple[Film, ...]) -> list[str]:
    """In words: what the table's columns do not show."""
    words = [f"{pattern.model} {key}" for key, pattern in surface.carried.items()]
    for key in ("shift", "rotate", "slope", "roc_x", "f", "tilt", "pos_xy"):
        if np.any(value := getattr(surface, key, None) or 0):
            words.append(f"{key} {' '.join(format(part, '.6g') for part in np.atleast_1d(value))}")
    words += [f"{surface.opening.shape} opening"] if surface.opening else []
    words += ["obscured"] * bool(surface.r_inner or surface.obscurations)
    layers = sum(not film.is_bulk for film in films)
    words += [f"{layers} film{'s' * (layers > 1)}"] * bool(layers)
    return words + [f"on {label_of(film.material)}" for film in films if film.is_bulk]


def warnings_of(lens: Lens) -> list[str]:
    """For a command that simulates nothing, and so takes a lens that no light gets through."""
    try:
        return lens_warnings(analyze(lens))
    except InputError:
        return []


def lens_warnings(analysis: Analysis, within_beam: bool = True) -> list[str]:
    """Those that every command gives. Surfaces may cross outside the beam, to no effect on the light."""
    of_shape = _crossings(analysis, within_beam) + list(filter(None, [analysis.prescription.pupil_warning]))
    of_shape += _sensor_behind(analysis)
    if analysis.overfilling > 1:
        of_shape.append(f"the beam is {analysis.overfilling:.3g} times as wide as the widest opening. {TOO_WIDE}")
    return of_shape + _stretched_maps(analysis.prescription.lens) + _fine_features(analysis)


def _sensor_behind(analysis: Analysis) -> list[str]:
    lens, axial = analysis.prescription.given, analysis.chiefs.axial
    if not any(surface.mirror for surface in lens.surfaces) or lens.sensor.focus or not axial.intact[0]:
        return []
    if (analysis.prescription.arrangement.sensor.origin - axial.point[0]) @ axial.direction[0] > -BEHIND:
        return []
    return ["the light leaves away from the sensor; gaps are negative after an odd number of mirrors"]


def _stretched_maps(lens: Lens) -> list[str]:
    warnings = []
    for number, surface in enumerate(lens.surfaces):
        sized = [(key, one.samples, one.size) for key, one in surface.carried.items() if isinstance(one, Pixels)]
        for medium in (one for one in surface.media.values() if isinstance(one, Medium)):
            sized += [(key, one.file.values.shape, one.size) for key, one in medium if isinstance(one, Texture)]
        for key, (rows, columns), size in sized:
            if rows != columns and isinstance(size, float):
                stretched = (
                    f"surface {number}: the {key} map has {rows} rows of {columns}, and is stretched to a square"
                )
                warnings.append(f"{stretched}; for square pixels give `size: [{size:g}, {size * rows / columns:.6g}]`")
    return warnings


def _crossings(analysis: Analysis, within_beam: bool) -> list[str]:
    """Stops may lie inside a sag, so only surfaces between different media count."""
    prescription, warnings = analysis.prescription, []
    interfaces = prescription.lens.interfaces
    for pair in zip(interfaces, interfaces[1:]):
        if any(one.mirror or one.is_break for one in prescription.lens.surfaces[pair[0] : pair[1]]):
            continue
        openings = [prescription.openings[number] for number in pair]
        radius = min(one.half_width if one.shaped_rims else one.radius for one in openings)
        if np.isinf(radius) or within_beam:
            radius = min(radius, min(_lit_radius(analysis, number) for number in pair))
        radius = min(radius, *(prescription.lens.surfaces[number].conic_reach for number in pair))
        if not prescription.may_touch(*pair, radius):
            continue
        if (gap := prescription.thinnest_gap(*pair, radius)) < -TOUCHING:
            warnings.append(
                f"surfaces {pair[0]} and {pair[1]} cross, by {-gap:.3g} mm within a radius of {radius:.3g} mm"
            )
    return warnings


def _lit_radius(analysis: Analysis, number: int) -> float:
    off_axis = np.linalg.norm(analysis.chiefs.fields.hits[:, number], axis=1).max()
    return float(off_axis + analysis.structures[number].footprint)


def _undersampling(analysis: Analysis) -> list[str]:
    prescription, axial = analysis.prescription, analysis.chiefs.axial
    lens = prescription.lens
    if not lens.sensor.pitch or lens.meshed:
        return []
    pupil = axial.image_distance(axial.limit(prescription.radii)[0])
    radius = most_stretch(axial.image_growth(pupil))[0] * analysis.chiefs.beam_radius
    sensor = FlatSurface(prescription.arrangement.sensor.origin, axial.direction).distance(axial.point, axial.direction)
    aperture = axial.image_index * radius / max(np.hypot(radius, (sensor - pupil)[0]), 1e-12)
    finest = min(lens.source.wavelengths) * 1e-3 / (4 * max(aperture, 1e-12))
    if lens.sensor.pitch <= NEARLY_FINE * finest:
        return []
    units = SensorUnits.of(prescription)
    return [
        f"the sensor is undersampled: {units.say(lens.sensor.pitch, 'g')}, where λ/(4·NA) is {units.say(finest, '.3g')}"
    ]


def _fine_features(analysis: Analysis) -> list[str]:
    """Rays that were forced where they fail, and features near the wavelength."""
    lens = analysis.prescription.lens
    wavelength = max(lens.source.wavelengths) * 1e-3
    warnings = [one.warning for one in analysis.structures if one.warning]
    for number, surface in enumerate(lens.surfaces):
        for key, pattern in surface.patterns.items():
            if key == "phase" and orders.is_rigorous(surface.phase):
                continue
            name, least, size = "period", LEAST_PERIOD, pattern.least_period or np.inf
            if isinstance(pattern, Pixels):
                name, least, size = "pixel", LEAST_PIXEL, pattern.cell
            elif pattern is surface.phase and orders.has_orders(surface.phase):
                size = 2 * np.pi / max(pattern.formula().steepest_slope(analysis.structures[number].footprint), 1e-12)
            if size < least * wavelength:
                feature = f"surface {number}: the {key} has a {name} of {size * 1e3:.3g} µm, near the wavelength"
                solver = "`rigorous: true`" if isinstance(pattern, Carrier) else "a rigorous solver"
                warnings.append(f"{feature}; a real structure this fine needs {solver}")
    return warnings
