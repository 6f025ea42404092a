"""Families of models, such as surface types or losses, of which each member has a file of its own."""

from pkgutil import resolve_name
from typing import Any, get_args

from rayve_cli.spec.model import Model


def listed(package: str, key: str, *members: str) -> dict[str, Any]:
    """The classes written as "file:Class" within `package`, by the word that their `key` takes in a file."""
    classes = [resolve_name(f"{package}.{member}") for member in members]
    return {_word(one, key): one for one in classes}


def _word(model: type[Model], key: str) -> str:
    (word,) = get_args(model.model_fields[key].annotation)
    return str(word)
