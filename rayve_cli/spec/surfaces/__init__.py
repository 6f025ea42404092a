"""The entries of `surfaces`. The keys are DeepLens's, with additions."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, TypeAdapter
from pydantic.fields import FieldInfo

from rayve_cli.spec.kinds import listed
from rayve_cli.spec.model import Fault, by_key, suggest
from rayve_cli.spec.surfaces.base import Surface

TYPES: dict[str, type[Surface]] = listed(
    __name__,
    "type",
    "flat:Aperture",
    "flat:Plane",
    "conic:Spheric",
    "conic:Aspheric",
    "odd:OddAspheric",
    "q_type:QType",
    "anamorphic:Toroidal",
    "anamorphic:Biconic",
    "freeform:TiltedPlane",
    "freeform:XYPolynomial",
    "freeform:ZernikeSag",
    "cubic:Cubic",
    "thin_lens:ThinLens",
    "mesh:Mesh",
    "coordinate_break:CoordinateBreak",
)
_SPELLINGS = {name.lower(): name for name in TYPES} | {"stop": "Aperture"}


def _with_known_type(entry: Any) -> Any:
    """The entry with its type spelt as in TYPES, less the keys of other types that it leaves at their defaults."""
    if isinstance(entry, Surface):
        return entry
    if not isinstance(entry, dict):
        raise ValueError(f"expected keys and values; got {entry!r:.70}")
    if "type" not in entry:
        raise Fault("is missing", "type")
    written = str(entry["type"]).strip()
    if written.lower() not in _SPELLINGS:
        raise Fault(f'surface type "{written:.40}" is not supported. {suggest(written, TYPES)}', "type")
    name = _SPELLINGS[written.lower()]
    kept = entry | {"type": name}
    for key in entry.keys() - TYPES[name].model_fields.keys():
        owner = next((other for other, model in TYPES.items() if key in model.model_fields), None)
        if owner and not _is_default(kept.pop(key), TYPES[owner].model_fields[key]):
            raise Fault(f"a {name} surface has no `{key}`; use type: {owner}", key)
    return kept


def _is_default(value: Any, field: FieldInfo) -> bool:
    with suppress(ValueError):
        return bool(TypeAdapter(field.rebuild_annotation()).validate_python(value) == field.default)
    return False


if TYPE_CHECKING:
    AnySurface = Surface
else:
    AnySurface = Annotated[by_key("type", TYPES), BeforeValidator(_with_known_type)]
