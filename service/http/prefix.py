"""Serving under the path of UNCOMB_PUBLIC_URL, whether or not the proxy takes that path off."""

from collections.abc import Iterable
from urllib.parse import unquote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class UnderPrefix:
    """The routes see and give paths from the service's own root."""

    def __init__(self, app: ASGIApp, prefix: str, own_paths: Iterable[str]) -> None:
        self._app = app
        self._prefix = prefix
        # A prefix such as /v1 cannot be told from a route, so the proxy has to take it off.
        is_distinct = prefix.split("/")[1] not in {path.split("/")[1] for path in own_paths}
        self._removable = unquote(prefix) if is_distinct else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if location := headers.get("location"):
                    # The framework's own redirects name the host that the proxy asked for.
                    own = urlsplit(location)._replace(scheme="", netloc="")
                    headers["location"] = self._prefix + own.geturl()
                if link := headers.get("link"):
                    headers["link"] = link.replace("</", f"<{self._prefix}/")
            await send(message)

        path = scope.get("path", "")
        if path == self._removable:
            # The page's relative URLs need the slash.
            return await RedirectResponse(f"{self._prefix}/")(scope, receive, send)
        if self._removable and path.startswith(f"{self._removable}/"):
            scope["path"] = path.removeprefix(self._removable)
        return await self._app(scope, receive, send_prefixed)
