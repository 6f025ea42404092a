"""The glasses and the coatings that a Zemax file names."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.spec.dispersion import normal_partial_dispersion
from rayve_cli.spec.text import read_text
from rayve_cli.spec.units import with_unit
from rayve_cli.spec.zemax.lines import Block, ZemaxFile
from rayve_cli.spec.zemax.shapes import Keys

MODEL, PICKUP, OFFSET = 1, 2, 4  # codes on a GLAS line
CODE, SOURCE, ND, VD, DPGF = 1, 2, 3, 4, 5  # positions there
FLAT_VD = 1e6  # from there, with a partial dispersion under 1, a model glass has the same index everywhere
USUAL_AR_INDEX = 1.38  # of the quarter wave that Zemax's own coating file calls AR


def is_mirror(block: Block) -> bool:
    return "".join(block.words("GLAS")[:1]).upper() == "MIRROR"


def glass_of(block: Block, file: ZemaxFile) -> Any:
    """A name is left for the lens's library to settle: the nd and Vd on a catalogue glass's line are often stale."""
    if "GLAS" not in block:
        return "air"
    code, name = block.number("GLAS", CODE), block.words("GLAS")[0]
    source = file.by_number.get(int(block.number("GLAS", SOURCE))) if code == PICKUP else None
    if source and source.start < block.start and "GLAS" in source and not is_mirror(source):
        return glass_of(source, file)
    if code == OFFSET and any(block.number("GLAS", position) for position in (9, 10)):
        raise block.refuse("GLAS", "an offset glass is not supported")
    if code != MODEL and name != "___BLANK":
        return name
    nd, vd, dpgf = (block.number("GLAS", position) for position in (ND, VD, DPGF))
    if not vd or (vd >= FLAT_VD and abs(normal_partial_dispersion(vd) + dpgf) < 1):
        return "air" if nd == 1 else nd
    return {"nd": nd, "vd": vd} | ({"dpgf": dpgf} if dpgf else {})


@dataclass
class CoatingFile:
    """The one that a lens names, if it lies beside it. Its entries are a keyword, a name and some rows."""

    file: ZemaxFile
    primary: float  # µm; a relative thickness is in waves of it

    @cached_property
    def path(self) -> Path:
        named = [word.strip('"') for word in self.file.system.words("COFN") if word != "QF"]
        name, folder = (named or ["COATING.DAT"])[0], self.file.system.path.parent
        return next((path for path in folder.glob("*") if path.name.upper() == name.upper()), folder / Path(name).name)

    @cached_property
    def _entries(self) -> dict[tuple[str, str], Block]:
        entries, entry = {}, Block(self.path)
        for number, line in enumerate(read_text(self.path).split("\n") if self.path.is_file() else (), 1):
            if not (words := line.partition("!")[0].upper().split()):
                continue
            if words[0] in ("MATE", "COAT", "TABLE", "TAPR", "IDEAL", "IDEAL2", "ENCRYPTED") and words[1:]:
                entry = entries[words[0], words[1]] = Block(self.path, f"{words[0]} {words[1]:.40}: ", number)
            else:
                entry.lines.setdefault("row", []).append((number, words))
        return entries

    def keys(self, name: str, on_mirror: bool) -> Keys | None:
        """Of a surface with that coating; None if its layers are not known."""
        name = name.upper()
        if re.fullmatch(r"I\.[0-9]+", name) and not on_mirror:
            amplitude = float(name[1:]) ** 0.5
            return {"coating": "ideal"} | ({"jones": [[amplitude, 0], [0, amplitude]]} if amplitude < 1 - 1e-7 else {})
        if stack := self._entries.get(("COAT", name)):
            films = [self._film(row) for row in stack.each("row")]
            if not films or None in films:
                return None
            if on_mirror:  # Zemax takes a mirror's last layer for its bulk
                films[-1] = {"material": films[-1]["material"]}  # type: ignore[index]
            return {"coating": films}
        if name == "AR" and not on_mirror:
            return {"coating": [{"material": USUAL_AR_INDEX, "quarter_wave": with_unit(self.primary)}]}
        return None

    def _film(self, row: Block) -> Keys | None:
        """Material, thickness, whether that is in µm, and a loop and a taper, which are not read."""
        words = row.words("row")
        if len(words) < 2:
            raise row.refuse("row", "a layer needs a material and a thickness")
        if row.number("row", 3) or words[4:]:
            return None
        if not (material := self._entries.get(("MATE", words[0]))) or "row" not in material:
            raise row.refuse("row", f"there is no MATE {words[0]:.40}")
        table = sorted([one.number("row", column) for column in range(3)] for one in material.each("row"))
        nearest = min(table, key=lambda entry: abs(entry[0] - self.primary))
        if len(table) == 1:
            written: Any = f"{nearest[1]!r}+{abs(nearest[2])!r}j" if nearest[2] else nearest[1]
        else:  # Zemax holds the end values beyond the table
            ends = [[0.01, *table[0][1:]], *(entry for entry in table if 0.01 < entry[0] < 1e5), [1e5, *table[-1][1:]]]
            written = {"table": [[with_unit(microns), *rest] for microns, *rest in ends], "interpolation": "linear"}
        microns = row.number("row", 1)
        if not row.number("row", 2):
            microns *= self.primary / (_index_at(table, self.primary) or 1)
        return {"material": written, "thickness": microns * 1e-3}


def _index_at(table: list[list[float]], microns: float) -> float:
    wavelengths, indices, _ = zip(*table)
    return float(np.interp(microns, wavelengths, indices))
