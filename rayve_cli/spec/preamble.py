"""The keys of a lens file that are settled as it is read: its glasses, its catalogues and its configurations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec import overrides
from rayve_cli.spec.agf import read_catalogue
from rayve_cli.spec.configurations import Configuration, Configurations
from rayve_cli.spec.document import Origin
from rayve_cli.spec.glass import MAKERS, plain
from rayve_cli.spec.glass_library import Catalogue, GlassLibrary, catalogues_beside, maker_of
from rayve_cli.spec.lens import DEFAULTS
from rayve_cli.spec.model import Model, suggest, validate
from rayve_cli.spec.units import Listed, Whole


class Preamble(Model):
    """A lens that has been read has none of these: it holds the glasses themselves, and one configuration."""

    glasses: dict[str, Any] = Field(default_factory=dict)
    """What names stand for. Each is written as a `mat2` is."""
    catalogs: Annotated[tuple[str, ...], Listed] = ()
    """Where to look for names first, in order: .agf files, or makers."""
    configurations: Annotated[tuple[dict[str, Any], ...], Field(max_length=limits.CONFIGURATIONS)] = ()
    """Each is some changes to the lens, by dotted path."""
    configuration: Whole | None = None
    """Which of those to take, counted from 1. Default: the first."""


@dataclass
class Translation:
    """A file of any format, as the data of a native one."""

    data: dict[str, Any]
    origin: Origin
    assumed: dict[str, str] = field(default_factory=dict)  # by the key whose override would make the remark untrue
    catalogues: list[str] = field(default_factory=list)  # by name; any may be unknown
    configurations: list[Configuration] = field(default_factory=list)
    open_configuration: int = 1
    has_idle_wavelengths: bool = False  # of weight 0, which the file's own program would pass over


def take_preamble(found: Translation, settings: Sequence[str]) -> tuple[GlassLibrary, Configurations, list[str]]:
    """Takes its keys out of the data, and puts the chosen configuration in. Also gives the settings that are left."""
    data, origin = found.data, found.origin
    given = {key: data.pop(key) for key in Preamble.model_fields if key in data}
    own = [one for one in settings if re.split(r"[.=]", one.strip())[0] in Preamble.model_fields]
    overrides.apply(given, own, origin)
    preamble = validate(Preamble, given, origin) if given else None

    each = [
        Configuration({overrides.split(path): value for path, value in changes.items()})
        for changes in (preamble.configurations if preamble else ())
    ]
    configurations = Configurations.of(data, each or found.configurations or [Configuration()])
    _choose(found, configurations, preamble.configuration if preamble else None)
    return _library(found, preamble), configurations, [one for one in settings if one not in own]


def _choose(found: Translation, configurations: Configurations, asked: int | None) -> None:
    number, count = found.open_configuration if asked is None else asked, len(configurations.each)
    chosen = configurations.chosen(number, found.origin)
    for key, value in configurations.changes(number, found.origin).items():
        try:
            overrides.put(found.data, key, value, DEFAULTS)
        except InputError as error:
            raise InputError(found.origin.say(("configurations", number - 1), str(error))) from None
    if asked is None and count > 1:
        found.assumed["configuration"] = f"configuration {number} of {count} (--set configuration=N takes another)"
    if chosen.remark:
        found.assumed["solves"] = chosen.remark


def _library(found: Translation, preamble: Preamble | None) -> GlassLibrary:
    origin, catalogues = found.origin, list[Catalogue]()
    for number, name in enumerate(preamble.catalogs if preamble else ()):
        path = origin.path.parent / name.replace("\\", "/")
        if path.suffix.lower() == ".agf":
            if not path.is_file():
                raise InputError(origin.say(("catalogs", number), f"there is no file {path}"))
            catalogues.append(read_catalogue(path))
        elif maker := maker_of(name):
            catalogues.append(maker)
        else:
            problem = f'"{name:.60}" is neither an .agf file nor a maker. {suggest(name, MAKERS)}'
            raise InputError(origin.say(("catalogs", number), problem))
    beside = catalogues_beside(origin.path) if found.catalogues else {}
    for name in found.catalogues:
        catalogues += [read_catalogue(beside[name.upper()])] if name.upper() in beside else []
        catalogues += filter(None, [maker_of(name)])
    own = {plain(name): material for name, material in (preamble.glasses if preamble else {}).items()}
    return GlassLibrary(own, catalogues, origin.path)
