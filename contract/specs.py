"""Job specs: each operation's own, plus where the audio comes from and where it goes.

They are derived from the table of operations, so a new operation or option needs no change here.
"""

from collections.abc import Sequence
from copy import copy
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, Field, JsonValue, ValidationError, create_model
from pydantic_core import ErrorDetails

from contract.documents import FILE_ID
from contract.urls import check_audio_url, check_url
from dsp.core.options import as_named
from dsp.operations.base import Spec
from dsp.operations.table import OPERATIONS
from store.errors import ProblemError
from store.tables import Json

Url = Annotated[str, Field(max_length=8192), AfterValidator(check_url)]
AudioUrl = Annotated[str, Field(max_length=8192), AfterValidator(check_audio_url)]

_MOST_FAULTS = 10


class _Location(BaseModel):
    file: str | None = Field(
        default=None,
        description="A stored file's id. An input with neither this nor `url` takes the next uploaded part.",
        examples=[FILE_ID],
    )
    url: AudioUrl | None = Field(
        default=None,
        description="Where to get the audio: a presigned or other URL, whose query is never shown or logged, "
        "or `s3://bucket/key` under a prefix that you were granted.",
        examples=["https://example.com/takes/snare.wav"],
    )


class Destination(BaseModel, extra="forbid"):
    """Where a job's outputs go."""

    upload_url: AudioUrl | list[AudioUrl] | None = Field(
        default=None,
        description="Where to send the output as well: a URL for PUT, or `s3://bucket/key`. For several "
        "outputs, a list, or one `s3://` prefix that ends in a slash.",
        examples=["https://example.com/mixes/take3.wav"],
    )


class _Tracking(BaseModel):
    webhook: Url | None = Field(
        default=None,
        description="Gets a signed POST with the job once that has ended.",
        examples=["https://example.com/hooks/uncomb"],
    )
    metadata: dict[str, JsonValue] = Field(
        default={}, description="Anything of your own. It comes back on the job.", examples=[{"take": "3"}]
    )


def _extended(model: Any, extension: type[BaseModel], **fields: Any) -> Any:
    added: dict[str, Any] = {
        name: (field.annotation, field) for name, field in extension.model_fields.items()
    }
    return create_model(f"Job{model.__name__}", __base__=model, __doc__=model.__doc__, **added, **fields)


def _job_spec(operation: str, spec: type[Spec]) -> type[Spec]:
    inputs = copy(spec.model_fields["inputs"])
    source = _extended(get_args(inputs.annotation)[0], _Location)
    inputs.examples = [[{"file": FILE_ID} | one for one in example] for example in inputs.examples or [[{}]]]
    fields = {
        "operation": (Literal[operation], Field(description="What to do.", examples=[operation])),
        "inputs": (Sequence[source], inputs),  # type: ignore[valid-type]
    }
    if output := spec.model_fields.get("output"):
        fields["output"] = (_extended(output.annotation, Destination), output)
    extended: type[Spec] = _extended(spec, _Tracking, **fields)
    return extended


JOB_SPECS = {operation: _job_spec(operation, spec) for operation, spec in OPERATIONS.items()}


def parse_spec(data: Json) -> Spec:
    operation = as_named(data.get("operation"), JOB_SPECS)
    if not isinstance(operation, str) or operation not in JOB_SPECS:
        raise invalid([("operation", f"Give one of {', '.join(JOB_SPECS)}")])
    try:
        return JOB_SPECS[operation].model_validate(data)
    except ValidationError as error:
        raise invalid([_explain(fault, data) for fault in error.errors()]) from None


def invalid(faults: Sequence[tuple[str, str]], code: str = "invalid_spec") -> ProblemError:
    """`faults` are fields, each with what is wrong with it."""
    shown = list(dict.fromkeys(faults))[:_MOST_FAULTS]
    detail = " ".join(f"{field}: {message.rstrip('.')}." for field, message in shown)
    return ProblemError(
        422, code, detail, errors=[{"field": field, "message": text} for field, text in shown]
    )


def _explain(fault: ErrorDetails, data: Any) -> tuple[str, str]:
    """pydantic's path also names the branches of unions. Keep only the steps that are in the user's JSON."""
    path = ""
    for count, step in enumerate(fault["loc"], 1):
        if isinstance(data, list) and isinstance(step, int) and step < len(data):
            path, data = f"{path}[{step}]", data[step]
        elif isinstance(data, dict) and step in data:
            path, data = f"{path}.{step}", data[step]
        elif fault["type"] == "missing" and count == len(fault["loc"]):
            path = f"{path}.{step}"
    message = fault["msg"].removeprefix("Value error, ")[:500]
    if fault["type"] == "extra_forbidden":
        message = "There is no such field. Check its spelling against /docs"
    return path.removeprefix(".")[:200] or "spec", message
