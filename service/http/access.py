"""Who may come in, and as which tenant."""

import hmac
import re
import time
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Query, Request
from fastapi.openapi.models import HTTPBearer
from fastapi.security.base import SecurityBase
from fastapi.security.utils import get_authorization_scheme_param
from starlette.datastructures import Headers

from service.runtime.backend import Backend, backend_of
from store.errors import ProblemError
from store.settings import Settings

DEFAULT_TENANT = "default"
"""Owns everything while there are no keys."""

_LOOPBACK_HOST = re.compile(r"(([a-z0-9-]+\.)*localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?")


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
    if settings.public_url:
        public = urlsplit(settings.public_url.lower())
        allowed.add(f"{public.scheme}://{public.netloc}")
    if origin is not None and origin.lower() not in allowed and "*" not in allowed:
        raise ProblemError(
            403,
            "origin_not_allowed",
            "Pages of this origin may not call the service. Add it to UNCOMB_CORS_ORIGINS.",
        )


def _unauthorized(code: str, detail: str) -> ProblemError:
    return ProblemError(401, code, detail, headers={"WWW-Authenticate": "Bearer"})


def _owner_of_key(request: Request) -> str:
    settings = backend_of(request).settings
    if not settings.api_keys:
        return DEFAULT_TENANT
    scheme, credentials = get_authorization_scheme_param(request.headers.get("authorization"))
    if scheme.lower() != "bearer" or not credentials:
        raise _unauthorized(
            "key_missing", "This service needs a key. Send the header `Authorization: Bearer KEY`."
        )
    given = credentials.encode("latin-1")
    for name, key in settings.api_keys:
        if hmac.compare_digest(given, key.get_secret_value().encode()):
            return name
    raise _unauthorized("key_wrong", "This key is not known. Check it with the service's operator.")


def link_token(backend: Backend, tenant: str, subject_id: str, expires: int) -> str:
    """For a file or a job."""
    return f"{tenant}~{expires}~{backend.stores.signer.link_signature(tenant, subject_id, expires)}"


def _owner_of_link(request: Request, token: str) -> str:
    if parts := re.fullmatch(r"([^~]+)~([0-9]{1,12})~[0-9a-f]+", token):
        tenant, expires = parts[1], int(parts[2])
        subject_id = request.path_params.get("file_id") or request.path_params["job_id"]
        genuine = link_token(backend_of(request), tenant, subject_id, expires)
        if hmac.compare_digest(token.encode(), genuine.encode()):
            if time.time() > expires:
                raise _unauthorized("link_expired", "This link has expired. Ask for a new one.")
            return tenant
    raise _unauthorized("link_wrong", "This link is not one that the service made. Check that it is whole.")


async def _admit(request: Request, tenant: str) -> str:
    request.state.tenant = tenant
    await backend_of(request).rates.count(tenant)
    return tenant


class _KeyHolder(SecurityBase):
    """A dependency that gives the tenant. It is also the schema's security scheme, to save a second one."""

    model = HTTPBearer(description="Needed when the service has UNCOMB_API_KEYS.")
    scheme_name = "key"

    async def __call__(self, request: Request) -> str:
        return _owner_of_key(request)


class _Tenant(_KeyHolder):
    async def __call__(self, request: Request) -> str:
        return await _admit(request, _owner_of_key(request))


class _Reader(_KeyHolder):
    async def __call__(
        self,
        request: Request,
        token: Annotated[
            str | None,
            Query(
                description="Part of a signed link, in place of a key.", examples=["studio~1773480413~9f2c"]
            ),
        ] = None,
    ) -> str:
        return await _admit(
            request, _owner_of_key(request) if token is None else _owner_of_link(request, token)
        )


Tenant = Annotated[str, Depends(_Tenant())]
Reader = Annotated[str, Depends(_Reader())]
"""For a route with a `file_id` or a `job_id`: the tenant of the key, or of a signed link to that."""
KeyHolder = Annotated[str, Depends(_KeyHolder())]
"""As Tenant, for a request that does not count towards the tenant's rate."""
