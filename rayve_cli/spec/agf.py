"""Zemax's glass catalogues (.agf)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rayve_cli.errors import InputError
from rayve_cli.spec import units
from rayve_cli.spec.dispersion import D_LINE, MOST_COEFFICIENTS, CatalogGlass
from rayve_cli.spec.glass import plain
from rayve_cli.spec.text import read_text

# The fewest coefficients that each formula has; a line with fewer was cut short.
_COEFFICIENTS = {1: 6, 2: 6, 3: 6, 4: 5, 5: 3, 6: 8, 7: 4, 8: 4, 9: 5, 10: 8, 11: 10, 12: 8, 13: 9}
STALE_INDEX = 5e-3  # by which the nd on a glass's first line may differ from its curve's; some makers list ne there

Line = tuple[int, list[str]]  # its number, and the words after its keyword


@dataclass(frozen=True)
class AgfEntry:
    """The lines of one glass. They are checked only if it is used, as catalogues often have a faulty few."""

    path: Path
    lines: dict[str, Line]
    rival: "AgfEntry | None"  # an earlier entry of the same name

    def material(self) -> dict[str, Any]:
        """As the data of a `CatalogGlass`."""
        name, *rest = self.lines["NM"][1]
        formula = self._numbers("NM", rest[:1], least=1)[0]
        if formula not in _COEFFICIENTS:
            raise self._refuse("NM", f"there is no dispersion formula {formula:g}")
        if "CD" not in self.lines:
            raise self._refuse("NM", "it has no line CD, with its coefficients")
        terms = self._numbers("CD", self.lines["CD"][1][:MOST_COEFFICIENTS], least=_COEFFICIENTS[int(formula)])
        data: dict[str, Any] = {"name": name, "formula": int(formula), "coefficients": terms}
        if "LD" in self.lines:
            low, high = self._numbers("LD", self.lines["LD"][1][:2], least=2)
            data |= {"range": [f"{low!r} um", f"{high!r} um"]} if 0.01 <= low < high <= 1e5 else {}
        self._check_index(CatalogGlass(**data), rest[2:3])
        if self.rival and self.rival.material()["coefficients"] != terms:
            raise self._refuse("NM", f"it is also on line {self.rival.lines['NM'][0]}, with other coefficients")
        return data

    def _check_index(self, glass: CatalogGlass, listed: list[str]) -> None:
        curve, nd = glass.curve(), sum(self._numbers("NM", listed, least=0))
        if nd > 1.001 and curve.covers(D_LINE) and not abs(curve.at(D_LINE) - nd) < STALE_INDEX:
            raise self._refuse("CD", f"these coefficients give nd = {curve.at(D_LINE).real:.5f}, but it lists {nd:g}")

    def _numbers(self, keyword: str, words: list[str], least: int) -> list[float]:
        if len(words) < least:
            raise self._refuse(keyword, f"{keyword} needs {least} numbers, and has {len(words)}")
        try:
            return [units.number(word) for word in words]
        except ValueError as error:
            raise self._refuse(keyword, f"{keyword}: {error}") from None

    def _refuse(self, keyword: str, problem: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[keyword][0]}: glass {self.lines['NM'][1][0]:.40}: {problem}")


def read_catalogue(path: Path) -> dict[str, AgfEntry]:
    """By their plain names."""
    entries: dict[str, AgfEntry] = {}
    lines: dict[str, Line] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        keyword, *words = line.split() or [""]
        if keyword.upper() == "NM" and words:
            lines = {}
            entries[plain(words[0])] = AgfEntry(path, lines, entries.get(plain(words[0])))
        lines.setdefault(keyword.upper(), (number, words))
    if not entries:
        raise InputError(f"{path}: this is no AGF catalogue: no line starts with NM and a glass's name")
    return entries
