"""Temporary folders that cannot outlive their process for long.

A folder in use is locked. The system frees the lock however the process ends, and `sweep` takes the rest.
"""

import errno
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = "uncomb-scratch-"


class Scratch:
    def __init__(self, root: Path, *, min_free_bytes: int = 0) -> None:
        self.root = root
        self._min_free_bytes = min_free_bytes

    @contextmanager
    def folder(self) -> Iterator[Path]:
        path, lock = self._new_locked_folder()
        try:
            yield path
        finally:
            shutil.rmtree(path, ignore_errors=True)
            os.close(lock)

    def _new_locked_folder(self) -> tuple[Path, int]:
        # A sweep can take the folder between its making and its locking.
        while True:
            path = Path(tempfile.mkdtemp(prefix=PREFIX, dir=self.root))
            with suppress(FileNotFoundError):
                lock = os.open(path, os.O_RDONLY)
                fcntl.flock(lock, fcntl.LOCK_SH)
                if path.exists():
                    return path, lock
                os.close(lock)

    def sweep(self) -> None:
        for path in self.root.glob(f"{PREFIX}*"):
            with suppress(OSError):
                lock = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(path)
                finally:
                    os.close(lock)

    def check_room(self, size: int = 0) -> None:
        """Fail as a full disk does, but while the database and the logs still have room."""
        if shutil.disk_usage(self.root).free - size < self._min_free_bytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
