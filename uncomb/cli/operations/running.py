"""One operation, from its arguments to its exit status."""

import errno
import os
import stat
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from pathlib import Path

from dsp.core.context import Context, usable_cores
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.operations.base import RenderingSpec, Spec
from dsp.operations.table import OPERATIONS
from dsp.running.execution import InputFile, Result, execute
from uncomb.cli.operations.destination import Destination, as_text
from uncomb.cli.operations.folders import Found, as_given, find_inputs
from uncomb.cli.operations.parser import Command, Parser, UsageError
from uncomb.cli.operations.printing import print_error, print_result, progress_bar
from uncomb.cli.operations.specs import build_spec
from uncomb.cli.operations.timelines import check_timelines, make_timelines, save_timeline


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    MISUSED = 2
    NOT_MONO_COMPATIBLE = 3


def run(operation: str, arguments: Sequence[str], check_stopped: Callable[[], None]) -> Status:
    parser = Parser(operation, OPERATIONS[operation])
    try:
        command = parser.read(arguments)
        context = Context()
        found = find_inputs(command, context) if parser.takes_tracks else as_given(command)
        spec = build_spec(OPERATIONS[operation], parser.flags, command, found)
        result, paths, timelines = _carry_out(operation, spec, command, found, context, check_stopped)
    except (UncombError, OSError) as error:
        check_stopped()
        print_error(_in_words(error), operation, parser.flags, as_json="--json" in arguments)
        return Status.MISUSED if isinstance(error, UsageError) else Status.FAILED
    print_result(result, paths, timelines, command, parser.flags)
    return Status.DONE if result.report.get("mono_compatible", True) or paths else Status.NOT_MONO_COMPATIBLE


def _carry_out(
    operation: str,
    spec: Spec,
    command: Command,
    found: Sequence[Found],
    context: Context,
    check_stopped: Callable[[], None],
) -> tuple[Result, list[Path], dict[Path, float]]:
    """Also gives the outputs' paths, and each timeline's with its largest error in seconds."""
    destination = None
    if isinstance(spec, RenderingSpec) and (command.output or not command.timelines):
        destination = Destination(command, found[0].path, operation, spec.output.format)
    check_timelines(command)
    inputs = [_input_file(each.path) for each in found]
    staging = destination.staging() if destination else tempfile.TemporaryDirectory()
    with staging as folder, progress_bar(operation, hidden=command.quiet) as show:

        def on_progress(done: float) -> None:
            check_stopped()
            show(done)

        context = replace(context, on_progress=on_progress, threads=lambda: command.threads or usable_cores())
        if destination:
            result = execute(spec, inputs, Path(folder), context, Limits(), naming=destination.name)
        else:
            result = execute(spec, inputs, None, context, Limits())
        paths = destination.paths if destination else []
        timelines = make_timelines(command, operation, spec, inputs, result, paths, context)
        check_stopped()
        if destination:
            destination.publish([file.path for file in result.files])
        for path, timeline in timelines.items():
            save_timeline(path, timeline.data)
        return result, paths, {path: timeline.error_seconds for path, timeline in timelines.items()}


def _input_file(path: Path) -> InputFile:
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


def _in_words(error: UncombError | OSError) -> UncombError:
    if isinstance(error, UncombError):
        return error
    place = f"{error.filename}: " if error.filename else ""
    hint = " Decoded audio is kept in TMPDIR, so that needs room too." * (error.errno == errno.ENOSPC)
    return UncombError("system_error", f"{place}{error.strerror or error}.{hint}")
