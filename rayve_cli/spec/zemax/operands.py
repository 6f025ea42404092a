"""A Zemax file's other configurations. Its SURF blocks hold the one that was open; operands give the rest."""

from copy import deepcopy

from rayve_cli.spec.zemax import media
from rayve_cli.spec.zemax.lines import Block, ZemaxFile

INDEX, CONFIGURATION, VALUE, PARAMETER = 0, 1, 2, 4  # positions on an operand's line
# The operands that set one value of one line of a surface: its keyword, and the position there.
_OF_SURFACE = {
    "THIC": ("DISZ", 0),
    "CRVT": ("CURV", 0),
    "CONN": ("CONI", 0),
    "SDIA": ("DIAM", 0),
    "APDX": ("OBDC", 0),
    "APDY": ("OBDC", 1),
    "MIND": ("GLAS", media.ND),
    "MABB": ("GLAS", media.VD),
    "MDPG": ("GLAS", media.DPGF),
}
_APERTURE_WORDS = ("CLAP", "OBSC", "SQAP", "SQOB", "ELAP", "ELOB", "SPID")
ENVIRONMENT = ("TEMP", "PRES")
_IDLE = ("MOFF", "LTTL", "MCOM", "FLWT", "CWGT", "FVDX", "FVDY", "FVCX", "FVCY", "FVAN", *ENVIRONMENT)
CURVATURE_PICKUP, VARIABLE = 4, 1  # codes after a curvature


def count(file: ZemaxFile) -> int:
    return max(int(file.system.number("MNUM")), 1)


def open_one(file: ZemaxFile) -> int:
    return min(max(int(file.system.number("MNUM", 1)), 1), count(file))


def _of_configuration(file: ZemaxFile, number: int) -> list[tuple[str, Block]]:
    rows = [(word, row) for word in file.operands.lines if word not in _IDLE for row in file.operands.each(word)]
    return [(word, row) for word, row in rows if row.words(word)[CONFIGURATION:VALUE] == [str(number)]]


def configured(file: ZemaxFile, number: int) -> tuple[ZemaxFile, list[int]]:
    """The file as if that configuration were open; and the surfaces whose solves could not be worked out again."""
    changed = ZemaxFile(deepcopy(file.system), deepcopy(file.by_number), file.operands)
    as_it_is = {(word, *_setting(word, row)) for word, row in _of_configuration(file, open_one(file))}
    for word, row in _of_configuration(file, number):
        if (word, *_setting(word, row)) not in as_it_is:
            _apply(changed, word, row)
    return changed, [surface for surface, block in changed.by_number.items() if not _solve(block, changed)]


def _setting(word: str, row: Block) -> tuple[str, ...]:
    words = row.words(word)
    return (*words[:CONFIGURATION], *words[VALUE : VALUE + 1], *words[PARAMETER : PARAMETER + 1])


def _apply(file: ZemaxFile, word: str, row: Block) -> None:
    if len(row.words(word)) <= VALUE:
        raise row.refuse(word, f"{word} has no value")
    system, index, value = file.system, int(row.number(word, INDEX)), row.words(word)[VALUE].strip('"')
    if word == "APER" and (kind := next((one for one in ("ENPD", "FNUM", "OBNA") if one in system), None)):
        system.put(kind, 0, value)
    elif word in ("XFIE", "YFIE") and 0 < index <= 99:
        system.put(f"{word[0]}FLN" if f"{word[0]}FLN" in system else f"{word[0]}FLD", index - 1, value)
    elif word in ("WAVE", "WLWT") and 0 < index <= 99:
        if listed := next(
            (one for one in (("WAVL", "WAVN") if word == "WAVE" else ("WWGT", "WWGN")) if one in system), None
        ):
            system.put(listed, index - 1, value)
        else:
            system.put_row("WAVM", index, value, column=1 if word == "WAVE" else 2)
    elif word == "PRWV":
        system.put("PWAV", 0, value)
    elif word == "APDF":
        system.put("GFAC", 0, value)
    elif word in _OF_SURFACE and index not in file.by_number:
        raise row.refuse(word, f"{word} names surface {index}, and there is none")
    elif index not in file.by_number or not _apply_to_surface(file.by_number[index], word, value, row):
        raise row.refuse(word, f"the operand {word} is not supported, so only the configuration that was open is")


def _apply_to_surface(block: Block, word: str, value: str, row: Block) -> bool:
    aperture = next((one for one in _APERTURE_WORDS if one in block), None)
    if word in _OF_SURFACE:
        block.put(*_OF_SURFACE[word], value)
    elif word in ("APMN", "APMX") and aperture:
        block.put(aperture, int(word == "APMX"), value)
    elif word in ("PRAM", "EDVA"):
        block.put_row("PARM" if word == "PRAM" else "XDAT", int(row.number(word, PARAMETER)), value)
    elif word[:3] == "PAR" and word[3:].isdecimal():
        block.put_row("PARM", int(word[3:]), value)
    elif word in ("GLSS", "COTN"):
        line = "GLAS" if word == "GLSS" else "COAT"
        block.lines.pop(line, None)
        if value:
            block.put(line, 0, value)
    else:
        return False
    return True


def is_focused_paraxially(file: ZemaxFile) -> bool:
    """Whether a solve puts the image where the paraxial marginal ray crosses the axis."""
    last = file.blocks[-2]
    return "MAZH" in last and not any(last.numbers("MAZH")[:2])


def _solve(block: Block, file: ZemaxFile) -> bool:
    """Works out its pickups. False if it has another solve."""
    is_solved = "MAZH" not in block or (block is file.blocks[-2] and is_focused_paraxially(file))
    is_solved &= block.lines.keys().isdisjoint(("CHZH", "EDGT", "TCOM", "TPOS", "OPDZ"))

    def source(word: str, row: Block, position: int) -> Block | None:
        return file.by_number.get(int(row.number(word, position)))

    if "PZUP" in block:
        if (other := source("PZUP", block, 0)) and not block.number("PZUP", 3):
            block.put("DISZ", 0, other.number("DISZ") * block.number("PZUP", 1, 1) + block.number("PZUP", 2))
        else:
            is_solved = False
    if (code := block.number("CURV", 1)) == CURVATURE_PICKUP and (other := source("CURV", block, 2)):
        block.put("CURV", 0, other.number("CURV") * block.number("CURV", 3, 1))
    elif code > VARIABLE:
        is_solved = False
    for row in block.each("PPAR"):
        number = int(row.number("PPAR"))
        if (other := source("PPAR", row, 1)) and not row.number("PPAR", 4):
            block.put_row("PARM", number, other.parameter(number) * row.number("PPAR", 2, 1) + row.number("PPAR", 3))
        else:
            is_solved = False
    return is_solved
