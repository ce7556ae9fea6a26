"""Flags, made from the JSON schema of an operation's spec. A new option or method needs no change here."""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, get_args

from dsp.operations.presets import Preset, with_preset

Schema = dict[str, Any]

_PRESETS = [with_preset({"preset": name}, levels=True) for name in get_args(Preset)]
_SET_BY_PRESETS = {field for spec in _PRESETS for field in (*spec, *spec.get("output", ()))}


class Scope(Enum):
    """The part of the spec that a flag sets. Of two flags with one name, the later gets this as a prefix."""

    SPEC = ""
    INPUT = "input"
    OUTPUT = "output"
    METHOD = "method"
    LEVEL = "level"


@dataclass(frozen=True)
class Flag:
    name: str
    scope: Scope
    field: str
    schemas: dict[str, Schema]
    """The field's schema in each method that has it. Outside the methods there is one, under ""."""
    sets: bool | None = None
    """What a switch sets its field to. None for a flag that takes a value."""

    @property
    def _forms(self) -> list[Schema]:
        return [form for schema in self.schemas.values() for form in _forms(schema)]

    @property
    def choices(self) -> list[Any]:
        return list(dict.fromkeys(choice for form in self._forms for choice in form.get("enum", [])))

    def parse(self, text: str) -> Any:
        return _parse(text, self._forms)

    @property
    def metavar(self) -> str:
        if self.choices:
            return "{" + ",".join(map(str, self.choices)) + "}"
        return _metavar(self._forms[0])

    def help(self, method_count: int) -> str:
        """One description for each meaning that the field has among the methods."""
        sentences = []
        for words, methods in _grouped({m: s.get("description", "") for m, s in self.schemas.items()}):
            everywhere = methods == [""] or len(methods) == method_count
            sentences.append(words if everywhere else f"[{', '.join(methods)}] {words}")
        defaults = _grouped(
            {m: s["default"] for m, s in self.schemas.items() if s.get("default") is not None}
        )
        if self.sets is False and self.field in _SET_BY_PRESETS:
            sentences = [f"Turn off the {self.field} that a preset turns on."]
        elif self.sets is False:
            on = next((methods for value, methods in defaults if value == "True"), [])
            only = f" in {', '.join(on)}" * (0 < len(on) < len(self.schemas))
            sentences = [f"Turn off what is on by default{only}:", *sentences]
        elif self.sets is None and defaults:
            named = [value + f" ({', '.join(methods)})" * (len(defaults) > 1) for value, methods in defaults]
            sentences.append(f"Default: {', '.join(named)}.")
        return " ".join(sentences)


def _grouped(by_method: dict[str, Any]) -> list[tuple[str, list[str]]]:
    """Each value as text, with the methods that share it."""
    groups = defaultdict(list)
    for method, value in by_method.items():
        groups[str(value)].append(method)
    return list(groups.items())


class Flags:
    def __init__(self, spec: Schema) -> None:
        self._definitions = spec.get("$defs", {})
        fields = {name: self._resolve(schema) for name, schema in spec["properties"].items()}
        del fields["operation"]
        self.inputs = fields.pop("inputs")
        output = fields.pop("output", {})
        self.methods: dict[str, Schema] = {}
        self.default_method = ""
        if method := fields.get("method"):
            options = [self._resolve(each) for form in _forms(method) for each in form.get("oneOf", [])]
            self.methods = {each["properties"]["name"]["const"]: each for each in options}
            self.default_method = method["default"]["name"]
            words = "The method. Each is described below."
            fields["method"] = {**method, "description": words, "default": self.default_method}
        level: Schema = {}
        if "level" in fields:
            switch, level = map(self._resolve, _forms(fields["level"]))
            words = fields["level"]["description"].partition(" `true`")[0]
            fields["level"] = switch | {"description": words, "default": False}

        self.by_name: dict[str, Flag] = {}
        self._add(Scope.SPEC, {"": {"properties": fields}})
        self._add(Scope.INPUT, {"": self._resolve(self.inputs["items"])})
        self._add(Scope.OUTPUT, {"": output})
        self._add(Scope.METHOD, self.methods)
        self._add(Scope.LEVEL, {"": level})

    def of(self, scope: Scope) -> list[Flag]:
        return [flag for flag in self.by_name.values() if flag.scope is scope]

    def find(self, scope: Scope, field: object) -> Flag | None:
        return next((flag for flag in self.of(scope) if flag.field == field), None)

    def _resolve(self, schema: Schema) -> Schema:
        return {**self._definitions.get(schema.get("$ref", "").rpartition("/")[2], {}), **schema}

    def _add(self, scope: Scope, models: dict[str, Schema]) -> None:
        fields: defaultdict[str, dict[str, Schema]] = defaultdict(dict)
        for method, model in models.items():
            for field, schema in model.get("properties", {}).items():
                if "const" not in schema:
                    fields[field][method] = self._resolve(schema)
        for field, schemas in fields.items():
            for sets, users in _variants(field, schemas):
                start, words = "--no-" if sets is False else "--", field.replace("_", "-")
                name = start + (f"{scope.value}-{words}" if start + words in self.by_name else words)
                self.by_name[name] = Flag(name, scope, field, users, sets)


def _variants(field: str, schemas: dict[str, Schema]) -> Iterator[tuple[bool | None, dict[str, Schema]]]:
    """A boolean field gets the switch that changes its default, or a preset's: `--name` or `--no-name`."""
    if any(form.get("type") != "boolean" for schema in schemas.values() for form in _forms(schema)):
        yield None, schemas
        return
    for sets in (True, False):
        if field in _SET_BY_PRESETS or any(schema.get("default") is not sets for schema in schemas.values()):
            yield sets, schemas


def _forms(schema: Schema) -> list[Schema]:
    return [form for form in schema.get("anyOf", [schema]) if form.get("type") != "null"]


def _metavar(form: Schema) -> str:
    if form.get("type") == "array":
        return "'N,N;N,N'" if form.get("items", {}).get("type") == "array" else "N,N"
    return {"integer": "N", "number": "N", "string": "TEXT"}.get(form.get("type", ""), "JSON")


def _parse(text: str, forms: list[Schema]) -> Any:
    """Only the shape is read here. Pydantic turns text into numbers, and judges them."""
    kinds = {form.get("type"): form for form in forms}
    if text.startswith(("[", "{")) and set(kinds) != {"string"}:
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise argparse.ArgumentTypeError(f"{text!r} is not JSON") from None
    if array := kinds.get("array"):
        items = _forms(array.get("items", {}))
        separator = ";" if items[0].get("type") == "array" else ","
        return [_parse(part.strip(), items) for part in text.split(separator)]
    choices = {str(choice): choice for form in forms for choice in form.get("enum", [])}
    return choices.get(text.lower(), text)
