"""Finds the recordings in a folder, such as a camera's card."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.formats import open_recording
from dsp.files.reading.recording import only_timecode
from dsp.operations.reports.wording import counted
from uncomb.files.proxies import PREVIEWS, Header, proxies_among
from uncomb.files.request import Request, as_text

_NOT_RECORDINGS = ("not_audio", "playlist", "empty_file")
_RECORDING_NAME = re.compile(
    r"(?i)\.(wav|bwf|aiff?|flac|mp[234]|m4[av]|mov|mkv|mxf|m2?ts|avi|ogg|opus|webm)$"
)


@dataclass(frozen=True)
class Found:
    path: Path
    argument: int
    """Which of the request's files it is, or lies in."""
    header: Header | None = None
    """Of a file that was found in a folder."""


def as_given(request: Request) -> list[Found]:
    return [Found(path, index) for index, path in enumerate(request.files)]


def find_inputs(request: Request, context: Context, *, use_timecode: bool) -> list[Found]:
    """Folders give their recordings, less proxies, the outputs, and those that are named by themselves."""
    taken = {path.resolve() for path in request.files} | {Path(request.output or os.devnull).resolve()}
    found = []
    for given in as_given(request):
        if not given.path.is_dir():
            found.append(given)
            continue
        headers = {path: _header(path, context, use_timecode) for path in _files_in(given.path, taken)}
        inside = [Found(path, given.argument, header) for path, header in headers.items() if header]
        if not inside and not any(each.path.resolve().is_relative_to(given.path.resolve()) for each in found):
            raise UncombError("cannot_read", f"There are no recordings in {given.path}.")
        found += inside
    return _without_proxies(found, context)


def _without_proxies(found: list[Found], context: Context) -> list[Found]:
    listed = {each.path: each.header for each in found if each.header and each.header.picture}
    # A clip that is named by itself may have its proxy in a folder. The job will tell of its faults.
    named = (each.path for each in found if listed and not each.header and each.path.is_file())
    beside = {path: header for path in named if (header := _header(path, Context(), use_timecode=True))}
    proxies = [path for path in proxies_among(listed | beside) if path in listed]
    if proxies:
        words = f"Left out {counted(len(proxies), 'proxy file')}, such as {as_text(proxies[0])}."
        context.tell("info", "proxies_skipped", words, files=[as_text(path) for path in proxies])
    return [each for each in found if each.path not in proxies]


def _files_in(folder: Path, taken: set[Path]) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=_natural_order):
        if path.name.startswith(".") or path.suffix.lower() in PREVIEWS or (real := path.resolve()) in taken:
            continue
        taken.add(real)  # links may lead in a circle
        if path.is_dir():
            yield from _files_in(path, taken)
        elif path.is_file():
            yield path


def _natural_order(path: Path) -> list[str]:
    """take2 comes before take10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name.casefold())]


def _header(path: Path, context: Context, use_timecode: bool) -> Header | None:
    try:
        recording = open_recording(path, as_text(path), None, Limits())
        if not (recording.channels or use_timecode):
            raise only_timecode(as_text(path))
        return Header(recording.seconds, recording.channels, recording.facts.picture)
    except UncombError as error:
        if error.code not in _NOT_RECORDINGS or _RECORDING_NAME.search(path.name):
            context.warn(
                "file_skipped", f"{error.message} It was left out.", file=as_text(path), reason=error.code
            )
        return None
