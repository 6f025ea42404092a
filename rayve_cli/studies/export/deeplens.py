"""A lens as a DeepLens JSON file of the refractive kind."""

import math
from typing import Any

import numpy as np

from rayve_cli.optics import orders, paraxial
from rayve_cli.optics.analysis import Analysis, analyze
from rayve_cli.optics.arrangement import own_pose
from rayve_cli.optics.frames import spokes
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.spec import glass
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import Material
from rayve_cli.spec.patterns.radial import RadialScreen
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.surfaces.cubic import Cubic
from rayve_cli.studies.export import glasses
from rayve_cli.studies.export.common import LeftOut, sensor_offset

_TYPES = ("Aperture", "Plane", "Spheric", "Aspheric", "ThinLens", "Cubic")
_PLASTICS = ("PMMA", "POLYCARB", "POLYSTYR", "COC", "E48R", "OKP1", "OKP4", "OKP4HT", "APL5014CL")
BINARY_TERMS = 6
NO_DISPERSION = 1e9  # as an Abbe number
BEYOND_RAYS = 1.1  # DeepLens clips on every surface, so one without `r` gets this many times its rays' reach
RIM_RAYS = 16


def deeplens_data(lens: Lens) -> tuple[dict[str, Any], list[str]]:
    """The file, and what it leaves out."""
    left_out = LeftOut(lens, "DeepLens")
    _refuse_what_it_lacks(left_out)
    analysis, (x, y, z) = analyze(lens), sensor_offset(lens)
    radii = _radii(analysis)
    surfaces = [_surface(left_out, number, radius) for number, radius in enumerate(radii)]
    surfaces[-1]["d_next"] += z
    for number, surface in enumerate(surfaces):
        surface |= {"idx": number + 1, "(d)": sum(one["d_next"] for one in surfaces[:number])}

    figures, source, sensor = paraxial.summary(lens), lens.source, analysis.prescription.arrangement.sensor
    landings = analysis.chiefs.landings(SensorSurface.of(lens.sensor, sensor))
    corner = float(np.nan_to_num(np.linalg.norm(landings[:, :2], axis=1)).max())
    waves = sorted(source.wavelengths, reverse=True)
    data = {
        "info": lens.info,
        **{
            key: figures[name]
            for key, name in (("foclen", "efl"), ("fnum", "f_number"))
            if math.isfinite(figures[name])
        },
        "r_sensor": corner or 1.0,
        "(d_sensor)": sum(surface["d_next"] for surface in surfaces),
        "primary_wvln": source.wavelengths[0],
        "wvln_rgb": [waves[0], waves[len(waves) // 2], waves[-1]],
        **({"obj_depth": -source.depth} if math.isfinite(source.depth) else {}),
        "surfaces": surfaces,
    }
    _note_the_rest(left_out, data, is_shifted=bool(x or y), corner=corner)
    return data, left_out.left_out


def _refuse_what_it_lacks(left_out: LeftOut) -> None:
    lens = left_out.lens
    for number, surface in enumerate(lens.surfaces):
        lacking = {
            f"a {surface.type} surface": surface.type not in _TYPES,
            "a mirror": surface.mirror,
            "a relief": surface.relief,
            "a screen, but for a radial one of up to six terms on a plane": surface.phase and not _is_binary(surface),
            "an opening that is oblong or decentred": surface.opening,
            "an obscuration": surface.r_inner or surface.obscurations,
        }
        for what in (what for what, has_it in lacking.items() if has_it):
            left_out.refuse(what, "surfaces", number)
    if lens.source.medium != "air":
        left_out.refuse("an object in a medium", "source", "medium")
    if lens.source.depth <= 0:
        left_out.refuse("an object that is not before the lens", "source")
    if lens.pupil and lens.pupil.telecentric:
        left_out.refuse("a stop at infinity", "pupil", "telecentric")
    left_out.raise_refusals()


def _is_binary(surface: Surface) -> bool:
    is_radial = isinstance(surface.phase, RadialScreen) and len(surface.phase.coefficients) <= BINARY_TERMS
    return is_radial and surface.type in ("Plane", "Aperture")


def _radii(analysis: Analysis) -> list[float]:
    """Each surface's own, or enough for the rays of all the fields."""
    prescription, chiefs = analysis.prescription, analysis.chiefs.fields
    on_stop = prescription.radii[prescription.lens.stop] * spokes(RIM_RAYS)
    launch = chiefs.launch[:, None] + on_stop @ np.linalg.pinv(chiefs.growth[:, prescription.lens.stop]).swapaxes(1, 2)
    rays = trace_smooth(prescription, prescription.lens.source.wavelengths[0], *chiefs.sources.rays(launch))
    reaches = (np.linalg.norm(rays.hits, axis=-1) * rays.arrived).max((0, 1))
    each = zip(prescription.radii, reaches, prescription.lens.surfaces)
    return [
        float(own if np.isfinite(own) else min(BEYOND_RAYS * reach + 1e-3, one.conic_reach)) for own, reach, one in each
    ]


def _surface(left_out: LeftOut, number: int, radius: float) -> dict[str, Any]:
    lens = left_out.lens
    surface, medium = lens.surfaces[number], lens.media[number + 1]
    written: dict[str, Any] = {"idx": 0, "type": surface.type, "r": radius}
    if surface.type == "Aperture" and medium != "air":  # DeepLens's is always followed by air
        written["type"] = "Plane"
    if surface.type in ("Spheric", "Aspheric"):
        written |= {"roc": 1 / surface.curvature if surface.curvature else 0.0, "c": surface.curvature}
    if surface.type == "Aspheric":
        written |= {"k": surface.k, "ai": list(surface.even_terms) or [0.0], "use_ai2": True}
    if isinstance(surface, Cubic):
        written["b"] = list(surface.b) or [0.0]
    if surface.thin_power:
        written["f"] = 1 / surface.thin_power
    if isinstance(screen := surface.phase, RadialScreen):
        order = orders.main_order(screen, lens.source.wavelengths[0])
        written |= {"type": "Binary2Phase", "norm_radii": screen.norm_radius, "is_square": False}
        written |= {f"order{2 * n}": order * term for n, term in enumerate(screen.coefficients, 1)}
        if screen.profile != "ideal":
            left_out.note(f"the profile of the screen on surface {number}: all its light goes into order {order:.6g}")
    written |= {"is_square": True} if surface.is_square else {}
    written |= {"is_aperture": True} if number == lens.stop else {}
    if surface.tilt or surface.vec_local or any(surface.pos_xy):
        written |= {"pos_xy": list(surface.pos_xy), "vec_local": own_pose(surface).z.tolist()}
    if surface.amplitude:
        left_out.note(f"the amplitude map on surface {number}")
    if surface.polarizes:
        left_out.note(f"the polarising element on surface {number}")
    return written | {"mat2": _material(left_out, medium), "d_next": surface.d_next}


def _material(left_out: LeftOut, material: Material) -> str:
    if isinstance(material, str) and (material == "air" or glass.abbe(material)):
        return material
    found = glasses.named(material)
    is_known = found and (found.maker in ("SCHOTT", "CDGM") or found.name in _PLASTICS)
    if found and is_known and glass.find(found.name.lower()) == found:
        return found.name.lower()
    nd, vd = glasses.abbe_pair(material, left_out.lens.source.wavelengths)
    written = f"{nd:.10g}/{vd or NO_DISPERSION:.10g}"
    glasses.note_difference(left_out, material, written)
    return written


def _note_the_rest(left_out: LeftOut, data: dict[str, Any], is_shifted: bool, corner: float) -> None:
    lens = left_out.lens
    if lens.coating != "none" or any(surface.coating not in (None, "none") for surface in lens.surfaces):
        left_out.note("the coatings")
    if set(lens.source.wavelengths) - {data["primary_wvln"], *data["wvln_rgb"]}:
        left_out.note("all but the first, the longest, the middle and the shortest wavelength")
    left_out.note(
        f"the fields: it has only a sensor, whose radius is {'the greatest image height' if corner else '1 mm'}"
    )
    if math.isinf(lens.source.depth):
        left_out.note("the object at infinity: DeepLens puts it 20 m away")
    if is_shifted:
        left_out.note("the sensor's decentre")
    left_out.note_keys("source", "weights", "polarization", "beam", "apodization")
    keys = "pixels pitch center forward up roc k ai afocal integrate analyzer stokes"
    left_out.note_keys("sensor", *keys.split())
    left_out.note_keys("solver")
