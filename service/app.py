"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware

from service import openapi, page
from service.backend import Backend
from service.middleware import Answering
from service.problems import handle_framework_errors
from service.routes import files, jobs, probes, views
from service.views.viewer import Viewer

_EXPOSED_HEADERS = [
    "Content-Disposition",
    "Content-Range",
    "ETag",
    "Link",
    "Location",
    "Retry-After",
    "X-Request-ID",
]


def create_app(backend: Backend) -> FastAPI:
    app = FastAPI(
        title="uncomb",
        version=version("uncomb"),
        summary="Mix, down-mix and align audio without comb filtering.",
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        # Its traces would record query strings, and a signed link's is a secret.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.backend = backend
    app.state.viewer = Viewer(backend.settings)
    for routes in (jobs, files, views, probes, page):
        app.include_router(routes.router)
    openapi.complete(app)
    handle_framework_errors(app)
    app.add_middleware(Answering, backend=backend)
    if origins := backend.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )
    return app
