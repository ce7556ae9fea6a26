"""/v1/uploads: tus 1.0, with the extensions creation, termination and expiration.

tus clients give up at a 4xx other than 409 and 423. So whatever may pass is a 5xx here, as in tusd.
"""

import re
from email.utils import formatdate
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Path, Request, Response
from starlette.exceptions import HTTPException

from contract.documents import FILE_ID
from service.http.access import KeyHolder
from service.http.problems import problems
from service.runtime.backend import UsesBackend
from service.transfers.bodies import chunks_of
from service.transfers.resuming import Receiver, beyond_length, name_and_path
from store.errors import ProblemError
from store.tables import File, Upload
from worker.audio import safe_name, too_large

PATH = "/v1/uploads"
VERSION = "1.0.0"
_MEDIA_TYPE = "application/offset+octet-stream"


async def _uploader(request: Request, tenant: KeyHolder) -> str:
    """An upload counts as one request, since a client's few retries would not outlast a limit met midway."""
    request.state.tenant = tenant
    return tenant


Tenant = Annotated[str, Depends(_uploader)]


async def _check_version(
    _: Tenant,
    tus_resumable: Annotated[str, Header(description="The protocol's version.", examples=[VERSION])] = "",
) -> None:
    if tus_resumable != VERSION:
        detail = f"Send `Tus-Resumable: {VERSION}`, as a tus client does. A whole file can go to /v1/files."
        raise ProblemError(412, "tus_version", detail, headers={"Tus-Version": VERSION})


router = APIRouter(prefix=PATH, tags=["Resumable uploads"], responses=problems(401, 403, 412, 422, 503))
_IN_TUS = [Depends(_check_version)]

UploadId = Annotated[str, Path(description="The last part of the upload's URL.", examples=[FILE_ID])]
Offset = Annotated[str, Header(description="Where in the file the body begins.", examples=["0"])]


@router.options("/{upload_id}", status_code=204, include_in_schema=False)
@router.options("", status_code=204, include_in_schema=False)
async def describe_uploads(backend: UsesBackend) -> Response:
    offer = {"Tus-Version": VERSION, "Tus-Extension": "creation,termination,expiration"}
    return Response(None, 204, offer | {"Tus-Max-Size": str(int(backend.settings.max_upload_bytes))})


@router.post(
    "", status_code=201, response_class=Response, responses=problems(400, 413, 507), dependencies=_IN_TUS
)
async def begin_upload(
    request: Request,
    backend: UsesBackend,
    tenant: Tenant,
    upload_length: Annotated[str, Header(description="The file's size in bytes.", examples=["1440044"])] = "",
    upload_metadata: Annotated[
        str, Header(description="`filename` and the name in Base64.", examples=["filename dGFrZS53YXY="])
    ] = "",
) -> Response:
    """Begin an upload with any tus client. `Location` ends in the id that the finished File will have."""
    try:
        await backend.rates.count(tenant)
    except ProblemError as error:
        error.status = 503
        raise
    if "upload-concat" in request.headers:
        detail = (
            "Parts cannot be joined (Upload-Concat). Send the file as one upload, without `parallelUploads`."
        )
        raise ProblemError(400, "tus_header", detail)
    size = _count(upload_length, "Upload-Length")
    name = safe_name(name_and_path(upload_metadata)[0])
    if size > backend.settings.max_upload_bytes:
        raise too_large(name, backend.settings)
    if size == 0:
        raise ProblemError(422, "empty_file", f"{name} is empty. Check that it was copied whole.")
    upload = await backend.threads.database(backend.stores.uploads.begin, tenant, name, size, upload_metadata)
    return Response(None, 201, {"Location": f"{PATH}/{upload.id}"} | _expiry(upload))


@router.head("/{upload_id}", response_class=Response, responses=problems(404), dependencies=_IN_TUS)
async def get_upload_offset(backend: UsesBackend, tenant: Tenant, upload_id: UploadId) -> Response:
    """`Upload-Offset` says how much has been stored. When that is all of it, the File exists."""
    found = await backend.threads.database(backend.stores.uploads.get, tenant, upload_id)
    headers = {
        "Upload-Length": str(found.size),
        "Upload-Offset": str(_offset(found)),
        "Cache-Control": "no-store",
    }
    if isinstance(found, Upload):
        headers |= _expiry(found)
    if found.client_metadata:
        headers["Upload-Metadata"] = found.client_metadata
    return Response(None, 200, headers)


@router.patch(
    "/{upload_id}",
    status_code=204,
    responses=problems(400, 404, 409, 410, 413, 415, 507),
    dependencies=_IN_TUS,
)
async def continue_upload(
    request: Request, backend: UsesBackend, tenant: Tenant, upload_id: UploadId, upload_offset: Offset = ""
) -> Response:
    """Send more of the file, as `application/offset+octet-stream`. The last bytes make it a File."""
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != _MEDIA_TYPE:
        raise ProblemError(415, "tus_media_type", f"Send the bytes with `Content-Type: {_MEDIA_TYPE}`.")
    offset = _count(upload_offset, "Upload-Offset")
    found = await backend.threads.database(backend.stores.uploads.get, tenant, upload_id)
    if offset != _offset(found):
        detail = f"The upload has {_offset(found)} bytes, not {offset}. Go on from there."
        raise ProblemError(409, "wrong_offset", detail, headers={"Upload-Offset": str(_offset(found))})
    if offset + int(request.headers.get("content-length", 0)) > found.size:
        raise beyond_length(found)
    if isinstance(found, File):
        return Response(None, 204, {"Upload-Offset": str(offset)})
    offset = await Receiver(found, backend).receive(chunks_of(request, backend.settings, stalled=503))
    return Response(
        None, 204, {"Upload-Offset": str(offset)} | (_expiry(found) if offset < found.size else {})
    )


@router.delete("/{upload_id}", status_code=204, responses=problems(404, 409), dependencies=_IN_TUS)
async def delete_upload(backend: UsesBackend, tenant: Tenant, upload_id: UploadId) -> Response:
    """Give up an upload. If it has finished, this deletes its File."""
    stores, database = backend.stores, backend.threads.database
    found = await database(stores.uploads.get, tenant, upload_id)
    if isinstance(found, Upload):
        await database(stores.uploads.delete, found)
    else:
        await database(stores.files.delete, tenant, found.id)
    return Response(None, 204)


@router.post("/{upload_id}", include_in_schema=False, dependencies=_IN_TUS)
async def override_method(
    request: Request, backend: UsesBackend, tenant: Tenant, upload_id: UploadId, upload_offset: Offset = ""
) -> Response:
    """For clients and proxies that cannot send the other methods."""
    match request.headers.get("x-http-method-override", "").upper():
        case "PATCH":
            return await continue_upload(request, backend, tenant, upload_id, upload_offset)
        case "HEAD":
            return await get_upload_offset(backend, tenant, upload_id)
        case "DELETE":
            return await delete_upload(backend, tenant, upload_id)
    raise HTTPException(405)


def _offset(found: Upload | File) -> int:
    return found.received if isinstance(found, Upload) else found.size


def _expiry(upload: Upload) -> dict[str, str]:
    return {"Upload-Expires": formatdate(upload.expires_at, usegmt=True)}


def _count(text: str, header: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise ProblemError(400, "tus_header", f"Send `{header}` as a whole number of bytes.")
    return int(text)
