"""uncomb as users run it: one `uncomb serve`, or separate processes on shared servers."""

import itertools
import re
import secrets
import signal
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from sqlalchemy import Executable, NullPool, create_engine

from store.scratch import PREFIX
from testbed.stack.backends import SCRIPTS, Backends
from testbed.stack.processes import Process, free_ports

_broker_databases = itertools.count(1)


def variables(**settings: Any) -> dict[str, str]:
    return {f"UNCOMB_{name.upper()}": str(value) for name, value in settings.items()}


class Deployment(ABC):
    """Kills whatever it started when its `with` block ends."""

    url: str
    database_url: str

    def __init__(self, folder: Path, environment: dict[str, str]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.environment = environment
        self.processes: list[Process] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.kill()

    def launch(self, *arguments: object, wrapper: Sequence[object] = (), **settings: Any) -> Process:
        """Start `uncomb` without waiting for it. `wrapper` is a command that it is run through."""
        log = self.folder / f"{len(self.processes)}-{arguments[0]}.log"
        command = [*wrapper, SCRIPTS / "uncomb", *arguments]
        self.processes.append(
            Process(command, log, self.environment | variables(**settings), cwd=self.folder)
        )
        return self.processes[-1]

    def logged(self, message: str, **fields: object) -> list[dict[str, Any]]:
        entries = [entry for process in self.processes for entry in process.logged(message, **fields)]
        return sorted(entries, key=lambda entry: str(entry["time"]))

    def execute(self, statement: Executable) -> None:
        """In its database, behind its back. That is how a test lets time pass."""
        url = self.database_url.replace("postgresql://", "postgresql+psycopg://")
        with create_engine(url, poolclass=NullPool).begin() as connection:
            connection.execute(statement)

    def scratch_folders(self) -> list[Path]:
        return list(self.folder.glob(f"**/scratch*/{PREFIX}*"))

    @abstractmethod
    def objects(self) -> set[str]:
        """The keys in the object store."""


class Embedded(Deployment):
    """`uncomb serve`. Settings are given by their lower-case names: `Embedded(folder, api_keys="a:b")`."""

    def __init__(self, folder: Path, **settings: Any) -> None:
        super().__init__(folder, variables(**settings))
        self.data = folder / "data"
        self.database_url = f"sqlite:///{self.data}/uncomb.sqlite"

    def start(self, workers: int = 1, wrapper: Sequence[object] = ()) -> Self:
        """Returns when the API answers. Jobs queue until the workers are warm."""
        self.server = server = self.launch(
            "serve", "--port=0", f"--data-dir={self.data}", f"--workers={workers}", wrapper=wrapper
        )
        self.url = server.wait_for(lambda: re.search(r"ready at (\S+),", server.output()), "it was ready")[1]
        self._workers = workers
        return self

    def wait_until_warm(self) -> None:
        self.server.wait_for(
            lambda: len(self.server.logged("ready for jobs")) >= self._workers, "it was warm"
        )
        if "compiling the kernels" in self.server.output():
            self.server.wait_for(lambda: self.server.logged("compiled the kernels"), "it had compiled")

    def __exit__(self, *_: object) -> None:
        for process in self.processes:
            process.stop(signal.SIGINT)

    def objects(self) -> set[str]:
        return {path.name for path in (self.data / "objects").iterdir()}


class Cluster(Deployment):
    """An empty database, queue and storage prefix on `backends`. No two processes share a scratch folder."""

    def __init__(self, folder: Path, backends: Backends, **settings: Any) -> None:
        self.backends = backends
        self._prefix = secrets.token_hex(4)
        self.database_url = backends.postgres.new_database()
        shared = variables(
            broker_url=backends.valkey.url(next(_broker_databases)),
            database_url=self.database_url,
            storage_url=f"s3://{backends.seaweed.bucket}/{self._prefix}",
        )
        super().__init__(folder, backends.seaweed.environment | shared | variables(**settings))
        self._ports = free_ports(2)
        self.urls = [f"http://127.0.0.1:{port}" for port in self._ports]
        self.url = self.urls[0]

    def api(self, machine: int = 0, **settings: Any) -> Process:
        """Starts the API of `urls[machine]`."""
        scratch = self.folder / f"scratch-api{machine}"
        return self.launch("api", f"--port={self._ports[machine]}", scratch_dir=scratch, **settings)

    def worker(self, machine: int = 0, **settings: Any) -> Process:
        scratch = self.folder / f"scratch-worker{machine}"
        return self.launch("worker", "--workers=1", scratch_dir=scratch, **settings)

    def objects(self) -> set[str]:
        return {item["path"] for item in self.backends.seaweed.store(self._prefix).list().collect()}


def ready(process: Process) -> Process:
    """Wait until an API listens, or a worker is warm."""
    process.wait_for(lambda: process.logged("listening") or process.logged("ready for jobs"), "it was ready")
    return process
