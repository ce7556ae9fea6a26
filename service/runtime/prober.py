"""Finds what an upload holds, in another process. Each takes one file at a time: a crash costs only that."""

import logging
import queue
import traceback
from multiprocessing.connection import Connection
from pathlib import Path

from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.probing import AudioInfo, probe
from service.runtime.helpers import run_helper, start_helper

log = logging.getLogger(__name__)

_WAIT_FOR_IDLE_SECONDS = 1
"""About what it takes to start another process."""
_LONGEST_PROBE_SECONDS = 120


class _Process:
    def __init__(self) -> None:
        self.connection, self.handle = start_helper("service.runtime.prober")

    def end(self) -> int:
        self.connection.close()
        self.handle.kill()
        return self.handle.wait()


class Prober:
    """It keeps one process, and starts at most one for each thread that calls it."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._idle: queue.LifoQueue[_Process] = queue.LifoQueue()
        self._idle.put(_Process())

    def probe(self, path: Path, name: str) -> AudioInfo:
        process = self._take()
        try:
            process.connection.send((path, name, self._limits))
            if not process.connection.poll(_LONGEST_PROBE_SECONDS):
                raise TimeoutError
            answer: AudioInfo | Exception = process.connection.recv()
        except (EOFError, OSError):
            log.error("the decoder crashed or hung on an upload", extra={"status": process.end()})
            process = _Process()
            raise UncombError(
                "damaged_file", f"{name} made the decoder crash or hang. Export it again, if you can as WAV."
            ) from None
        finally:
            self._idle.put(process)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _take(self) -> _Process:
        try:
            process = self._idle.get(timeout=_WAIT_FOR_IDLE_SECONDS)
        except queue.Empty:
            return _Process()
        if process.handle.poll() is None:
            return process
        process.end()
        return _Process()


def _serve(connection: Connection) -> None:
    while True:
        task = connection.recv()
        answer: AudioInfo | Exception
        try:
            answer = probe(*task)
        except UncombError as error:
            answer = error
        except Exception:
            # Not every exception pickles, and none takes its traceback along.
            answer = RuntimeError(traceback.format_exc())
        connection.send(answer)


if __name__ == "__main__":
    run_helper(_serve)
