"""Every error leaves as a problem document."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from contract.documents import Problem
from contract.problems import as_problem
from contract.specs import invalid
from store.errors import ProblemError

MEDIA_TYPE = "application/problem+json"

_MEANINGS = {
    400: "The body is malformed.",
    401: "The key or the link's signature is missing or wrong.",
    403: "The Host or the Origin is not allowed.",
    404: "There is no such file or job, or it is another tenant's.",
    408: "The body stopped arriving.",
    409: "The file or job is not in a state for this.",
    410: "The content is gone from the storage.",
    412: "A condition in the headers does not hold.",
    413: "The body is over a limit.",
    415: "The body has another media type than the route takes.",
    416: "The range lies outside the file.",
    422: "The spec, a parameter or the audio is refused.",
    429: "You have too many unfinished jobs, or have sent too many requests.",
    500: "The job was lost with its worker, or uncomb has a fault.",
    503: "The database or the storage is away, the server is stopping, or a tus upload must try again.",
    504: "The job has not ended yet. It goes on, and the problem names it.",
    507: "The server's disk is full, or you are at your limit of stored bytes.",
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
        # A place is the kind of parameter, its name, and for a list the index.
        faults = [(str(fault["loc"][:2][-1]), fault["msg"]) for fault in error.errors()]
        return invalid(faults, "invalid_parameter")
    if isinstance(error, HTTPException):
        code, detail = _ROUTING.get(error.status_code, ("refused", error.detail))
        return ProblemError(error.status_code, code, detail, headers=dict(error.headers or {}))
    if isinstance(error, ClientDisconnect):
        return ProblemError(
            400, "upload_cut_off", "The connection closed before the body ended. Send it again."
        )
    return as_problem(error)


def handle_framework_errors(app: FastAPI, routes: Sequence[APIRoute]) -> None:
    """FastAPI would answer these itself, in another shape. The rest reach the `Answering` middleware."""

    async def handle(request: Request, error: Exception) -> Response:
        response = problem_response(error)
        if response.status_code == 405:
            # The framework names only the methods of the first route that has this path.
            same_path = [route for route in routes if route.path_regex.match(request.scope["path"])]
            if methods := sorted({method for route in same_path for method in route.methods or ()}):
                response.headers["Allow"] = ", ".join(methods)
        return response

    for kind in (RequestValidationError, HTTPException):
        app.add_exception_handler(kind, handle)
