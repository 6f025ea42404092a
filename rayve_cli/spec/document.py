"""YAML and JSON as plain data, with the line of every key.

PyYAML's own constructor keeps the last of two equal keys, reads 1e-3 as text and 010 as eight, and
expands aliases without bound, so the data is built here from the parser's events.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from rayve_cli import limits
from rayve_cli.errors import InputError

Key = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")}


@dataclass
class Origin:
    """Where some data came from, for error messages and relative paths."""

    path: Path
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: dict[Key, str] = field(default_factory=dict)  # with where each was set

    def say(self, key: Key, problem: str) -> str:
        name = ".".join(map(str, key)) + ": " if key else ""
        parents = [key[:n] for n in range(len(key), 0, -1)]
        if where := next((self.overridden[parent] for parent in parents if parent in self.overridden), None):
            return f"{where} {name}{problem}"
        line = next((f":{self.lines[parent]}" for parent in parents if parent in self.lines), "")
        return f"{self.path}{line}: {name}{problem}"


def parse(text: str, path: Path) -> tuple[Any, Origin]:
    origin = Origin(path)
    if text.lstrip().startswith("{"):
        text = _json_as_yaml(text)
    try:
        events = yaml.parse(text, _LOADER)
        builder = _Builder(events, origin)
        documents = [builder.value(next(events), ()) for event in events if isinstance(event, yaml.DocumentStartEvent)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabs = "\t" in "".join(text.split("\n")[line : line + 1])
        hint = " (YAML is indented with spaces, not tabs)" if tabs else ""
        raise InputError(f"{path}:{line + 1}: not valid YAML or JSON: {error.problem}{hint}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{path}: not valid YAML or JSON: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f"{path}: holds {len(documents)} YAML documents; keep one")
    return (documents[0] if documents else None), origin


def _json_as_yaml(text: str) -> str:
    """JSON is YAML but for tabs and escaped surrogate pairs. Line numbers are kept."""
    pair = r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}"
    return re.sub(pair, lambda match: json.loads(f'"{match[0]}"'), text).replace("\t", " ")


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


class _Builder:
    """Makes data of a YAML parser's events, and notes the line of each key."""

    def __init__(self, events: Iterator[Any], origin: Origin) -> None:
        self.events, self.origin = events, origin
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def refuse(self, event: Any, key: Key, problem: str) -> InputError:
        self.origin.lines[key] = event.start_mark.line + 1
        return InputError(self.origin.say(key, problem))

    def value(self, event: Any, key: Key) -> Any:
        self.origin.lines.setdefault(key, event.start_mark.line + 1)
        if len(key) > limits.NESTING:
            raise self.refuse(event, key[:1], f"nesting is deeper than the limit of {limits.NESTING}")
        before = self.count
        alias = isinstance(event, yaml.AliasEvent)
        if alias and event.anchor not in self.anchors:
            raise self.refuse(event, key, f"the alias *{event.anchor} names nothing complete above it")
        self.count += self.anchors[event.anchor][1] if alias else 1
        if self.count > limits.VALUES_IN_FILE:
            size = f"{self.count:,} values so far, aliases expanded"
            raise self.refuse(event, key, f"{size}; the limit is {limits.VALUES_IN_FILE:,}")
        if alias:
            return json.loads(json.dumps(self.anchors[event.anchor][0]))  # a copy, so --set changes one place
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool", ":map", ":seq")):
            raise self.refuse(event, key, f"the YAML tag {event.tag} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            result = _scalar(event)
        else:
            result = self.sequence(key) if isinstance(event, yaml.SequenceStartEvent) else self.mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = (result, self.count - before)
        return result

    def sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        end = -2
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            glued = event.start_mark.index == end + 1 and isinstance(event, yaml.ScalarEvent)
            if glued and isinstance(items[-1], int) and re.match(r"0[0-9]", event.value):
                raise self.refuse(event, key, _decimal_comma(items[-1], event.value))
            items.append(self.value(event, (*key, len(items))))
            end = event.end_mark.index
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(event, key, "a key must be a plain name")
            name = event.value.strip()
            here = (*key, name)
            if name in items:
                raise self.refuse(event, here, f"given twice (first on line {self.origin.lines[here]})")
            self.origin.lines[here] = line
            value = self.value(next(self.events), here)
            if value is None and items and re.match(r"[0-9]", name):
                last = list(items)[-1]
                raise self.refuse(event, (*key, last), _decimal_comma(items[last], name))
            if name != "<<":
                items[name] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise self.refuse(event, here, "only a mapping can be merged")
                merged = part | merged
        return merged | items


def _decimal_comma(whole: Any, fraction: str) -> str:
    return f'"{whole},{fraction}" looks like a decimal comma; write {whole}.{fraction}'
