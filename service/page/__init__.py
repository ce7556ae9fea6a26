"""The web page at / and the API's reference at /docs: static files that ask nothing of any other host."""

from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse
from starlette.exceptions import HTTPException

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With trusted types and no policy to make them, no string can become markup.
_PAGE_POLICY = f"{_POLICY}; img-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'"
# Swagger UI keeps its icons in its style sheet, and shows an answer that is a picture or a sound.
_DOCS_POLICY = f"{_POLICY}; img-src 'self' data: blob:; media-src 'self' blob:"
_ASSETS = {
    path.relative_to(_STATIC).as_posix(): path
    for path in _STATIC.rglob("*")
    if path.suffix in _MEDIA_TYPES and path.suffix != ".html"
}


def _served(path: Path, policy: str) -> Response:
    # Never from a cache unchecked, so that an upgrade cannot leave old modules beside new ones.
    headers = {
        "Content-Security-Policy": policy,
        "Cache-Control": "no-cache",
        "Referrer-Policy": "same-origin",
    }
    return FileResponse(path, headers=headers, media_type=_MEDIA_TYPES[path.suffix])


@router.api_route("/", methods=["GET", "HEAD"])
async def get_page() -> Response:
    return _served(_STATIC / "index.html", _PAGE_POLICY)


@router.api_route("/docs", methods=["GET", "HEAD"])
async def get_docs() -> Response:
    return _served(_STATIC / "docs.html", _DOCS_POLICY)


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
async def get_asset(name: str) -> Response:
    if name not in _ASSETS:
        raise HTTPException(404)
    return _served(_ASSETS[name], _PAGE_POLICY)
