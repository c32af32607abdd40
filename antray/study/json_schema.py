"""The study file's JSON Schema, with the keys of every installed simulator and searcher."""

from __future__ import annotations

import ast
import inspect
import itertools
import textwrap
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from antray import plugins
from antray.core import Settings
from antray.study.pools import Site
from antray.study.schema import StudyEntry

_NUMBER = {"type": ["number", "string"]}


def schema() -> dict[str, Any]:
    """For editors. It is more lenient than antray's own checks, and wants keys in lower case."""
    simulators = {
        k: plugins.simulator_type(k).settings_type for k in plugins.entry_points("simulators")
    }
    searchers = {
        k: plugins.algorithm_type(k).settings_type for k in plugins.entry_points("searchers")
    }
    models: dict[Any, None] = dict.fromkeys(
        [StudyEntry, Site, *simulators.values(), *searchers.values()]
    )
    references, whole = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_Described
    )
    definitions = whole["$defs"]

    def body(model: Any) -> dict[str, Any]:
        found: dict[str, Any] = definitions[references[model, "validation"]["$ref"].split("/")[-1]]
        return found

    def variants(key: str, choices: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
        cases = [
            {
                "if": {"properties": {key: {"const": name}}},
                "then": body(m) | {"properties": body(m)["properties"] | {key: {}} | shared},
            }
            for name, m in sorted(choices.items())
        ]
        named = {key: {"enum": sorted(choices)}}
        return {"type": "object", "required": [key], "properties": named, "allOf": cases}

    variant = {k: definitions["SimulatorEntry"]["properties"][k] for k in ("low_fidelity", "check")}
    definitions["SimulatorEntry"] = variants("kind", simulators, variant)
    definitions["SearcherEntry"] = {
        "anyOf": [{"enum": sorted(searchers)}, variants("name", searchers, {})]
    }
    _allow_short_forms(definitions)
    study, pools = body(StudyEntry), body(Site)["properties"]["licences"]
    licences = study["properties"]["licences"]
    licences["anyOf"] = [pools, {"type": "string"}]
    used = {name: item for name, item in definitions.items() if item is not study}
    draft = "https://json-schema.org/draft/2020-12/schema"
    top = {"$schema": draft, **study, "title": "antray study", "$defs": used}
    return {key: _as_antray_reads(item) for key, item in top.items()}


class _Described(GenerateJsonSchema):
    """Describes each key by the string under its field.

    pydantic could do that, but would read the source of every class in every process that starts.
    """

    def model_schema(self, schema: Any) -> dict[str, Any]:
        found, model = super().model_schema(schema), schema["cls"]
        texts: dict[str, str | None] = {}
        for base in reversed(model.__mro__):
            texts |= _field_texts(base) if issubclass(base, Settings) else {}
        for name, field in model.model_fields.items():
            if (text := texts.get(name)) and (key := field.alias or name) in found["properties"]:
                found["properties"][key].setdefault("description", text)
        return found


def _field_texts(model: type) -> dict[str, str | None]:
    """The string under each field that the class itself declares."""
    try:
        source = ast.parse(textwrap.dedent(inspect.getsource(model))).body[0]
    except (OSError, TypeError, SyntaxError):  # a plugin may come without its source
        return {}
    assert isinstance(source, ast.ClassDef)
    texts: dict[str, str | None] = {}
    for field, below in itertools.pairwise([*source.body, None]):
        match field, below:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                texts[name] = inspect.cleandoc(text)
            case ast.AnnAssign(ast.Name(name)), _:
                texts[name] = None
    return texts


def _allow_short_forms(definitions: dict[str, Any]) -> None:
    """Let the entries that have a ``Settings.expand`` also be what it expands."""
    pair = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}
    short: dict[str, list[Any]] = {"VariableEntry": [pair, _NUMBER]}
    short["CheckEntry"] = [{"const": "auto"}]
    for name in ("Sweep", "Cap", "ObjectiveEntry", "ResultFile"):
        short[name] = [_NUMBER]
    for name, forms in short.items():
        if name in definitions:
            definitions[name] = {"anyOf": [definitions[name], *forms]}


def _as_antray_reads(node: Any) -> Any:
    """pydantic leaves its own names on the bounds of a field that accepts units.

    Also, a number in a list of words, such as a command's argument, is read as a word.
    """
    if isinstance(node, list):
        return [_as_antray_reads(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("items") == {"type": "string"}:
        node = node | {"items": _NUMBER}
    names = {"gt": "exclusiveMinimum", "ge": "minimum", "le": "maximum"}
    return {names.get(key, key): _as_antray_reads(item) for key, item in node.items()}
