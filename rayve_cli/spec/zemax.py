"""Zemax sequential files (.zmx), as the data of a native lens file."""

import math
from pathlib import Path
from typing import Any

from rayve_cli.errors import InputError
from rayve_cli.spec import glass
from rayve_cli.spec.document import Origin
from rayve_cli.spec.zemax_lines import VIGNETTING_WORDS, Block, split

_MM_PER_UNIT = {"MM": 1.0, "CM": 10.0, "IN": 25.4, "INCH": 25.4, "METER": 1000.0, "M": 1000.0}
_TYPES = ("STANDARD", "EVENASPH", "BINARY_2", "DGRATING", "PARAXIAL")
_TYPE_NAMES = {"COORDBRK": "a coordinate break (COORDBRK)", "NONSEQCO": "a non-sequential component (NONSEQCO)"}
_REFUSED = {
    "ELAP": "an elliptical aperture",
    "ELOB": "an elliptical obscuration",
    "SQOB": "a rectangular obscuration",
    "SPID": "a spider",
    "UDAD": "a user-defined aperture",
    "USAP": "a user-defined aperture",
    "USOB": "a user-defined obscuration",
}
_REFUSED_UNLESS_ZERO = {
    "OBDC": ("a decentred aperture", 0),
    "SCBD": ("a tilt or decentre", 3),
    "SCAT": ("scattering", 0),
}


def read(text: str, path: Path, assumed: dict[str, str]) -> tuple[dict[str, Any], Origin]:
    system, blocks = split(text, path)
    if (mode := "".join(system.words("MODE")[:1]).upper()) not in ("", "SEQ"):
        raise system.refuse("MODE", f"non-sequential mode (MODE {mode}) is not supported")
    if len(blocks) < 3:
        raise InputError(f"{path}: a Zemax file needs an object, a surface and an image; found {len(blocks)} SURF")
    if (unit := (system.words("UNIT") or ["MM"])[0].upper()) not in _MM_PER_UNIT:
        raise system.refuse("UNIT", f'unknown length unit "{unit}"')
    if system.number("GFAC"):
        raise system.refuse("GFAC", "pupil apodisation (GFAC) is not supported")
    mm = _MM_PER_UNIT[unit]
    makers = tuple(maker for name in system.words("GCAT") for maker in glass.MAKERS if name.upper().startswith(maker))
    _check_ends(blocks)
    stop = next((n for n, block in enumerate(blocks[1:-1]) if "STOP" in block), 0)
    surfaces = [_surface(block, blocks, mm, makers) for block in blocks[1:-1]]
    surfaces[stop]["is_aperture"] = True
    _end_glass_at_its_edge(surfaces, blocks[1:-1], mm)
    if blocks[1 + stop].number("CURV") == 0 and surfaces[stop]["type"] == "Plane":
        surfaces[stop]["type"] = "Aperture"

    data: dict[str, Any] = {"info": " ".join(system.words("NAME")), "surfaces": surfaces}
    distance = blocks[0].number("DISZ", default=math.inf) * mm
    data["source"] = _wavelengths(system) | _fields(system, mm, distance if abs(distance) < 1e9 else None)
    _aperture(data, system, blocks[1 + stop], stop, mm)
    _note_what_is_left_out(system, blocks, assumed)
    origin = Origin(path)
    for number, block in enumerate(blocks[1:-1]):
        origin.lines["surfaces", number] = block.start
    return data, origin


def _check_ends(blocks: list[Block]) -> None:
    for block in blocks:
        if (kind := (block.words("TYPE") or ["STANDARD"])[0].upper()) not in _TYPES:
            raise block.refuse("TYPE", f"{_TYPE_NAMES.get(kind, f'surface type {kind}')} is not supported")
    first, last = blocks[0], blocks[-1]
    if "GLAS" in first:
        raise first.refuse("GLAS", "an object inside glass is not supported")
    if first.number("CURV") and math.isfinite(first.number("DISZ", default=math.inf)):
        raise first.refuse("CURV", "a curved object surface is not supported")
    if last.number("CURV") or any(last.table("PARM").values()):
        raise last.refuse("CURV", "a curved image surface is not supported (or the file is cut short)")
    if last.number("DISZ") and "GLAS" in last or "STOP" in last:
        raise last.refuse("DISZ", "the last surface is not an image plane; is the file cut short?")


