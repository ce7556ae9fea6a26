"""One operation on files, from its inputs' paths to its outputs in place."""

import errno
import os
import stat
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.core.atomic import write_whole
from dsp.core.context import Context, usable_cores
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.turns import NO_TURNS, turns_in, write_turns
from dsp.operations.base import RenderingSpec, Spec
from dsp.running.execution import Execution, InputFile, execute
from uncomb.files.destination import Destination, NamedFiles, check_texts
from uncomb.files.request import Request, as_text
from uncomb.files.timelines import make_timelines, timeline_format
from uncomb.files.turns import turns_format


@dataclass(frozen=True)
class Done:
    result: Execution
    paths: list[Path]
    timelines: dict[Path, float]
    """Each one's largest error, in seconds."""
    turns: list[Path]


def choose_destination(operation: str, spec: Spec, request: Request, first_stem: str) -> Destination | None:
    """None if no audio is to be written."""
    if isinstance(spec, RenderingSpec) and (request.output or not request.texts):
        return NamedFiles(request, first_stem, operation, spec.output.format)
    return None


def carry_out(
    operation: str,
    spec: Spec,
    request: Request,
    inputs: Sequence[InputFile],
    destination: Destination | None,
    context: Context,
) -> Done:
    timeline_formats = {path: timeline_format(path) for path in request.timelines}
    turns_formats = {path: turns_format(path) for path in request.turns}
    check_texts(request)
    context = replace(context, threads=lambda: request.threads or usable_cores())
    with destination.staging() if destination else tempfile.TemporaryDirectory() as folder:
        if destination:
            result = execute(spec, inputs, Path(folder), context, Limits(), naming=destination.name)
        else:
            result = execute(spec, inputs, None, context, Limits())
        paths = destination.paths if destination else []
        timelines = make_timelines(timeline_formats, operation, spec, inputs, result, paths, context)
        # If turns are all that was asked for, to find none is an error.
        if turns_formats and (paths or timelines) and not turns_in(result.report):
            unwritten = " or ".join(map(as_text, turns_formats))
            context.warn("no_turns", f"Did not write {unwritten}. {NO_TURNS}")
            turns_formats = {}
        recording = as_text(Path(paths[0].stem)) if len(paths) == 1 else operation
        texts = {path: write_turns(result.report, form, recording) for path, form in turns_formats.items()}
        texts |= {path: timeline.data for path, timeline in timelines.items()}
        context.on_progress(1)  # the last chance to cancel
        if destination:
            destination.publish([file.path for file in result.files])
        for path, data in texts.items():
            write_whole(path, data)
    errors = {path: timeline.error_seconds for path, timeline in timelines.items()}
    return Done(result.retold(context), paths, errors, list(turns_formats))


def input_file(path: Path) -> InputFile:
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise UncombError("cannot_read", f"Cannot read {path}: {error.strerror}.") from None
    if stat.S_ISDIR(mode):
        raise UncombError("cannot_read", f"{path} is a folder. Name a file in it.")
    if not stat.S_ISREG(mode):
        raise UncombError("cannot_read", f"{path} is a pipe or a device. Save the audio to a file first.")
    if not os.access(path, os.R_OK):
        raise UncombError("cannot_read", f"Cannot read {path}: Permission denied.")
    return InputFile(path, as_text(path))


def in_words(error: UncombError | OSError) -> UncombError:
    if isinstance(error, UncombError):
        return error
    place = f"{error.filename}: " if error.filename else ""
    hint = " Decoded audio is kept in TMPDIR, so that needs room too." * (error.errno == errno.ENOSPC)
    return UncombError("system_error", f"{place}{error.strerror or error}.{hint}")
