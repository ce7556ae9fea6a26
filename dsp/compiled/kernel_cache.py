"""Keeps compiled kernels on disk.

numba's own cache misses an edit to a kernel or a constant in another module, fails when it has no folder to
write in, and shares an index that two processes can get wrong. Here each compilation is one file, named after
everything that went into it.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from dsp.core.atomic import write_whole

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
                folder.mkdir(parents=True, exist_ok=True)
                write_whole(folder / self._file_name(target), compilation)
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


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _version(source: Path, *, root: Path) -> str:
    """A digest of a module and of all in its package that it imports, directly or not."""
    files = _modules(root, source.relative_to(root).parts[0])
    found = [".".join(source.relative_to(root).with_suffix("").parts).removesuffix(".__init__")]
    for module in found:
        found += [name for name in _read(files[module])[1] if name in files and name not in found]
    return _digest(b"".join(_read(files[module])[0] for module in found))


@cache
def _modules(root: Path, package: str) -> dict[str, str]:
    """The file of each module of a package, or of a module that is in none."""
    if package.endswith(".py"):
        return {package.removesuffix(".py"): str(root / package)}
    files: dict[str, str] = {}
    for folder, folders, names in os.walk(root / package):
        folders[:] = [name for name in folders if name != "__pycache__"]
        parent = ".".join(Path(folder).relative_to(root).parts)
        files |= {
            f"{parent}.{name[:-3]}".removesuffix(".__init__"): f"{folder}/{name}"
            for name in names
            if name.endswith(".py")
        }
    return files


@cache
def _read(source: str) -> tuple[bytes, list[str]]:
    """A module's text, and the names that it imports, of which some are modules."""
    text = Path(source).read_bytes()
    imported = []
    for origin, names in _IMPORT.findall(text):
        imported += [origin, *(b".".join([origin, name]) for name in re.findall(rb"[\w.]+", names))]
    return text, list(dict.fromkeys(name.decode().strip(".") for name in imported))
