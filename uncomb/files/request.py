"""What to read and where to write, as a command or a call from Python gives it."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from dsp.errors import UncombError


class UsageError(UncombError):
    """A mistake in the request, found before any audio is read."""


@dataclass
class Request:
    files: list[Path] = field(default_factory=list)
    output: str | None = None
    """Text, since a slash at its end means a folder."""
    timelines: list[Path] = field(default_factory=list)
    overwrite: bool = False
    threads: int | None = None
    turns: list[Path] = field(default_factory=list)

    @property
    def texts(self) -> list[Path]:
        """What is written beside the audio, or in its place."""
        return [*self.timelines, *self.turns]


def is_folder(output: str) -> bool:
    return output.endswith(os.sep) or not Path(output).suffix or Path(output).is_dir()


def as_text(path: Path) -> str:
    """A name goes into reports, which must be valid text."""
    return os.fsencode(path).decode(errors="replace")
