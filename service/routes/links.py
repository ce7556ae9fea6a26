"""Signed links, which stand in for a key."""

import time
from datetime import datetime
from typing import Annotated
from urllib.parse import quote, urlencode

from fastapi import Query, Request
from pydantic import BaseModel, Field

from contract.documents import FILE_ID, TIME, moment
from service.http.access import link_token
from service.runtime.backend import backend_of
from store.tables import File, Job

ExpiresIn = Annotated[int, Query(ge=1, le=7 * 86_400, description="Seconds that it lasts.", examples=[600])]


class Link(BaseModel):
    """Lets whoever has it download one file or one job's result, with no key."""

    url: str = Field(
        description="The whole URL.",
        examples=[f"https://example.com/v1/files/{FILE_ID}/content?token=studio~1773480413~9f2c"],
    )
    expires_at: datetime = Field(description="When it stops working.", examples=[TIME])


def signed_link(request: Request, subject: File | Job, path: str, seconds: int, **query: str) -> Link:
    backend = backend_of(request)
    expires = int(time.time()) + seconds + 1
    base = backend.settings.public_url or str(request.base_url).rstrip("/")
    query["token"] = link_token(backend, subject.tenant, subject.id, expires)
    return Link(url=f"{base}{path}?{urlencode(query, quote_via=quote)}", expires_at=moment(expires))
