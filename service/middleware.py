"""What every request passes through."""

import logging
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.access import check_origin
from service.http.problems import problem_response
from service.routes import uploads
from service.runtime.backend import Backend
from store.logs import log_fields

log = logging.getLogger(__name__)

_PROBES = ("/healthz", "/readyz", "/metrics")


class Answering:
    """Gives a request its id, checks where it comes from, turns its exception into a problem, and logs it."""

    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app = app
        self._backend = backend

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        request_id = headers.get("x-request-id", "")
        if not re.fullmatch(r"[\w.:=-]{1,128}", request_id, re.ASCII):
            request_id = secrets.token_hex(8)
        scope.setdefault("state", {})["request_id"] = request_id
        started, status = time.monotonic(), 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), *self._marks(scope, request_id)]
            await send(message)

        with log_fields(request_id=request_id):
            try:
                check_origin(headers, self._backend.settings)
                async with self._backend.drain.guard(scope["state"]):
                    await self._app(scope, receive, send_marked)
            except Exception as error:
                response = problem_response(error)
                # Once an answer has begun, leaving it unfinished is the only way to say that it failed.
                if not status:
                    with suppress(OSError):
                        await response(scope, receive, send_marked)
            self._record(scope, status, time.monotonic() - started)
        return None

    def _marks(self, scope: Scope, request_id: str) -> Iterator[tuple[bytes, bytes]]:
        yield b"x-request-id", request_id.encode()
        yield b"x-content-type-options", b"nosniff"
        if scope["path"].startswith(uploads.PATH):
            yield b"tus-resumable", uploads.VERSION.encode()
        if self._backend.drain.has_begun:
            yield b"connection", b"close"

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "name", "other")
        self._backend.metrics.requests.labels(route, status).observe(seconds)
        # The path alone, since a signed link's query is a secret.
        fields = {
            "method": scope["method"],
            "path": scope["path"],
            "status": status,
            "seconds": round(seconds, 4),
        }
        about = scope.get("path_params", {}) | scope["state"]
        known = {name: about[name] for name in ("tenant", "job_id") if name in about}
        log.log(logging.DEBUG if scope["path"] in _PROBES else logging.INFO, "request", extra=fields | known)
