"""What the names of glasses mean in one lens file: its own definitions, its catalogues, and then the usual search."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rayve_cli.errors import InputError
from rayve_cli.spec import glass, substances
from rayve_cli.spec.agf import AgfEntry, read_catalogue
from rayve_cli.spec.coatings import COATING_WORDS
from rayve_cli.spec.dispersion import D_LINE
from rayve_cli.spec.glass import COMMON, MAKERS, Named, plain

_MATERIAL_KEYS = ("mat2", "inside", "material", "medium", "coating")
_COMMON_CATALOGUES = (COMMON, "INFRARED")  # as Zemax calls them
SAME_INDEX = 1e-4  # two makers' glasses of one name that differ by less are not worth a remark

Catalogue = str | dict[str, AgfEntry]  # a maker, or an AGF file's entries


def maker_of(name: str) -> str | None:
    """Of a catalogue that rayve has. Zemax adds dates, as in SUMITA_AUG2011."""
    if name.upper() in _COMMON_CATALOGUES:
        return COMMON
    return next((maker for maker in MAKERS if name.upper().startswith(maker)), None)


def catalogues_beside(lens_path: Path) -> dict[str, Path]:
    """By their names in capitals."""
    try:
        paths = sorted(lens_path.parent.iterdir())
    except OSError:
        return {}
    return {path.stem.upper(): path for path in paths if path.suffix.lower() == ".agf" and path.name[0] != "."}


@dataclass
class GlassLibrary:
    """Puts what a name stands for in its place, so that the lens is whole without its catalogues."""

    own: dict[str, Any] = field(default_factory=dict)  # by plain name
    catalogues: list[Catalogue] = field(default_factory=list)
    lens_path: Path | None = None

    def resolve(self, data: Any) -> list[str]:
        """Changes `data`, and gives the remarks that its names deserve."""
        remarks: dict[str, str | None] = {}
        for owner, key in list(_named_materials(data)):
            name = owner[key].strip()
            owner[key], remarks[name] = self._meaning(name, is_bulk=key != "material" and key != "coating")
        return [remark for remark in remarks.values() if remark]

    def _meaning(self, name: str, is_bulk: bool) -> tuple[Any, str | None]:
        given = self.own.get(plain(name), name)
        if not isinstance(given, str):
            return deepcopy(given), None
        name = given
        if ":" in name or name.lower() in glass.AIR or glass.abbe(name) or glass.coded(name):
            return name, None
        usual = glass.meanings(name)
        for catalogue in self.catalogues:
            if isinstance(catalogue, dict) and plain(name) in catalogue:
                return catalogue[plain(name)].material(), None
            if isinstance(catalogue, str) and (found := glass.in_catalogue(catalogue, name)):
                return name if found == usual[0] else found.full_name, _remark(name, [found], is_bulk)
        return (name, _remark(name, usual, is_bulk)) if usual else self._from_files_beside(name)

    def _from_files_beside(self, name: str) -> tuple[Any, str | None]:
        paths = catalogues_beside(self.lens_path).values() if self.lens_path else ()
        entries = [entry for path in paths if (entry := read_catalogue(path).get(plain(name)))]
        if not entries:
            return name, None
        if len({tuple(entry.material()["coefficients"]) for entry in entries}) > 1:
            files = " and ".join(entry.path.name for entry in entries)
            raise InputError(f"{self.lens_path}: {name} differs between {files}; choose with --set catalogs=FILE")
        return entries[0].material(), f"{name} is the glass in {entries[0].path.name}"


def _named_materials(data: Any) -> Iterator[tuple[dict[str, Any], str]]:
    for key, part in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        if key in _MATERIAL_KEYS and isinstance(part, str) and part.strip().lower() not in COATING_WORDS:
            yield data, str(key)
        yield from _named_materials(part)


def _remark(name: str, meanings: Sequence[Named], is_bulk: bool) -> str | None:
    taken, *others = meanings
    if is_bulk and taken.name in substances.BIREFRINGENT:
        return f"{name} has its ordinary index; its birefringence is left out"
    if taken.maker == "SCHOTT" and plain(name) != plain(taken.name):
        return f"{name} is its successor {taken.name}, whose index may differ by 1e-4"
    rivals = [one for one in others if not abs(_index(one) - _index(taken)) < SAME_INDEX]
    if not rivals:
        return None
    choices = " or ".join(_described(one) for one in rivals)
    return f"{name} is {_described(taken)}; for another glass of that name write {choices}"


def _index(named: Named) -> float:
    return complex(named.curve().at(D_LINE)).real


def _described(named: Named) -> str:
    return f"{named.full_name} ({'the crystal, ' * (named.maker == COMMON)}nd {_index(named):.4f})"
