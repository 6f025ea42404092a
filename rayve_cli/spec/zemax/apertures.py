"""The openings and obscurations of a Zemax file's surfaces."""

import math

from rayve_cli.spec.zemax.lines import Block
from rayve_cli.spec.zemax.shapes import Keys

ENDLESS = 1e9  # a length from which Zemax means "no limit"
_OBLONG_OPENINGS = {"SQAP": "rectangle", "ELAP": "ellipse"}
_OBLONG_OBSCURATIONS = {"SQOB": "rectangle", "ELOB": "ellipse"}
_USER_DEFINED = ("UDAD", "USAP", "USOB")


def edges_of(block: Block, mm: float) -> Keys:
    for word in (word for word in _USER_DEFINED if word in block):
        raise block.refuse(word, f"a user-defined aperture ({word}) is not supported")
    center = [block.number("OBDC", axis) * mm for axis in (0, 1)]
    placed = {"center": center} if any(center) else {}

    def sizes(word: str) -> tuple[float, float]:
        return block.number(word) * mm, block.number(word, 1) * mm

    if "CLAP" in block:
        return _annulus(*sizes("CLAP"), placed)
    if "FLAP" in block and (radius := block.number("DIAM") or block.number("FLAP", 1)):
        return _annulus(0.0, radius * mm, placed)
    for word, shape in _OBLONG_OPENINGS.items():
        if word in block:
            width, height = sizes(word)
            if shape == "rectangle" and width == height and not (placed or "STOP" in block):
                return {"r": width * math.sqrt(2), "is_square": True}
            return {"opening": {"shape": shape, "half_widths": [width, height], **placed}}
    for word, shape in _OBLONG_OBSCURATIONS.items():
        if word in block and all(sizes(word)):
            return {"obscurations": [{"shape": shape, "half_widths": list(sizes(word)), **placed}]}
    if "OBSC" in block:
        return _disc(*sizes("OBSC"), placed)
    if "SPID" in block and block.number("SPID") and (arms := block.number("SPID", 1)):
        return {"obscurations": [{"shape": "spider", "width": block.number("SPID") * mm, "arms": arms, **placed}]}
    return {}


def _annulus(inner: float, outer: float, placed: Keys) -> Keys:
    if outer >= ENDLESS:
        return _disc(0.0, inner, placed)
    if placed:
        return {"opening": {"shape": "circle", "r": outer, "r_inner": inner, **placed}}
    return {"r_inner": inner, "r": outer} if inner else {"r": outer}


def _disc(inner: float, outer: float, placed: Keys) -> Keys:
    """One that stops the light between two radii."""
    if outer <= inner:
        return {}
    if inner and outer >= ENDLESS:
        return _annulus(0.0, inner, placed)
    if inner or placed:
        return {"obscurations": [{"shape": "circle", "r": outer, "r_inner": inner, **placed}]}
    return {"r_inner": outer}


def keep_within_conic(surface: Keys) -> None:
    """Zemax lets an opening run past the end of a conic, and loses the rays there."""
    closing = 1 + surface.get("k", 0.0)
    if surface.get("roc") and closing > 0 and "r" in surface and surface["type"] not in ("Toroidal", "Biconic"):
        surface["r"] = min(surface["r"], abs(surface["roc"]) / math.sqrt(closing))


def end_glass_at_its_edge(front: Keys, back: Keys, diameters: float) -> None:
    """DIAM does not clip, but no light passes outside both DIAM and the circle where an element's spheres meet.

    `diameters` is the greater DIAM of the two, in mm.
    """
    spherical = all(one["type"] in ("Plane", "Aperture", "Spheric") and "mirror" not in one for one in (front, back))
    is_open = front.keys().isdisjoint(("r", "opening", "is_aperture"))
    if front.get("mat2", "air") == "air" or not (spherical and diameters and is_open):
        return
    a, b, gap = *(1 / one["roc"] if one.get("roc") else 0.0 for one in (front, back)), front["d_next"]
    if gap <= 0 or a <= b or not (closing := a - b + a * b * gap):
        return
    sag = a * gap * (2 + b * gap) / (2 * closing)  # of the front face, at the circle
    square = sag * (2 / a - sag) if a else (sag - gap) * (2 / b - sag + gap)
    if square > 0 and a * sag < 1 and b * (sag - gap) < 1:
        front["r"] = min(max(math.sqrt(square), diameters), 1 / abs(a) if a else math.inf)
