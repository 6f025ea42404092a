"""Writing a lens as native YAML."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from rayve_cli.files import is_among, replacing
from rayve_cli.spec.configurations import differences
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import ASSUMED_FIELD, ASSUMED_WAVELENGTH, DEFAULTS, Lens, as_data, data_files
from rayve_cli.spec.maps import DataFile
from rayve_cli.spec.overrides import ABSENT

_JSON_END = "\n}\n"
# What comes before and after the signature, at the end of each kind of file.
_SIGNATURES = {".yaml": ("# ", "\n"), ".zmx": ("NOTE 0 ", "\n"), ".json": (',\n    "(signature)": "', '"' + _JSON_END)}


class _Dumper(yaml.SafeDumper):
    """Writes repeated values out in full."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _text(dumper: _Dumper, value: str) -> yaml.Node:
    plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_./-]*", value) and value.lower() not in ("true", "false", "null")
    return dumper.represent_scalar("tag:yaml.org,2002:str", value, style=None if plain else '"')


_Dumper.add_representer(str, _text)
_Dumper.add_representer(DataFile, lambda dumper, file: _text(dumper, file.name))
_Dumper.add_representer(
    complex, lambda dumper, z: _text(dumper, str(z).strip("()")) if z.imag else dumper.represent_float(z.real)
)


def _flow(value: Any) -> str:
    text = yaml.dump([value], None, _Dumper, default_flow_style=True, sort_keys=False, allow_unicode=True, width=1e9)
    return text.strip()[1:-1]


def as_yaml(data: dict[str, Any]) -> str:
    """One line for each surface and for each key of the other blocks."""
    lines = []
    for name, block in data.items():
        if name in ("surfaces", "elements", "configurations", "stages") and isinstance(block, list):
            lines += [f"{name}:", *(f"  - {_flow(entry)}" for entry in block)]
        elif not isinstance(block, dict):
            lines.append(f"{name}: {_flow(block)}")
        elif block:
            lines += [f"{name}:", *(f"  {key}: {_flow(value)}" for key, value in block.items())]
    return "\n".join(lines) + "\n"


def _as_written(lens: Lens, others: Sequence[Lens] = ()) -> dict[str, Any]:
    """Light that the user gave stays written out, even where it is the default. `others` are configurations."""
    data, changes = as_data(lens), []
    for other in others:
        found = differences(data, as_data(other)).items()
        plain = {key: as_data(_at(other, key)) if value is ABSENT else value for key, value in found}
        changes.append({".".join(map(str, key)): value for key, value in plain.items()})
    source, assumed = data.setdefault("source", {}), lens.reading.assumed
    if ASSUMED_WAVELENGTH not in assumed:
        source = {"wavelengths": DEFAULTS["source"]["wavelengths"]} | source
    if ASSUMED_FIELD not in assumed and not source.keys() & {"angles", "heights", "points"}:
        source |= {"angles": DEFAULTS["source"]["angles"]}
    return data | {"source": source} | ({"configurations": [{}, *changes]} if others else {})


def _at(value: Any, key: Key) -> Any:
    for part in key:
        value = value[part] if isinstance(part, int) else getattr(value, part, None)
    return value


def lens_text(lens: Lens, others: Sequence[Lens] = ()) -> str:
    return as_yaml(_as_written(lens, others))


def _copy_name(path: Path, place: str, file: DataFile) -> str:
    return f"{path.stem}.{place}.{'obj' if 'faces' in file.arrays else 'npy'}"


def copies_beside(lens: Lens, path: Path) -> dict[Path, DataFile]:
    """The files that `write_lens` makes beside the lens's own."""
    files = ((place, owner["file"]) for owner, place in data_files(as_data(lens)))
    return {path.with_name(_copy_name(path, place, file)): file for place, file in files}


def holds(path: Path, file: DataFile) -> bool:
    """Whether a path is the very file that a map or mesh was read from, and so needs no copy."""
    return bool(file.path and is_among(path, [file.path]))


def write_lens(lens: Lens, path: Path, others: Sequence[Lens] = ()) -> None:
    """Write the lens with copies of its maps and meshes beside it, so that the folder is complete.

    `others` are its further configurations.
    """
    data = _as_written(lens, others)
    for owner, place in data_files(data):
        file = owner["file"]
        owner["file"] = _copy_name(path, place, file)
        if holds(path.with_name(owner["file"]), file):
            continue
        with replacing(path.with_name(owner["file"])) as scratch:
            if "faces" in file.arrays:
                scratch.write_text(_obj(file.arrays))
            else:
                np.save(scratch, file.values)
    write_signed(as_yaml(data), path)


def write_signed(text: str, path: Path) -> None:
    """With a checksum, by which `convert` knows a file that it may replace. Zemax reads ASCII or UTF-16."""
    encoding = "utf-16" if path.suffix.lower() == ".zmx" and not text.isascii() else "utf-8"
    with replacing(path) as scratch:
        scratch.write_text(_signed(text, path), encoding=encoding, newline="\n")


def _signed(text: str, path: Path) -> str:
    start, end = _SIGNATURES.get(path.suffix.lower(), _SIGNATURES[".yaml"])
    signature = f"Written by rayve. If it is edited, `convert` will not replace it. {zlib.crc32(text.encode()):08x}"
    return text.removesuffix(_JSON_END) + start + signature + end


def is_as_written(text: str, path: Path) -> bool:
    start, end = _SIGNATURES.get(path.suffix.lower(), _SIGNATURES[".yaml"])
    unsigned = text.rpartition(f"{start}Written by rayve.")[0] + _JSON_END * end.endswith(_JSON_END)
    return text == _signed(unsigned, path)


def _obj(mesh: dict[str, np.ndarray]) -> str:
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in mesh["vertices"].tolist()]
    lines += [f"vt {u!r} {v!r}" for u, v in mesh.get("uv", np.empty(0)).reshape(-1, 2).tolist()]
    for number, face in enumerate(mesh["faces"] + 1):
        corners = (f"{vertex}/{3 * number + n + 1}" if "uv" in mesh else str(vertex) for n, vertex in enumerate(face))
        lines.append("f " + " ".join(corners))
    return "\n".join(lines) + "\n"