def _surface(block: Block, blocks: list[Block], mm: float, makers: tuple[str, ...]) -> dict[str, Any]:
    for word in block.lines.keys() & _REFUSED:
        raise block.refuse(word, f"{_REFUSED[word]} ({word}) is not supported")
    for word, (feature, first) in _REFUSED_UNLESS_ZERO.items():
        if any(block.number(word, n) for n in range(first, first + (5 if first else 2 if word == "OBDC" else 1))):
            raise block.refuse(word, f"{feature} ({word}) is not supported")
    if not math.isfinite(gap := block.number("DISZ")):
        raise block.refuse("DISZ", "an infinite gap inside the lens is not supported")
    kind, parameters = (block.words("TYPE") or ["STANDARD"])[0].upper(), block.table("PARM")
    surface: dict[str, Any] = {"type": "Plane", **_opening(block, mm)}
    terms = [parameters.get(i, 0.0) / mm ** (2 * i - 1) for i in range(1, 9)] if kind in _TYPES[1:3] else []
    while terms and not terms[-1]:
        terms.pop()
    curvature = block.number("CURV") / mm
    if kind == "PARAXIAL" and parameters.get(1):
        surface |= {"type": "ThinLens", "f": parameters[1] * mm}
    elif curvature or terms:
        surface |= {"type": "Spheric", "roc": 1 / curvature if curvature else 0.0}
        if terms or block.number("CONI"):
            surface |= {"type": "Aspheric", "k": block.number("CONI"), "ai": terms}
    if phase := _phase(block, kind, parameters, mm):
        surface["phase"] = phase
    return surface | {"mat2": _glass(block, blocks, makers), "d_next": gap * mm}


def _opening(block: Block, mm: float) -> dict[str, Any]:
    if "CLAP" in block:
        outer = block.number("CLAP", 1) * mm
        return {"r_inner": block.number("CLAP") * mm} | ({"r": outer} if outer < 1e9 else {})
    if "FLAP" in block and (radius := block.number("DIAM") or block.number("FLAP", 1)):
        return {"r": radius * mm}
    if "SQAP" in block:
        if block.number("SQAP") != block.number("SQAP", 1):
            raise block.refuse("SQAP", "an oblong aperture (SQAP) is not supported")
        return {"r": block.number("SQAP") * mm * math.sqrt(2), "is_square": True}
    if "OBSC" in block:
        if block.number("OBSC"):
            raise block.refuse("OBSC", "a ring-shaped obscuration (OBSC) is not supported")
        return {"r_inner": block.number("OBSC", 1) * mm}
    return {}


def _end_glass_at_its_edge(surfaces: list[dict[str, Any]], blocks: list[Block], mm: float) -> None:
    """DIAM does not clip, but no light passes outside both DIAM and the circle where an element's spheres meet."""
    for front, back, *pair in zip(surfaces, surfaces[1:], blocks, blocks[1:]):
        spherical = all(one["type"] in ("Plane", "Spheric") for one in (front, back))
        given = max(block.number("DIAM") for block in pair) * mm
        if front["mat2"] == "air" or not spherical or not given or "r" in front or "is_aperture" in front:
            continue
        a, b, gap = *(1 / one["roc"] if one.get("roc") else 0.0 for one in (front, back)), front["d_next"]
        if gap <= 0 or a <= b or not (closing := a - b + a * b * gap):
            continue
        sag = a * gap * (2 + b * gap) / (2 * closing)  # of the front face, at the circle
        square = sag * (2 / a - sag) if a else (sag - gap) * (2 / b - sag + gap)
        if square > 0 and a * sag < 1 and b * (sag - gap) < 1:
            front["r"] = min(max(math.sqrt(square), given), 1 / abs(a) if a else math.inf)


def _phase(block: Block, kind: str, parameters: dict[int, float], mm: float) -> dict[str, Any] | None:
    """Zemax traces one order with all the light, which is the `ideal` profile."""
    if kind == "BINARY_2":
        extra = block.table("XDAT")
        terms = [extra.get(3 + i, 0.0) for i in range(min(int(extra.get(1, 0)), 1000))]
        if any(terms):
            shape = {"model": "radial", "coefficients": terms, "norm_radius": extra.get(2, 0.0) * mm}
            return shape | {"profile": "ideal", "orders": [parameters.get(0, 1)]}
    if kind == "DGRATING" and (lines_per_um := parameters.get(1, 0.0)):
        shape = {"model": "grating", "period": 1e-3 / abs(lines_per_um), "azimuth": math.copysign(90, lines_per_um)}
        return shape | {"profile": "ideal", "orders": [parameters.get(2, 0)]}
    return None


def _glass(block: Block, blocks: list[Block], makers: tuple[str, ...]) -> str | float:
    if "GLAS" not in block:
        return "air"
    code, name = block.number("GLAS", 1), block.words("GLAS")[0]
    if name.upper() == "MIRROR":
        raise block.refuse("GLAS", "a mirror (GLAS MIRROR) is not supported")
    if code == 2 and 0 < (source := int(block.number("GLAS", 2))) < blocks.index(block):
        return _glass(blocks[source], blocks, makers)
    if code == 4 and any(block.number("GLAS", n) for n in (9, 10)):
        raise block.refuse("GLAS", "an offset glass is not supported")
    if code == 1:
        nd, vd = block.number("GLAS", 3), block.number("GLAS", 4)
        return f"{nd!r}/{vd!r}" if vd else nd
    try:
        page = glass.find(name, makers)
    except ValueError as error:
        raise block.refuse("GLAS", f"{error} In this file: GLAS ___BLANK 1 0 nd Vd") from None
    return name if page == glass.find(name) else f"{page[1].split('-')[0]}:{page[2]}"


