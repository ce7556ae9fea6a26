"""Who may come in, and as which tenant."""

import hmac
import re
import time
from typing import Annotated

from fastapi import Depends, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers

from service.backend import UsesBackend
from store.errors import ProblemError
from store.settings import Settings

DEFAULT_TENANT = "default"
"""Owns everything while there are no keys."""

_LOOPBACK_HOST = re.compile(r"(([a-z0-9-]+\.)*localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?")
_bearer = HTTPBearer(
    scheme_name="key", description="Needed when the service has UNCOMB_API_KEYS.", auto_error=False
)
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


def check_origin(headers: Headers, settings: Settings) -> None:
    """With no keys, any web page could drive the service through its visitor's browser, but for this."""
    if settings.api_keys:
        return
    host = headers.get("host", "").lower()
    if not _LOOPBACK_HOST.fullmatch(host):
        raise ProblemError(
            403,
            "host_not_allowed",
            "With no keys, only localhost is served. Use that name, or set UNCOMB_API_KEYS.",
        )
    origin = headers.get("origin")
    allowed = {f"http://{host}", f"https://{host}", *settings.cors_origins}
    if origin is not None and origin.lower() not in allowed and "*" not in allowed:
        raise ProblemError(
            403,
            "origin_not_allowed",
            "Pages of this origin may not call the service. Add it to UNCOMB_CORS_ORIGINS.",
        )


def _unauthorized(code: str, detail: str) -> ProblemError:
    return ProblemError(401, code, detail, headers={"WWW-Authenticate": "Bearer"})


async def _tenant(request: Request, backend: UsesBackend, credentials: Credentials) -> str:
    if not backend.settings.api_keys:
        return DEFAULT_TENANT
    if credentials is None:
        raise _unauthorized(
            "key_missing", "This service needs a key. Send the header `Authorization: Bearer KEY`."
        )
    given = credentials.credentials.encode("latin-1")
    for name, key in backend.settings.api_keys:
        if hmac.compare_digest(given, key.get_secret_value().encode()):
            request.state.tenant = name
            return name
    raise _unauthorized("key_wrong", "This key is not known. Check it with the service's operator.")


def link_token(backend: UsesBackend, tenant: str, file_id: str, expires: int) -> str:
    return f"{tenant}~{expires}~{backend.stores.signer.link_signature(tenant, file_id, expires)}"


async def _reader(
    request: Request,
    backend: UsesBackend,
    credentials: Credentials,
    token: Annotated[
        str | None,
        Query(description="Part of a signed link, in place of a key.", examples=["studio~1773480413~9f2c"]),
    ] = None,
) -> str:
    if token is None:
        return await _tenant(request, backend, credentials)
    if parts := re.fullmatch(r"([^~]+)~([0-9]{1,12})~[0-9a-f]+", token):
        tenant, expires = parts[1], int(parts[2])
        genuine = link_token(backend, tenant, request.path_params["file_id"], expires)
        if hmac.compare_digest(token.encode(), genuine.encode()):
            if time.time() > expires:
                raise _unauthorized("link_expired", "This link has expired. Ask for a new one.")
            return tenant
    raise _unauthorized("link_wrong", "This link is not one that the service made. Check that it is whole.")


Tenant = Annotated[str, Depends(_tenant)]
Reader = Annotated[str, Depends(_reader)]
"""For a route with a `file_id`: the tenant of the key, or of a signed link to that file."""
