"""DeepLens's JSON dialects, rewritten in place as the data of a native lens file."""

import math
import re
from typing import Any

from rayve_cli.errors import InputError
from rayve_cli.spec import units
from rayve_cli.spec.deeplens_plates import Entry, binary2_phase, plate
from rayve_cli.spec.document import Origin

_TOP_KEYS = (
    "foclen fnum d_sensor r_sensor r_last sensor_size sensor_res enpd hfov rfov primary_wvln wvln_rgb obj_depth DOE"
)
_INFORMATIONAL = re.compile(r"\(.*\)|idx|d|mat1|diffraction|ai[0-9]+|b[357]|degree|param_model")
_UNSUPPORTED = ("mirror", "prism", "spiral", "qtypefreeform", "phase", "diffractive_geo")


def translate(data: dict[str, Any], origin: Origin, assumed: dict[str, str]) -> None:
    """A native file passes through unchanged, but for DeepLens's informational keys."""
    top = {key: data.pop(key) for key in list(data) if key in _TOP_KEYS.split() or key.startswith("(")}
    raw = data.get("surfaces")
    if not isinstance(raw, list) or not raw or not all(isinstance(surface, dict) for surface in raw):
        return
    entries = [Entry(surface, ("surfaces", n), origin) for n, surface in enumerate(raw)]
    foreign = bool(top) or any("res" in surface for surface in raw)
    if len(entries) > 1 and entries[-1].kind == "sensor":
        entries.pop()
    data["surfaces"] = [_surface(entry, foreign) for entry in entries]
    own_waves = [entry.number("wvln0") for entry in entries if "res" in entry.data and "wvln0" in entry.data]
    if top.get("DOE") is not None:
        _add_plate(data["surfaces"], entries, top["DOE"], origin, assumed)
    if foreign:
        refractive = not any("res" in entry.data for entry in entries)
        _assume_light(data, Entry(top, (), origin), own_waves, refractive, assumed)


def _surface(entry: Entry, foreign: bool) -> dict[str, Any]:
    if entry.kind in _UNSUPPORTED:
        advice = "; give another type, with `mirror: true`" * (entry.kind == "mirror")
        raise entry.refuse("type", f"a {entry.data['type']} surface is not supported{advice}")
    if "res" in entry.data or entry.kind == "doe":
        return plate(entry) | {"d_next": entry.length("d_next")}
    surface = binary2_phase(entry) if entry.kind == "binary2phase" else dict(entry.data)
    if "ai" not in surface and any(re.fullmatch(r"ai[0-9]+", key) and surface[key] for key in surface):
        raise entry.refuse("ai", "is missing; keys such as ai4 are only copies of this list")
    if "d" in surface and "d_next" not in surface:
        raise entry.refuse("d_next", "is missing (`d` is the vertex's position, not a gap)")
    surface = {key: value for key, value in surface.items() if not _INFORMATIONAL.fullmatch(key)}
    for old, new, kinds in (("foclen", "f", ("thinlens",)), ("l", "r", ("plane",))):
        if entry.kind in kinds and old in surface:
            surface.setdefault(new, surface.pop(old))
    if surface.get("ai", ()) is None:
        del surface["ai"]
    if foreign and entry.kind in ("aperture", "stop"):
        surface = {key: value for key, value in surface.items() if key not in ("c", "roc", "mat2")}
    if foreign and entry.kind == "spheric" and not surface.get("k") and not any(surface.get("ai", ())):
        surface.pop("ai", None)
    if foreign:
        _keep_within_conic(surface)
    return surface


def _keep_within_conic(surface: dict[str, Any]) -> None:
    """DeepLens lets `r` run past the end of a conic and loses the rays there; this says the same."""
    try:
        roc = units.length(surface["roc"]) if "roc" in surface else 1 / units.number(surface["c"])
        reach = abs(roc) / math.sqrt(1 + units.number(surface.get("k", 0)))
        if surface.get("k") and 0 < reach < units.length(surface["r"]):
            surface["r"] = reach
    except (KeyError, ValueError, ZeroDivisionError):
        pass  # no end to the conic, or a fault that the model will name


def _add_plate(
    surfaces: list[dict[str, Any]], entries: list[Entry], block: Any, origin: Origin, assumed: dict[str, str]
) -> None:
    """A hybrid's plate stands at an absolute z, between the last surface and the sensor."""
    if not isinstance(block, dict):
        raise InputError(origin.say(("DOE",), "expected keys and values"))
    entry = Entry(block, ("DOE",), origin)
    gaps = [one.length("d_next") for one in entries]
    z = entry.length("d")
    if z < sum(gaps[:-1]) - 1e-6:
        raise entry.refuse("d", f"{z:g} is before the last surface, at {sum(gaps[:-1]):g}")
    surfaces[-1]["d_next"] = z - sum(gaps[:-1])
    origin.lines["surfaces", len(surfaces)] = origin.lines["DOE",]
    if not any(one.kind in ("aperture", "stop") or one.data.get("is_aperture") for one in entries):
        min(zip(entries, surfaces), key=lambda pair: pair[0].length("r"))[1]["is_aperture"] = True
    medium = surfaces[-1].get("mat2", "air")
    surfaces.append(plate(entry, assumed) | {"mat2": medium, "d_next": entry.length("d_next", sum(gaps) - z)})


def _assume_light(
    data: dict[str, Any], top: Entry, own_waves: list[float], refractive: bool, assumed: dict[str, str]
) -> None:
    if data.get("source") is not None:
        return
    source = data["source"] = {}
    rgb = top.numbers("wvln_rgb")
    primary = top.number("primary_wvln", own_waves[0] if own_waves else rgb[len(rgb) // 2] if rgb else 0.587)
    source["wavelengths"] = list(dict.fromkeys([primary, *rgb]))
    if not (rgb or own_waves or "primary_wvln" in top.data):
        assumed["wavelengths"] = "DeepLens's primary wavelength, 0.587 µm"
    if "obj_depth" in top.data:
        source["distance"] = abs(top.number("obj_depth"))
    else:
        assumed["distance"] = "an object at infinity"
    size = top.numbers("sensor_size") or [0.0]
    corner = top.length("r_sensor", top.length("r_last", math.hypot(*size) / 2))
    if refractive and corner:
        source["heights"] = [[0, 0], [0, corner]]
        assumed["fields"] = f"two fields: the axis, and the sensor's corner at {corner:g} mm"
