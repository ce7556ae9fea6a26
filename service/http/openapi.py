"""The parts of the OpenAPI schema that FastAPI cannot see, since the routes stream their own bodies."""

from collections.abc import Iterator
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from contract.documents import FILE_ID, Problem
from contract.specs import JOB_SPECS, Destination
from dsp.operations.base import Report
from store.tables import Json

_REFERENCE = "#/components/schemas/{model}"
_BYTES = {"type": "string", "format": "binary"}
_AUDIO = {
    "type": "string",
    "format": "binary",
    "description": "Audio in any supported format.",
    "examples": ["RIFF..."],
}


def _reference(name: str) -> Json:
    return {"$ref": _REFERENCE.format(model=name)}


def _form(**fields: Json) -> Json:
    return {"schema": {"type": "object", "properties": fields, "additionalProperties": False}}


FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": _form(file=_AUDIO),
            "application/octet-stream": {"schema": _AUDIO},
        },
    }
}
JOB_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {"schema": _reference("JobSpec")},
            "multipart/form-data": _form(
                spec={
                    "type": "string",
                    "description": "A JobSpec as JSON; `inputs` is optional. No spec means a mix.",
                    "examples": ['{"operation": "mix"}'],
                },
                file={
                    "type": "array",
                    "items": _AUDIO,
                    "description": "The inputs, in order.",
                    "examples": [["RIFF..."]],
                },
            ),
        },
    }
}
RETRY_BODY = {"requestBody": {"content": {"application/json": {"schema": _reference("Destination")}}}}
CONTENT: dict[int | str, Json] = {
    200: {"description": "The whole file.", "content": {"*/*": {"schema": _AUDIO}}},
    206: {"description": "The range that was asked for.", "content": {"*/*": {"schema": _AUDIO}}},
    304: {"description": "The copy that you have is current."},
}
EVENTS: dict[int | str, Json] = {
    200: {"description": "Each event's `data` is a Job as JSON.", "content": {"text/event-stream": {}}}
}


def _reports(base: type[BaseModel] = Report) -> Iterator[type[BaseModel]]:
    for report in base.__subclasses__():
        yield from _reports(report)
    yield base


def complete(app: FastAPI) -> None:
    """Add the specs and the reports, when the schema is first asked for."""
    generate = app.openapi

    def schema() -> dict[str, Any]:
        if app.openapi_schema is None:
            document = generate()
            _add_models(document["components"]["schemas"])
            _suit_generators(document)
        return generate()

    app.openapi = schema  # type: ignore[method-assign]


def _suit_generators(part: Any) -> None:
    """Say the same in the terms that generators of clients understand."""
    if isinstance(part, list):
        for item in part:
            _suit_generators(item)
    elif isinstance(part, dict):
        # They drop a model that has an object as a default. The page's forms still need it.
        if "description" in part and isinstance(default := part.get("default"), dict):
            part["x-default"] = part.pop("default")
            part["description"] += f" By default `{default['name']}`." if "name" in default else ""
        # They know bytes only by this media type.
        for answer in part.get("responses", {}).values():
            if any(_is_download(kind) for kind in answer.get("content", {})):
                answer["content"] = {"application/octet-stream": {"schema": _BYTES}} | answer["content"]
        for name, inner in part.items():
            if name != "examples":
                _suit_generators(inner)


def _is_download(media_type: str) -> bool:
    return not media_type.startswith("text/") and not media_type.endswith("json")


def _add_models(schemas: Json) -> None:
    reports = list(dict.fromkeys(_reports()))
    models: list[type[BaseModel]] = [Problem, Destination, *JOB_SPECS.values(), *reports]
    references, found = models_json_schema(
        [(model, "validation") for model in models], ref_template=_REFERENCE
    )
    schemas.update(found["$defs"])
    specs = {operation: references[spec, "validation"] for operation, spec in JOB_SPECS.items()}
    schemas["JobSpec"] = {
        "description": "What to do, on which audio.",
        "oneOf": list(specs.values()),
        "discriminator": {
            "propertyName": "operation",
            "mapping": {name: spec["$ref"] for name, spec in specs.items()},
        },
        "examples": [{"operation": "mix", "inputs": [{"file": FILE_ID}, {"file": FILE_ID, "gain_db": -3}]}],
    }
    job = schemas["Job"]["properties"]
    job["report"]["anyOf"] = [*(references[report, "validation"] for report in reports), {"type": "null"}]
