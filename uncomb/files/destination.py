"""Where the outputs go. They are written out of sight, and get their names only once all are whole."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from dsp.errors import UncombError
from dsp.media.tracks import Track
from uncomb.files.request import Request, UsageError, as_text, is_folder

_SUFFIXES = {"debleed": "clean"}
"""What ends the outputs' names, where that is not the operation."""


class Destination(Protocol):
    paths: list[Path]
    """Known once the outputs have been named."""

    def staging(self) -> tempfile.TemporaryDirectory[str]:
        """The folder in which the outputs are made."""

    def name(self, outputs: Sequence[Track]) -> list[str]:
        """What messages call each output."""

    def publish(self, staged: Sequence[Path]) -> None: ...


class NamedFiles:
    """A file, or a folder in which the outputs are named after the inputs."""

    def __init__(self, request: Request, first_stem: str, operation: str, extension: str) -> None:
        if not request.output:
            raise UsageError("invalid_arguments", f"Name the output, such as {operation}.{extension}.")
        path = Path(request.output)
        self._file = None if is_folder(request.output) else path
        self._folder = path.parent if self._file else path
        self._first_stem = first_stem
        self.paths: list[Path] = []
        self._ending = f"{_SUFFIXES.get(operation, operation)}.{extension}"
        self._overwrite = request.overwrite
        if self._file and not self._folder.is_dir():
            raise UncombError("no_such_folder", f"There is no folder {self._folder}. Create it first.")
        # How many outputs there will be is not known yet, but a second run of a command is stopped here.
        check_free(self._paths([self._first_stem]), overwrite=self._overwrite)

    def staging(self) -> tempfile.TemporaryDirectory[str]:
        """A hidden folder on the outputs' file system, from which they can be moved in one step."""
        nearest = next(folder for folder in (self._folder, *self._folder.parents) if folder.exists())
        if not nearest.is_dir():
            raise UncombError("no_such_folder", f"{nearest} is not a folder. Name a folder, or a file.wav.")
        try:
            return tempfile.TemporaryDirectory(prefix=".uncomb-", dir=nearest)
        except OSError as error:
            raise UncombError("cannot_write", f"Cannot write in {nearest}: {error.strerror}.") from None

    def name(self, outputs: Sequence[Track]) -> list[str]:
        """An output that is made of one input is called such as `close-aligned`, and a mix just `mix`."""
        self.paths = self._paths([track.name.rpartition("-")[0] or self._first_stem for track in outputs])
        check_free(self.paths, overwrite=self._overwrite)
        return [as_text(path) for path in self.paths]

    def publish(self, staged: Sequence[Path]) -> None:
        check_free(self.paths, overwrite=self._overwrite)
        self._folder.mkdir(parents=True, exist_ok=True)
        for source, path in zip(staged, self.paths, strict=True):
            source.replace(path)

    def _paths(self, stems: Sequence[str]) -> list[Path]:
        """In a folder, outputs are named after the inputs. Those that would share a name are numbered."""
        paths = [self._file or self._folder / f"{stem}-{self._ending}" for stem in stems]
        # Some file systems ignore case.
        if len({path.name.casefold() for path in paths}) == len(paths):
            return paths
        return [path.with_stem(f"{path.stem}-{number}") for number, path in enumerate(paths, 1)]


def check_free(paths: Sequence[Path], *, overwrite: bool) -> None:
    for path in paths:
        if path.exists() and not path.is_file():
            raise UncombError("output_exists", f"{path} exists and is not a file. Choose another name.")
        if os.path.lexists(path) and not overwrite:
            raise UncombError("output_exists", f"{path} exists. Choose another name, or set overwrite.")


def check_texts(request: Request) -> None:
    for path in request.texts:
        is_output_folder = request.output and Path(request.output) == path.parent
        if not (path.parent.is_dir() or is_output_folder):
            raise UncombError("no_such_folder", f"There is no folder {path.parent}. Create it first.")
    check_free(request.texts, overwrite=request.overwrite)
