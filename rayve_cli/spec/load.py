"""From a path to a checked lens, whatever the format."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rayve_cli.errors import InputError
from rayve_cli.spec import deeplens, document, other_formats, overrides
from rayve_cli.spec.document import Origin
from rayve_cli.spec.lens import ASSUMED_FIELD, ASSUMED_WAVELENGTH, DEFAULTS, Lens
from rayve_cli.spec.materials import curve_of
from rayve_cli.spec.model import validate
from rayve_cli.spec.preamble import Translation, take_preamble
from rayve_cli.spec.text import read_text
from rayve_cli.spec.units import with_unit


def read_mapping(path: Path, text: str | None = None) -> tuple[dict[str, Any], Origin]:
    data, origin = document.parse(read_text(path) if text is None else text, path)
    if not isinstance(data, dict):
        found = "it is empty" if data is None else f"it holds {data!r:.50}"
        raise InputError(f"{path}: expected keys and values, but {found}")
    data.pop("$schema", None)
    return data, origin


def _is_zemax(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".zmx" or bool(re.search(r"^SURF +0\s*$", text, re.MULTILINE))


def _lens_text(path: Path) -> str:
    other_formats.refuse_by_name(path)
    text = read_text(path)
    other_formats.refuse_by_content(path, text)
    return text


def kind_of(path: Path) -> str:
    """lens, job or study."""
    text = _lens_text(path)
    data = {} if _is_zemax(path, text) else read_mapping(path, text)[0]
    return "lens" if "lens" not in data or "surfaces" in data else "study" if "vary" in data else "job"


def _translated(path: Path) -> Translation:
    text = _lens_text(path)
    if _is_zemax(path, text):
        from rayve_cli.spec.zemax.reader import read

        return read(text, path)
    data, origin = read_mapping(path, text)
    if "lens" in data and "surfaces" not in data:
        raise InputError(f"{path}: this is a job file, for rayve optimize or rayve sweep; give a lens file")
    found = Translation(data, origin)
    deeplens.translate(data, origin, found.assumed)
    return found


def read_lens(path: str | os.PathLike[str], settings: Sequence[str] = ()) -> Lens:
    found = _translated(Path(path))
    data, origin, assumed = found.data, found.origin, found.assumed
    for block in ("source", "sensor", "solver"):
        if data.get(block, {}) is None:
            del data[block]
    library, configurations, settings = take_preamble(found, settings)
    touched = _apply(data, settings, origin)
    of_glasses = library.resolve(data)
    lens = validate(Lens, data, origin)
    if found.has_idle_wavelengths and "wavelengths" not in touched:
        lens = _without_idle_wavelengths(lens, assumed)

    fields = {"angles", "heights", "points"}
    if "wavelengths" not in lens.source.model_fields_set:
        assumed["wavelengths"] = ASSUMED_WAVELENGTH
    if not fields & lens.source.model_fields_set:
        assumed["fields"] = ASSUMED_FIELD
    outdated = (
        touched | ({"fields"} if fields & touched else set()) | {key[0] for key in origin.overridden if len(key) == 1}
    )
    lens.reading.origin, lens.reading.library, lens.reading.configurations = origin, library, configurations
    lens.reading.assumed = [remark for key, remark in assumed.items() if key not in outdated] + of_glasses
    return lens


def _apply(data: dict[str, Any], settings: Sequence[str], origin: Origin) -> set[str | int]:
    """Gives the source's keys that were set. What those make meaningless is dropped."""
    own_weights = overrides.get(data, ("source", "weights")) is not None
    overrides.apply(data, settings, origin, DEFAULTS)
    touched = {key[1] for key in origin.overridden if key[0] == "source" and len(key) == 2}
    if own_weights and "wavelengths" in touched and "weights" not in touched:
        data["source"].pop("weights", None)
    if "points" in touched and "distance" not in touched:
        data["source"].pop("distance", None)
    return touched


def _without_idle_wavelengths(lens: Lens, assumed: dict[str, str]) -> Lens:
    """Less those of weight 0 at which some glass has no index. The first stays, as it sizes the stop."""
    source, curves = lens.source, list(filter(None, map(curve_of, lens.media)))
    pairs = list(zip(source.wavelengths, source.weights or ()))
    idle = [pair for pair in pairs[1:] if not pair[1] and not all(curve.serves(pair[0]) for curve in curves)]
    if not idle:
        return lens
    names = ", ".join(f"{microns:g}" for microns, _ in idle)
    assumed["wavelengths"] = f"no light at {names} µm: its weight is 0, and a glass has no index there"
    wavelengths, weights = zip(*(pair for pair in pairs if pair not in idle))
    return lens.changed({("source", "wavelengths"): list(map(with_unit, wavelengths)), ("source", "weights"): weights})
