"""PgBouncer and nginx, from the system's packages."""

import os
import shutil
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from testbed.stack.backends import Backend
from testbed.stack.processes import Process, accepts


def system_program(name: str) -> str | None:
    return shutil.which(name) or shutil.which(name, path="/usr/sbin")


class _Proxy(Backend):
    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _is_ready(self) -> bool:
        return accepts(self.port)


class PgBouncer(_Proxy):
    """In transaction mode, with so few connections that its clients keep changing theirs."""

    def __init__(self, folder: Path, database_url: str) -> None:
        super().__init__(folder)
        self._server = urlsplit(database_url)
        self.url = database_url.replace(f":{self._server.port}/", f":{self.port}/")

    def _launch(self) -> Process:
        server = self._server
        (self.folder / "users").write_text(f'"{server.username}" "{server.password}"\n')
        (self.folder / "settings").write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        user: dict[str, Any] = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
        return Process(
            [system_program("pgbouncer"), "settings"], self.folder / "log", cwd=self.folder, **user
        )


class Nginx(_Proxy):
    """Set `locations` before it starts: each path, and the URL that it is passed to."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.url = f"http://127.0.0.1:{self.port}"
        self.locations: dict[str, str] = {}

    def _launch(self) -> Process:
        temporary = "".join(
            f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        locations = "".join(
            f"location {path} {{ proxy_pass {url}; }}" for path, url in self.locations.items()
        )
        (self.folder / "settings").write_text(
            "daemon off; master_process off; pid pid; events {}"
            f"http {{ access_log off; {temporary} client_max_body_size 0; proxy_http_version 1.1;"
            "proxy_request_buffering off; proxy_buffering off; proxy_redirect off;"
            f"server {{ listen 127.0.0.1:{self.port}; {locations} location / {{ return 404; }} }} }}"
        )
        command = [system_program("nginx"), "-p", self.folder, "-c", "settings", "-e", "stderr"]
        return Process(command, self.folder / "log")
