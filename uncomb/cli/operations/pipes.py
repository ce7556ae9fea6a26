"""`-` as standard input and output, and pipes as inputs.

An operation reads its inputs several times, and a file's header and level depend on all of its audio. So what
comes in is kept in a temporary file until it ends, and what goes out is sent once it is whole.
"""

import os
import select
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from dsp.errors import UncombError
from dsp.media.tracks import Track
from dsp.running.execution import InputFile
from uncomb.files.request import Request, UsageError, as_text
from uncomb.files.running import input_file

STANDARD_INPUT = Path("/dev/stdin")
STANDARD_OUTPUT = ("-", "/dev/stdout")
_CHUNK = 1 << 20


def input_path(word: str) -> Path:
    """Path itself would not tell `-` from `./-`."""
    return STANDARD_INPUT if word == "-" else Path(word)


def check_pipes(request: Request, spec_file: Path | None) -> None:
    if request.timelines and (request.output in STANDARD_OUTPUT or any(map(_is_piped, request.files))):
        raise UsageError(
            "invalid_arguments", "A timeline refers to files. Save the audio, and name its file."
        )
    if STANDARD_INPUT in request.files and spec_file == STANDARD_INPUT:
        raise UsageError("invalid_arguments", "Standard input can hold the audio or the spec, not both.")
    if STANDARD_INPUT in request.files and os.isatty(0):
        raise UsageError("invalid_arguments", "`-` reads audio from a pipe, and there is none. Name a file.")
    if request.output in STANDARD_OUTPUT and sys.stdout.isatty():
        raise UsageError(
            "invalid_arguments", "-o - would write audio to the terminal. Pipe it, or name a file."
        )


@contextmanager
def input_files(paths: Sequence[Path]) -> Iterator[list[InputFile]]:
    """A pipe that is named twice is read once."""
    files = {path: input_file(path) for path in paths if not _is_piped(path)}
    with ExitStack() as stack:
        copies: dict[int, BinaryIO] = {}
        for path in dict.fromkeys(path for path in paths if path not in files):
            copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="uncomb-", buffering=_CHUNK))
            # Opening would otherwise wait for the writer, who may be waiting at another of the pipes.
            pipe = os.dup(0) if path == STANDARD_INPUT else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            stack.callback(os.close, pipe)
            copies[pipe] = copy.file  # type: ignore[assignment]
            files[path] = InputFile(Path(copy.name), "stdin" if path == STANDARD_INPUT else as_text(path))
        _drain(copies)
        yield [files[path] for path in paths]


def _is_piped(path: Path) -> bool:
    return path == STANDARD_INPUT or path.is_fifo()


def _drain(copies: dict[int, BinaryIO]) -> None:
    """All together, since one program may be writing to several."""
    while copies:
        for pipe in select.select(list(copies), [], [])[0]:
            if data := os.read(pipe, _CHUNK):
                copies[pipe].write(data)
            else:
                copies.pop(pipe).flush()


class StandardOutput:
    """The Destination of `-o -`."""

    def __init__(self) -> None:
        self.paths = [Path("-")]

    def staging(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="uncomb-")

    def name(self, outputs: Sequence[Track]) -> list[str]:
        if len(outputs) != 1:
            raise UncombError(
                "several_outputs",
                f"There are {len(outputs)} outputs, and a pipe takes one. Give -o a folder.",
            )
        return ["The output"]

    def publish(self, staged: Sequence[Path]) -> None:
        # Not sys.stdout.buffer, which may be unbuffered, and may then take only a part of what it is given.
        with staged[0].open("rb") as file, open(1, "wb", closefd=False) as output:
            shutil.copyfileobj(file, output, _CHUNK)
