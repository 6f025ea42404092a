"""Lens files that rayve cannot read, so that they are named for what they are."""

import re
from pathlib import Path

from rayve_cli.errors import InputError

_SAVE_AS_ZMX = "save the lens as a .zmx file"
_CODE_V = f"a CODE V file, which is not supported; convert it, and {_SAVE_AS_ZMX}"
_BY_SUFFIX = {
    ".zos": f"a binary Zemax file (.zos), which is not supported; in OpticStudio, {_SAVE_AS_ZMX}",
    ".zar": f"a Zemax archive (.zar), which is not supported; restore it in OpticStudio, and {_SAVE_AS_ZMX}",
    ".zmf": f"a Zemax stock catalogue (.zmf), which is not supported; in OpticStudio, {_SAVE_AS_ZMX}",
    ".seq": _CODE_V,
    ".len": f"an OSLO or CODE V file (.len), which is not supported; convert it, and {_SAVE_AS_ZMX}",
    ".agf": "a glass catalogue, not a lens; put it beside a lens file, or name it in that file's `catalogs`",
}


def refuse_by_name(path: Path) -> None:
    if path.suffix.lower() in _BY_SUFFIX and path.is_file():
        raise InputError(f"{path}: this is {_BY_SUFFIX[path.suffix.lower()]}")


def refuse_by_content(path: Path, text: str) -> None:
    """A CODE V sequence has lines for its object and its image."""
    if all(re.search(rf"^{word}[ \t]+[-+.0-9]", text, re.MULTILINE | re.IGNORECASE) for word in ("SO", "SI")):
        raise InputError(f"{path}: this is {_CODE_V}")
