"""The base of every model, and pydantic's errors turned into sentences with a file and a line."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Annotated, Any, TypeVar, Union

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    Tag,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from rayve_cli.errors import InputError
from rayve_cli.spec.document import Key, Origin

_TAG = "~"  # marks the names of union members in an error's location, so that they can be left out
_UNKNOWN = "unknown key"
_ELSEWHERE = {  # keys that are easily put in the wrong place
    "rigorous": "It goes within a surface's `phase`.",
    "order": "A `hermite` or a `laguerre` beam has an `order`, and a `phase` has `orders`.",
}


class Fault(ValueError):
    """A problem with one key of the model being checked."""

    def __init__(self, problem: str, *key: str | int) -> None:
        super().__init__(problem)
        self.key = key


def suggest(word: str, choices: Iterable[str]) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_lower, n=3, cutoff=0.55)
    if near:
        return f"Did you mean {' or '.join(by_lower[name] for name in near)}?"
    return f"Choose from {', '.join(by_lower.values())}." if len(by_lower) < 40 else ""


class Model(BaseModel):
    """Frozen, and with no keys but its own."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _note_valid_names(cls, data: Any, info: ValidationInfo) -> Any:
        if isinstance(data, dict) and info.context is not None:
            for name in data.keys() - cls.model_fields.keys():
                info.context["hints"][name] = _ELSEWHERE.get(name) or suggest(name, cls.model_fields)
        return data


class Lazily:
    """Marks a type whose checks are built when a value first comes. Building them all is a tenth of a short run."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        self._adapter = cache(lambda: TypeAdapter(source))
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self._adapter().validate_python(value, context=info.context)
        )

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        adapter = self._adapter()
        adapter.rebuild()
        # Wrapped in a type that adds nothing, a model is given as a reference, and not written out at each use.
        return handler(core_schema.no_info_before_validator_function(lambda value: value, adapter.core_schema))


def either(members: Mapping[str, Any], choose: Callable[[Any], str | None], problem: str = "") -> Any:
    """A union whose member is picked by `choose`, so that only that member's errors are reported."""
    tagged = tuple(Annotated[_lazy_if_model(member), Tag(_TAG + name)] for name, member in members.items())
    picker = Discriminator(
        lambda value: _TAG + str(choose(value)), custom_error_type="kind", custom_error_message=problem
    )
    return Annotated[Union[tagged], picker]  # noqa: UP007


def _lazy_if_model(member: Any) -> Any:
    is_model = isinstance(member, type) and issubclass(member, Model)
    return Annotated[member, Lazily()] if is_model else member


def by_key(key: str, members: Mapping[str, Any]) -> Any:
    """A union of models told apart by the value of one key, in any letter case."""

    def choose(value: Any) -> str:
        name = value.get(key) if isinstance(value, dict) else getattr(value, key, None)
        return str(name).strip().lower()

    lowered = {name.lower(): member for name, member in members.items()}
    return either(lowered, choose, f"needs `{key}`, one of {', '.join(members)}")


def word_or(word: Any, other: Any) -> Any:
    return either({"word": word, "other": other}, lambda value: "word" if isinstance(value, str) else "other")


M = TypeVar("M", bound=BaseModel)


def validate(model: type[M], data: Any, origin: Origin, **context: Any) -> M:
    """Check `data`, and report all its errors at once."""
    context |= {"folder": origin.path.parent, "hints": {}}
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        found = (_describe(detail, context["hints"]) for detail in error.errors())
        sentences = list(dict.fromkeys(origin.say(*one) for one in found if one))
        more = [f"... and {len(sentences) - 40} more"] if len(sentences) > 40 else []
        raise InputError("\n".join(sentences[:40] + more) or origin.say((), "is not valid")) from None


def _describe(detail: Any, hints: dict[str, str]) -> tuple[Key, str] | None:
    key = tuple(part for part in detail["loc"] if not str(part).startswith(_TAG))
    kind, given, extra = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "value_error":
        return key + getattr(extra["error"], "key", ()), str(extra["error"])
    if kind == "extra_forbidden":
        return key, f"{_UNKNOWN}. {hints.get(detail['loc'][-1], '')}".strip()
    if kind == "missing":
        return key, "is missing"
    if kind == "too_long":
        return key, f"has {extra['actual_length'] or len(given)} entries; the limit is {extra['max_length']}"
    if kind == "too_short":
        # Pydantic counts only the valid entries, and the others have their own errors.
        return None if len(given) >= extra["min_length"] else (key, f"needs {extra['min_length']} or more entries")
    expected = {"model_type": "expected keys and values", "tuple_type": "expected a list"}
    message = expected.get(kind, detail["msg"].replace("Input should be", "expected"))
    return key, f"{message}; got {given!r:.70}"