def _wavelengths(system: Block) -> dict[str, Any]:
    """The primary wavelength comes first."""
    waves = system.numbers("WAVL", "WAVN") or list(system.table("WAVM").values())
    weights = system.numbers("WWGT", "WWGN") or list(system.table("WAVM", 2, 1.0).values())
    waves = waves[: int(system.number("FTYP", 3)) or len(waves)]
    if not waves:
        return {}
    primary = int(system.number("PWAV", default=1)) - 1
    order = sorted(range(len(waves)), key=lambda n: n != primary)
    weights = [weights[n] if n < len(weights) else 1.0 for n in order]
    return {"wavelengths": [waves[n] for n in order]} | ({"weights": weights} if len(set(weights)) > 1 else {})


def _fields(system: Block, mm: float, distance: float | None) -> dict[str, Any]:
    xs, ys = system.numbers("XFLN", "XFLD"), system.numbers("YFLN", "YFLD")
    count = min(int(system.number("FTYP", 2)) or 99, max(len(xs), len(ys), 1))
    fields = list(dict.fromkeys(zip(xs + [0.0] * count, (ys + [0.0] * count)[:count])))
    kind = system.number("FTYP")
    if distance is not None and distance <= 0:
        raise system.refuse("FTYP", "surface 0: a virtual object, or one on the first surface, is not supported")
    if system.number("FTYP", 1):
        raise system.refuse("FTYP", "telecentric object space (FTYP) is not supported")
    if system.number("FTYP", 6):
        raise system.refuse("FTYP", "afocal image space (FTYP) is not supported")
    source: dict[str, Any] = {} if distance is None else {"distance": distance}
    if kind == 0:
        if (widest := max(abs(part) for pair in fields for part in pair)) >= 90:
            raise system.refuse("FTYP", f"a field of {widest:g}° is not supported; the limit is 89.9°")
        slopes = [(math.tan(math.radians(x)), math.tan(math.radians(y))) for x, y in fields]
        polar = [(math.atan(math.hypot(x, y)), math.atan2(y, x)) for x, y in slopes]
        return source | {"angles": [[round(math.degrees(angle), 12) for angle in pair] for pair in polar]}
    if kind == 1 and distance is not None:
        return {"points": [[x * mm, y * mm, -distance] for x, y in fields]}
    if kind in (2, 3):
        heights = [[x * mm, y * mm] for x, y in fields]
        return source | {"heights": heights, "heights_are": "paraxial" if kind == 2 else "real"}
    raise system.refuse("FTYP", f"field kind {kind:g} is not supported with this object distance")


def _aperture(data: dict[str, Any], system: Block, block: Block, stop: int, mm: float) -> None:
    if "ENPD" in system:
        data["pupil"] = {"diameter": system.number("ENPD") * mm}
    elif "FNUM" in system:
        if system.number("FNUM", 1) and {"distance", "points"} & data["source"].keys():
            raise system.refuse("FNUM", "a working f-number (FNUM … 1) at a finite object is not supported")
        data["pupil"] = {"f_number": system.number("FNUM")}
    elif "OBNA" in system:
        value = system.number("OBNA")
        data["pupil"] = {"object_na": math.sin(math.radians(value)) if system.number("OBNA", 1) else value}
    elif radius := block.number("DIAM") * mm:
        data["surfaces"][stop]["r"] = min(radius, data["surfaces"][stop].get("r", math.inf))
    else:
        raise block.refuse("DIAM", "the file has no ENPD, FNUM or OBNA, and the stop has no DIAM")


def _note_what_is_left_out(system: Block, blocks: list[Block], assumed: dict[str, str]) -> None:
    if coated := [str(number) for number, block in enumerate(blocks) if block.words("COAT")]:
        where = f"the coatings named on surfaces {', '.join(coated)} are not in the file"
        assumed["coating"] = f"bare glass: {where} (--set coating=ideal loses nothing)"
    if any(any(system.numbers(word)) for word in VIGNETTING_WORDS.split()):
        assumed["vignetting"] = "the apertures decide the vignetting, not the file's vignetting factors"
    if system.number("MNUM") > 1:
        assumed["configuration"] = f"the configuration that was open, of the file's {system.number('MNUM'):g}"
    if (system.number("ENVD", 0, 20), system.number("ENVD", 1, 1)) != (20, 1):
        assumed["environment"] = "catalogue indices, not those at the file's temperature and pressure"
