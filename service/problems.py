"""Every error leaves as a problem document."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from store.errors import ProblemError
from worker.documents import Problem
from worker.problems import as_problem
from worker.specs import invalid

MEDIA_TYPE = "application/problem+json"

_MEANINGS = {
    400: "The body is malformed.",
    401: "The key or the link's signature is missing or wrong.",
    403: "The Host or the Origin is not allowed.",
    404: "There is no such file or job, or it is another tenant's.",
    408: "The body stopped arriving.",
    409: "The file or job is not in a state for this.",
    410: "The content is gone from the storage.",
    413: "The body is over a limit.",
    416: "The range lies outside the file.",
    422: "The spec, a parameter or the audio is refused.",
    429: "Too many of your jobs are waiting.",
    500: "The job was lost with its worker, or uncomb has a fault.",
    503: "The database or the storage is away.",
    504: "The job has not ended yet. It goes on, and the problem names it.",
    507: "The server's disk is full.",
}
_ROUTING = {
    404: ("no_such_route", "There is nothing at this path. /docs lists the routes."),
    405: ("method_not_allowed", "This path does not take this method. /docs lists the routes."),
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem_response(error: Exception) -> Response:
    problem = _as_problem(error)
    body = Problem.of(problem).model_dump_json(exclude_defaults=True)
    return Response(body, problem.status, problem.headers, MEDIA_TYPE)


def _as_problem(error: Exception) -> ProblemError:
    if isinstance(error, RequestValidationError):
        return invalid(
            [(str(fault["loc"][-1]), fault["msg"]) for fault in error.errors()], "invalid_parameter"
        )
    if isinstance(error, HTTPException):
        code, detail = _ROUTING.get(error.status_code, ("refused", error.detail))
        return ProblemError(error.status_code, code, detail, headers=dict(error.headers or {}))
    if isinstance(error, ClientDisconnect):
        return ProblemError(
            400, "upload_cut_off", "The connection closed before the body ended. Send it again."
        )
    return as_problem(error)


def handle_framework_errors(app: FastAPI) -> None:
    """FastAPI would answer these itself, in another shape. The rest reach the `Answering` middleware."""

    async def handle(_: Request, error: Exception) -> Response:
        return problem_response(error)

    for kind in (RequestValidationError, HTTPException):
        app.add_exception_handler(kind, handle)
