"""Keeps compiled kernels on disk.

numba's own cache misses an edit to a kernel or a constant in another module, fails when it has no folder to
write in, and shares an index that two processes can get wrong. Here each compilation is one file, named after
everything that went into it.
"""

import hashlib
import os
import re
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_IMPORT = re.compile(rb"^(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)


class KernelCache:
    """The files of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._name = f"{function.__module__}.{function.__name__}"
        # Taken at import, so that it describes the code that is running even if the files change later.
        self._version = _version(source, root=source.parents[function.__module__.count(".")])
        self._beside_source = source.parent / "__pycache__"

    def read(self, target: str) -> Iterator[bytes]:
        """Each stored compilation for a target: the arguments' types, the processor and the compiler."""
        for folder in self._folders():
            with suppress(OSError):
                yield (folder / self._file_name(target)).read_bytes()

    def write(self, target: str, compilation: bytes) -> None:
        for folder in self._folders():
            with suppress(OSError):
                _write_whole(folder / self._file_name(target), compilation)
                break
        # The other folders may serve several installations, so nothing there is known to be stale.
        with suppress(OSError):
            for path in self._beside_source.glob(f"{self._name}-*.kernel"):
                if self._version not in path.name:
                    path.unlink()

    def _file_name(self, target: str) -> str:
        return f"{self._name}-{self._version}-{_digest(target.encode())}.kernel"

    def _folders(self) -> Iterator[Path]:
        """Kernels are read from any of these, and written to the first that takes them."""
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            yield Path(chosen)
        yield self._beside_source
        with suppress(RuntimeError):  # a user with no home
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "uncomb")
        with suppress(OSError):
            temporary = Path(tempfile.gettempdir(), f"uncomb-kernels-{os.getuid()}")
            temporary.mkdir(0o700, exist_ok=True)
            # Kernels are code, so a folder that another user made or can write in is not trusted.
            if (status := temporary.lstat()).st_uid == os.getuid() and not status.st_mode & 0o022:
                yield temporary


def _write_whole(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        unfinished.write_bytes(data)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _version(source: Path, *, root: Path) -> str:
    """A digest of a module and of all in its package that it imports, directly or not."""
    package = source.relative_to(root).parts[0]
    found = [source]
    for path in found:
        found += [module for module in _read(path, root, package)[1] if module not in found]
    return _digest(b"".join(_read(path, root, package)[0] for path in found))


@cache
def _read(source: Path, root: Path, package: str) -> tuple[bytes, list[Path]]:
    """A module's text, and the files of the package that it imports."""
    text = source.read_bytes()
    modules = []
    for origin, names in _IMPORT.findall(text):
        modules += [origin, *(b".".join([origin, name]) for name in re.findall(rb"[\w.]+", names))]
    parts = (module.decode().strip(".").split(".") for module in modules)
    places = [root.joinpath(*each) for each in parts if each[0] == package]
    files = (file for place in places for file in (place.with_suffix(".py"), place / "__init__.py"))
    return text, [file for file in files if file.is_file()]
