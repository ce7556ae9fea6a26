"""The base of every model that users fill in."""

from collections.abc import Container, Iterable
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema


class Options(BaseModel):
    """Give each field a description and an example: OpenAPI, the command line and the page show them."""

    # A command uses few of the models, so each is built when it is first needed.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        """Where a field is a choice of names, "FLAC" is "flac"."""
        if not isinstance(given, dict):
            return given
        choices = _named_choices(cls)
        return {field: as_named(value, choices.get(field, ())) for field, value in given.items()}

    def changed(self, names: Iterable[str]) -> list[str]:
        """Those of these fields that differ from their defaults."""
        return [name for name in names if getattr(self, name) != type(self).model_fields[name].default]


class ReportPart(BaseModel):
    """The base of every report, and of its parts."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class ByName:
    """Marks a union of Options that differ in `name`, so that "sum" can stand for {"name": "sum"}."""

    def __get_pydantic_core_schema__(self, union: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        choices = {
            choice.model_fields["name"].default: handler.generate_schema(choice) for choice in get_args(union)
        }

        def named(value: Any) -> Any:
            options = {"name": value} if isinstance(value, str) else value
            if isinstance(options, dict) and "name" in options:
                return options | {"name": as_named(options["name"], choices)}
            return options

        return core_schema.no_info_before_validator_function(
            named, core_schema.tagged_union_schema(choices, "name")
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        names = {"type": "string", "enum": list(schema["schema"]["choices"])}
        return {"anyOf": [names, handler(schema)]}


def as_named(value: Any, names: Container[object]) -> Any:
    """The one of these lower-case names that `value` spells in any letter case, or else `value` itself."""
    return value.lower() if isinstance(value, str) and value.lower() in names else value


@cache
def _named_choices(model: type[Options]) -> dict[str, list[object]]:
    return {name: _literals(field.annotation) for name, field in model.model_fields.items()}


def _literals(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for part in get_args(annotation) for value in _literals(part)]
