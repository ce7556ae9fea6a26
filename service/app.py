"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.routing import APIRoute

from service import page
from service.http import openapi
from service.http.prefix import UnderPrefix
from service.http.problems import handle_framework_errors
from service.middleware import Answering
from service.routes import files, handoff, jobs, probes, uploads, usage, views
from service.runtime.backend import Backend
from service.views.viewer import Viewer

_EXPOSED_HEADERS = [
    "Content-Disposition",
    "Content-Range",
    "ETag",
    "Link",
    "Location",
    "Retry-After",
    "Tus-Extension",
    "Tus-Max-Size",
    "Tus-Resumable",
    "Tus-Version",
    "Upload-Expires",
    "Upload-Length",
    "Upload-Metadata",
    "Upload-Offset",
    "X-Request-ID",
]


_ROUTERS = [module.router for module in (jobs, handoff, files, uploads, views, usage, probes, page)]


def create_app(backend: Backend) -> FastAPI:
    prefix = backend.settings.path_prefix
    routes = [route for router in _ROUTERS for route in router.routes if isinstance(route, APIRoute)]
    app = FastAPI(
        title="uncomb",
        version=version("uncomb"),
        summary="Mix, down-mix and align audio without comb filtering.",
        servers=[{"url": prefix}] if prefix else None,
        docs_url=None,
        redoc_url=None,
        # Its traces would record query strings, and a signed link's is a secret.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.backend = backend
    app.state.viewer = Viewer(backend.settings)
    # In one flat list: an included router has each request matched against its routes twice.
    for route in routes:
        route.operation_id = route.name
        app.router.routes.append(route)
    openapi.complete(app)
    handle_framework_errors(app, routes)
    app.add_middleware(Answering, backend=backend)
    if origins := backend.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )
    if prefix:
        app.add_middleware(UnderPrefix, prefix=prefix, own_paths=[route.path for route in routes])
    return app
