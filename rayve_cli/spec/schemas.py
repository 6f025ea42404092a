"""JSON Schemas for editors. `python -m rayve_cli.spec.schemas schemas` writes them again."""

import ast
import inspect
import json
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import ModelSchema

from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.model import Model
from rayve_cli.spec.preamble import Preamble
from rayve_cli.spec.study import Study


class LensFile(Lens, Preamble):
    """A prescription, with its light and its sensor."""


class _Described(GenerateJsonSchema):
    """Describes each key by the string below it in its model. Pydantic would read those at every start of rayve."""

    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        found = super().model_schema(schema)
        for model in (one for one in reversed(schema["cls"].__mro__) if issubclass(one, Model)):
            (definition,) = ast.parse(inspect.getsource(model)).body
            for pair in pairwise(ast.iter_child_nodes(definition)):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                        found["properties"].get(key, {})["description"] = inspect.cleandoc(text)
        return found


def _relaxed(schema: Any) -> Any:
    """Add the short forms that the readers take: one value for a list, and a word for a variable or a loss."""
    if isinstance(schema, list):
        return [_relaxed(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {"anyOf" if key == "oneOf" else key: _relaxed(part) for key, part in schema.items()}
    for name, entry in schema.get("properties", {}).items():
        for form in (entry, *entry.get("anyOf", ())):
            if name in ("variables", "losses", "angles") and "items" in form:
                form["items"] = {"anyOf": [form["items"], {"type": ["string", "number"]}]}
        if name == "planes":
            entry["anyOf"].append({"type": "object", "required": ["from", "to", "count"]})
        if name in ("wavelengths", "angles", "pixels", "optimizer", "coefficients", "limits", "coating", "catalogs"):
            schema["properties"][name] = {"anyOf": [entry, {"type": ["string", "number"]}]}
    return schema


def schemas() -> dict[str, str]:
    found = {}
    for name, model in (("lens", LensFile), ("job", Job), ("study", Study)):
        schema = _relaxed(model.model_json_schema(schema_generator=_Described))  # type: ignore[attr-defined]
        schema["properties"]["$schema"] = {"type": "string"}
        schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
        found[f"{name}.schema.json"] = json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
    return found


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for file, text in schemas().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
