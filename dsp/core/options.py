"""The base of every model that users fill in."""

from collections.abc import Iterable
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema


class Options(BaseModel):
    """Give each field a description and an example: OpenAPI, the command line and the page show them."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def changed(self, names: Iterable[str]) -> list[str]:
        """Those of these fields that differ from their defaults."""
        return [name for name in names if getattr(self, name) != type(self).model_fields[name].default]


class Findings(BaseModel):
    """The base of every report, and of its parts."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class ByName:
    """Marks a union of Options that differ in `name`, so that "sum" can stand for {"name": "sum"}."""

    def __get_pydantic_core_schema__(self, union: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        choices = {
            choice.model_fields["name"].default: handler.generate_schema(choice) for choice in get_args(union)
        }
        return core_schema.no_info_before_validator_function(
            lambda value: {"name": value} if isinstance(value, str) else value,
            core_schema.tagged_union_schema(choices, "name"),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        names = {"type": "string", "enum": list(schema["schema"]["choices"])}
        return {"anyOf": [names, handler(schema)]}
