"""The states of one lens, such as a zoom's positions, each as its changes to the file's data."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from rayve_cli.errors import InputError
from rayve_cli.spec import overrides
from rayve_cli.spec.document import Key, Origin

Changes = dict[Key, Any]


@dataclass(frozen=True)
class Configuration:
    """One state."""

    changes: Changes = field(default_factory=dict)
    remark: str | None = None  # for when it is chosen
    refusal: str | None = None  # why it cannot be


@dataclass(frozen=True)
class Configurations:
    """They count from 1, as Zemax's do."""

    each: tuple[Configuration, ...] = (Configuration(),)
    undoing: Changes = field(default_factory=dict)  # the file's own values, wherever any configuration has others

    @staticmethod
    def of(data: dict[str, Any], each: list[Configuration]) -> "Configurations":
        keys = sorted(dict.fromkeys(key for one in each for key in one.changes), key=len)
        return Configurations(tuple(each), {key: deepcopy(_given(data, key)) for key in keys})

    def chosen(self, number: Any, origin: Origin) -> Configuration:
        if isinstance(number, bool) or number not in range(1, len(self.each) + 1):
            count = "one configuration" if len(self.each) == 1 else f"configurations 1 to {len(self.each)}"
            raise InputError(origin.say(("configuration",), f"the file has {count}; got {number!r:.40}"))
        if refusal := self.each[int(number) - 1].refusal:
            raise InputError(refusal)
        return self.each[int(number) - 1]

    def changes(self, number: Any, origin: Origin) -> Changes:
        """Those that lead there from any other."""
        own = self.chosen(number, origin).changes
        return deepcopy({key: value for key, value in self.undoing.items() if key not in own} | own)


def _given(data: dict[str, Any], key: Key) -> Any:
    value = overrides.get(data, key)
    return overrides.ABSENT if value is None else value


def differences(old: Any, new: Any, key: Key = ()) -> Changes:
    """The least changes that make one lens's data into another's. Lists other than the surfaces change whole."""
    if isinstance(old, dict) and isinstance(new, dict):
        parts = [(name, old.get(name), new.get(name)) for name in old | new]
    elif key == ("surfaces",) and len(old) == len(new):
        parts = list(zip(range(len(old)), old, new))
    else:
        return {} if old == new else {key: overrides.ABSENT if new is None else new}
    found: Changes = {}
    for name, earlier, later in parts:
        found |= differences(earlier, later, (*key, name))
    return found
