"""The quantities that constraints hold. Each is measured at some places, which are named in words."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from rayve_cli.optics.filled_stop import FilledStop
from rayve_cli.optics.frames import spokes
from rayve_cli.optics.paraxial import stop_offset
from rayve_cli.spec.constraints import Constraint, Kind
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import is_air
from rayve_cli.spec.patterns.base import Carrier

Quantities = dict[str, float]
Pair = tuple[int, int]

CROSSING_RADII = np.sqrt(np.linspace(0, 1, 9))  # shares of the radius, at which two surfaces are kept apart
DOE_RINGS, DOE_SPOKES = 48, 16


def _faces(lens: Lens) -> list[Pair]:
    """Neighbouring surfaces that bend or reflect the light, with no break between. A stop may lie within a sag."""
    solid = sorted({*lens.interfaces, *(number for number, one in enumerate(lens.surfaces) if one.mirror)})
    return [(a, b) for a, b in pairwise(solid) if not any(one.is_break for one in lens.surfaces[a:b])]


def _pairs(constraint: Constraint, lens: Lens, of_air: bool) -> list[Pair]:
    """A gap that is named need not lie between two faces."""
    faces, media = dict(_faces(lens)), lens.media
    firsts = constraint.surfaces or list(faces)
    met = [number for number, one in enumerate(lens.surfaces) if not one.is_break]
    following = dict(pairwise(met)) | faces
    return [(one, following[one]) for one in firsts if one in following and is_air(media[one + 1]) == of_air]


def _gaps(constraint: Constraint, lens: FilledStop, of_air: bool, *places: str) -> Quantities:
    found: Quantities = {}
    for first, second in _pairs(constraint, lens.prescription.given, of_air):
        edge = max(lens.semi_diameter(first), lens.semi_diameter(second)) if "edge" in places else 0.0
        gaps = lens.prescription.gaps(first, second, np.array([edge * (place == "edge") for place in places]))
        found |= {f"at the {place} of surfaces {first} and {second}": gap for place, gap in zip(places, gaps)}
    return found


def _focal_length(constraint: Constraint, lens: FilledStop) -> Quantities:
    return {"": 1 / lens.power if lens.power else np.inf}


def _total_track(constraint: Constraint, lens: FilledStop) -> Quantities:
    given, frames = lens.prescription.given, lens.prescription.arrangement.frames
    vertices = [frame.origin for frame in frames[bool(stop_offset(given)) : len(given.surfaces)]]
    return {"": float(np.ptp([point[2] for point in vertices + [lens.sensor.pose.origin] * (not given.sensor.afocal)]))}


def _back_focus(constraint: Constraint, lens: FilledStop) -> Quantities:
    """Along the light, from the last vertex that bends or reflects it."""
    prescription, surfaces = lens.prescription, lens.prescription.given.surfaces
    if prescription.given.sensor.afocal:
        return {}
    acting = [number for number, one in enumerate(surfaces) if one.mirror or one.thin_power or one.patterns]
    last = max([*prescription.given.interfaces, *acting], default=0)
    gaps = [*(one.d_next for one in surfaces[last:-1]), prescription.sensor_distance(lens.sensor.pose)]
    facing = prescription.arrangement.facing[last] * (-1 if surfaces[last].mirror else 1)
    return {"": facing * sum(gaps)}


def _by_field(constraint: Constraint, lens: FilledStop, values: np.ndarray) -> Quantities:
    """The axis has no distortion, and needs no bound on its angle."""
    source = lens.prescription.lens.source
    places = source.points or source.heights or [(polar,) for polar, _ in source.angles]
    fields = constraint.angles or [field for field, place in enumerate(places) if any(place[:2])]
    return {
        f"at field {field}": values[field] if any(places[field][:2]) else np.nan_to_num(values[field])
        for field in fields
    }


def _doe_period(constraint: Constraint, lens: FilledStop) -> Quantities:
    found: Quantities = {}
    surfaces = lens.prescription.given.surfaces
    for number in constraint.surfaces or range(len(surfaces)):
        if isinstance(screen := surfaces[number].phase, Carrier):
            radii = np.linspace(0, lens.semi_diameter(number), DOE_RINGS + 1)[1:]
            _, along_x, along_y = screen.formula()(*np.multiply.outer(radii, spokes(DOE_SPOKES)).T)
            periods = 2 * np.pi / np.maximum(np.hypot(along_x, along_y).max(0), 1e-30)
            shares = radii / radii[-1]
            found |= {f"on surface {number}, at {share:.0%} of its radius": one for share, one in zip(shares, periods)}
    return found


MEASURES: dict[Kind, Callable[[Constraint, FilledStop], Quantities]] = {
    "focal_length": _focal_length,
    "center_thickness": lambda constraint, lens: _gaps(constraint, lens, False, "centre"),
    "edge_thickness": lambda constraint, lens: _gaps(constraint, lens, False, "edge"),
    "air_gap": lambda constraint, lens: _gaps(constraint, lens, True, "centre", "edge"),
    "total_track": _total_track,
    "back_focus": _back_focus,
    "distortion": lambda constraint, lens: _by_field(constraint, lens, 100 * lens.distortion),
    "chief_ray_angle": lambda constraint, lens: _by_field(constraint, lens, lens.chief_ray_angles),
    "doe_period": _doe_period,
}


def clearances(lens: FilledStop) -> Iterator[np.ndarray]:
    """Between each two faces, at some radii out to the smaller one's. Below 0 they cross."""
    given = lens.prescription.given
    for first, second in () if given.meshed else _faces(given):
        radius = min(lens.semi_diameter(first), lens.semi_diameter(second))
        yield lens.prescription.gaps(first, second, radius * CROSSING_RADII)
