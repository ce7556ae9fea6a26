"""Where the outputs go. They are written out of sight, and get their names only once all are whole."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from dsp.errors import UncombError
from dsp.media.tracks import Track
from uncomb.cli.operations.parser import Command, UsageError


def is_folder(output: str) -> bool:
    return output.endswith(os.sep) or not Path(output).suffix or Path(output).is_dir()


class Destination:
    def __init__(self, command: Command, first_input: Path, operation: str, extension: str) -> None:
        if not command.output or command.output == "-":
            raise UsageError("invalid_arguments", f"Name the output, such as -o {operation}.{extension}.")
        path = Path(command.output)
        self._file = None if is_folder(command.output) else path
        self._folder = path.parent if self._file else path
        self._first_stem = first_input.stem
        self.paths: list[Path] = []
        """Known once the outputs have been named."""
        self._ending = f"{operation}.{extension}"
        self._overwrite = command.overwrite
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
            raise UncombError("output_exists", f"{path} exists. Choose another name, or add --overwrite.")


def as_text(path: Path) -> str:
    """A name goes into reports, which must be valid text."""
    return os.fsencode(path).decode(errors="replace")
