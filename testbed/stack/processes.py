"""Starting, watching and ending processes."""

import json
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

Value = TypeVar("Value")

PATIENCE = 240.0
"""Seconds. Enough for a first start, which compiles the kernels, on a busy machine."""


def until(probe: Callable[[], Value | None], what: str, seconds: float = PATIENCE) -> Value:
    """The first true value of `probe`."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(0.05)
    return value


def is_running(process: psutil.Process) -> bool:
    """An orphan that has ended stays a zombie where the first process reaps none."""
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def free_ports(count: int) -> list[int]:
    """From below the range that outgoing connections use, so each stays free while its server restarts."""
    ports: list[int] = []
    with ExitStack() as held:
        while len(ports) < count:
            port = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
            with suppress(OSError):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
                ports.append(port)
    return ports


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def clean_environment() -> dict[str, str]:
    """Without settings, credentials or proxies that could lead a process anywhere but to our own servers."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("UNCOMB_", "AWS_", "PG", "CELERY_")) and not name.lower().endswith("_proxy")
    }


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(
        self,
        command: Sequence[object],
        log: Path,
        environment: Mapping[str, str] | None = None,
        **options: Any,
    ) -> None:
        self._log = log
        with log.open("wb") as output:
            self._popen = subprocess.Popen(
                [str(word) for word in command],
                env=clean_environment() | dict(environment or {}),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                process_group=0,
                **options,
            )
        self.pid = self._popen.pid

    @property
    def alive(self) -> bool:
        return self._popen.poll() is None

    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def logged(self, message: str, **fields: object) -> list[dict[str, Any]]:
        """The JSON log lines with this message and these fields."""
        lines = self.output().splitlines()
        entries = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]
        return [entry for entry in entries if (fields | {"message": message}).items() <= entry.items()]

    def wait_for(self, probe: Callable[[], Value | None], what: str) -> Value:
        """As `until`, but gives up when the process dies."""

        def guarded() -> Value | None:
            if not self.alive:
                raise RuntimeError(f"the process died before {what}:\n{self.output()[-4000:]}")
            return probe()

        return until(guarded, what)

    def family(self) -> list[psutil.Process]:
        """The process and its descendants."""
        with suppress(psutil.NoSuchProcess):
            if self.alive:
                process = psutil.Process(self.pid)
                return [process, *process.children(recursive=True)]
        return []

    def cpu_seconds(self) -> float:
        """Used so far by the whole family."""
        total = 0.0
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                total += sum(process.cpu_times()[:4])
        return total

    def signal_all(self, number: signal.Signals) -> None:
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """The family keeps its connections, and answers on none."""
        # Twice, for a child that was born meanwhile.
        self.signal_all(signal.SIGSTOP)
        self.signal_all(signal.SIGSTOP)
        try:
            yield
        finally:
            self.signal_all(signal.SIGCONT)

    def send(self, number: signal.Signals) -> None:
        """To the process alone."""
        self._popen.send_signal(number)

    def kill(self) -> None:
        """kill -9 of the whole family."""
        self.signal_all(signal.SIGKILL)
        self._popen.wait()

    def wait(self) -> int:
        return self._popen.wait(PATIENCE)

    def stop(self, number: signal.Signals = signal.SIGTERM) -> int:
        """Signal the process alone, and return its exit status."""
        self.send(number)
        try:
            return self._popen.wait(60)
        finally:
            self.kill()
