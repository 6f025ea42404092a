"""A Zemax file's wavelengths, fields and system aperture, and its image surface."""

import math

from rayve_cli.spec.formula import HOST, even_series
from rayve_cli.spec.units import with_unit
from rayve_cli.spec.zemax.apertures import ENDLESS
from rayve_cli.spec.zemax.lines import Block, ZemaxFile
from rayve_cli.spec.zemax.shapes import Keys, shape_of

# The values of FTYP, by their positions; and the kinds of field.
KIND, TELECENTRIC, FIELD_COUNT, WAVELENGTH_COUNT, AFOCAL = 0, 1, 2, 3, 6
ANGLE, OBJECT_HEIGHT, PARAXIAL_HEIGHT, REAL_HEIGHT = range(4)
SIZING = ("footprint", "paraxial", "real")  # by the mode of ray aiming
UNIFORM, GAUSSIAN, COSINE_CUBED = range(3)
SHORTEST, LONGEST = 0.01, 1e5  # µm


def wavelengths(system: Block) -> Keys:
    """The primary wavelength comes first. Another of weight 0 may be no wavelength at all."""
    waves = system.numbers("WAVL", "WAVN") or list(system.table("WAVM").values())
    weights = system.numbers("WWGT", "WWGN") or list(system.table("WAVM", 2, 1.0).values())
    waves = waves[: int(system.number("FTYP", WAVELENGTH_COUNT)) or len(waves)]
    if not waves:
        return {}
    primary = int(system.number("PWAV", default=1)) - 1
    first, *others = sorted(range(len(waves)), key=lambda n: n != primary)
    weights += [1.0] * len(waves)
    kept = [first, *(n for n in others if weights[n] or SHORTEST <= waves[n] <= LONGEST)]
    weights = [weights[n] for n in kept]
    return {"wavelengths": [with_unit(waves[n]) for n in kept]} | (
        {"weights": weights} if len(set(weights)) > 1 else {}
    )


def fields(file: ZemaxFile) -> Keys:
    system, mm, first = file.system, file.mm, file.blocks[0]
    xs, ys = system.numbers("XFLN", "XFLD"), system.numbers("YFLN", "YFLD")
    count = min(int(system.number("FTYP", FIELD_COUNT)) or 99, max(len(xs), len(ys), 1))
    pairs = list(dict.fromkeys(zip(xs + [0.0] * count, (ys + [0.0] * count)[:count])))
    lengths = [[x * mm, y * mm] for x, y in pairs]
    kind, depth = system.number("FTYP", KIND), first.number("DISZ", default=math.inf) * mm
    is_finite, is_axial = abs(depth) < ENDLESS, pairs == [(0.0, 0.0)]
    if kind == OBJECT_HEIGHT and is_finite:
        return {"points": [[x, y, _object_sag(first, mm, x, y) - depth] for x, y in lengths]}
    if is_finite and not is_axial and shape_of(first, mm)["type"] != "Plane":
        raise first.refuse("CURV", "a curved or tilted object is supported only with fields that are object heights")
    source: Keys = {"distance": depth} if is_finite else {}
    if kind == ANGLE or (is_axial and kind not in (PARAXIAL_HEIGHT, REAL_HEIGHT)):
        at_pupil = {"angles_at": "pupil"} if is_finite and not is_axial else {}
        return source | at_pupil | {"angles": [_polar(x, y) for x, y in pairs]}
    if kind in (PARAXIAL_HEIGHT, REAL_HEIGHT):
        return source | {"heights": lengths, "heights_are": "paraxial" if kind == PARAXIAL_HEIGHT else "real"}
    raise system.refuse("FTYP", f"field kind {kind:g} is not supported with this object distance")


def _polar(x_degrees: float, y_degrees: float) -> list[float]:
    """Zemax's angles are those of a ray's shadows on the planes xz and yz."""
    x, y = math.radians(x_degrees), math.radians(y_degrees)
    along_x, along_y = math.sin(x) * abs(math.cos(y)), math.sin(y) * abs(math.cos(x))
    along_z = math.copysign(math.cos(x) * math.cos(y), min(math.cos(x), math.cos(y)))
    angles = math.atan2(math.hypot(along_x, along_y), along_z), math.atan2(along_y, along_x)
    return [round(math.degrees(angle), 12) for angle in angles]


def _end_shape(block: Block, mm: float, name: str) -> Keys:
    shape = shape_of(block, mm)
    if shape["type"] not in ("Plane", "Spheric", "Aspheric", "TiltedPlane") or shape.keys() & {"phase", "relief"}:
        raise block.refuse("TYPE", f"{name} of type {block.kind} is not supported")
    return shape


def _object_sag(block: Block, mm: float, x: float, y: float) -> float:
    shape, square = _end_shape(block, mm, "an object"), x * x + y * y
    c, (along_x, along_y) = block.number("CURV") / mm * ("roc" in shape), shape.get("slope", (0, 0))
    if (rest := 1 - (1 + shape.get("k", 0)) * c * c * square) < 0:
        raise block.refuse("CURV", f"a field {math.sqrt(square):g} mm off the axis is beyond the object's sphere")
    conic = c * square / (1 + HOST.root(rest))
    return float(conic + even_series(shape.get("ai", ()), square)[0] + along_x * x + along_y * y)


def sensor(file: ZemaxFile) -> Keys:
    last = file.blocks[-1]
    if (last.number("DISZ") and "GLAS" in last) or "STOP" in last:
        raise last.refuse("DISZ", "the last surface is not an image; is the file cut short?")
    if file.system.number("FTYP", AFOCAL):
        return {"afocal": True}
    if last.kind == "COORDBRK":
        raise last.refuse("TYPE", "the last surface is not an image; is the file cut short?")
    shape = _end_shape(last, file.mm, "an image")
    if slope := shape.get("slope"):
        return {"forward": [-slope[0], -slope[1], 1.0]}
    return {key: shape[key] for key in ("roc", "k", "ai") if shape.get(key)}


def pupil(file: ZemaxFile) -> Keys:
    """Empty where the stop's own size sets the beam."""
    system = file.system
    if "ENPD" in system:
        size = {"diameter": system.number("ENPD") * file.mm}
    elif "FNUM" in system:
        is_finite = abs(file.blocks[0].number("DISZ", default=math.inf) * file.mm) < ENDLESS
        size = {"working_f_number" if system.number("FNUM", 1) and is_finite else "f_number": system.number("FNUM")}
    elif "OBNA" in system:
        size = {"object_angle" if system.number("OBNA", 1) else "object_na": system.number("OBNA")}
    else:
        size = {}
    if system.number("FTYP", TELECENTRIC):
        if not size or size.keys() & {"diameter", "f_number"}:
            raise system.refuse("FTYP", "telecentric object space needs an object NA or a cone angle (OBNA)")
        return size | {"telecentric": True}
    if (mode := system.number("RAIM", 1)) not in range(len(SIZING)):
        raise system.refuse("RAIM", f"there is no mode {mode:g} of ray aiming")
    return size | {"sizing": SIZING[int(mode)]} if size else {}


def apodization(system: Block) -> Keys:
    """A point source is cosine-cubed of itself."""
    if (kind := system.number("GFAC", 1)) not in (UNIFORM, GAUSSIAN, COSINE_CUBED):
        raise system.refuse("GFAC", f"apodisation of type {kind:g} is not supported")
    return {"apodization": system.number("GFAC")} if kind == GAUSSIAN else {}
