"""Finds the recordings in a folder, such as a camera's card."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.probing import AudioInfo, probe
from uncomb.files.request import Request, as_text

_PREVIEWS = (".lrv", ".lrf")  # GoPro's and DJI's small copies of their clips
_NOT_RECORDINGS = ("not_audio", "playlist", "empty_file")
_RECORDING_NAME = re.compile(
    r"(?i)\.(wav|bwf|aiff?|flac|mp[234]|m4[av]|mov|mkv|mxf|m2?ts|avi|ogg|opus|webm)$"
)


@dataclass(frozen=True)
class Found:
    path: Path
    argument: int
    """Which of the request's files it is, or lies in."""
    info: AudioInfo | None = None
    """Of a file that was found in a folder."""


def as_given(request: Request) -> list[Found]:
    return [Found(path, index) for index, path in enumerate(request.files)]


def find_inputs(request: Request, context: Context) -> list[Found]:
    """Folders give their recordings by name, less those that are named by themselves and the outputs."""
    taken = {path.resolve() for path in request.files} | {Path(request.output or os.devnull).resolve()}
    found = []
    for given in as_given(request):
        if not given.path.is_dir():
            found.append(given)
            continue
        paths = list(_files_in(given.path, taken))
        probed = [Found(path, given.argument, info) for path in paths if (info := _probed(path, context))]
        if not probed and not any(
            path.resolve().is_relative_to(given.path.resolve()) for path in (each.path for each in found)
        ):
            raise UncombError("cannot_read", f"There are no recordings in {given.path}.")
        found += probed
    return found


def _files_in(folder: Path, taken: set[Path]) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=_natural_order):
        if path.name.startswith(".") or path.suffix.lower() in _PREVIEWS or (real := path.resolve()) in taken:
            continue
        taken.add(real)  # links may lead in a circle
        if path.is_dir():
            yield from _files_in(path, taken)
        elif path.is_file():
            yield path


def _natural_order(path: Path) -> list[str]:
    """take2 comes before take10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name.casefold())]


def _probed(path: Path, context: Context) -> AudioInfo | None:
    try:
        return probe(path, as_text(path), Limits())
    except UncombError as error:
        if error.code not in _NOT_RECORDINGS or _RECORDING_NAME.search(path.name):
            context.warn(
                "file_skipped", f"{error.message} It was left out.", file=as_text(path), reason=error.code
            )
        return None
