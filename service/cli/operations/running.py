"""One operation, from its arguments to its exit status."""

import errno
import os
import stat
import tempfile
from collections.abc import Callable, Sequence
from enum import IntEnum
from pathlib import Path

from dsp.context import Context, usable_cores
from dsp.errors import UncombError
from dsp.execution import InputFile, Result, execute
from dsp.files.limits import Limits
from dsp.operations.base import RenderingSpec, Spec
from dsp.operations.table import OPERATIONS
from service.cli.operations.destination import Destination
from service.cli.operations.parser import Command, Parser, UsageError
from service.cli.operations.printing import print_error, print_result, progress_bar
from service.cli.operations.specs import build_spec


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    MISUSED = 2
    NOT_MONO_COMPATIBLE = 3


def run(operation: str, arguments: Sequence[str], check_stopped: Callable[[], None]) -> Status:
    parser = Parser(operation, OPERATIONS[operation])
    try:
        command = parser.read(arguments)
        spec = build_spec(OPERATIONS[operation], parser.flags, command)
        result, paths = _carry_out(operation, spec, command, check_stopped)
    except (UncombError, OSError) as error:
        check_stopped()
        print_error(_in_words(error), operation, parser.flags, as_json="--json" in arguments)
        return Status.MISUSED if isinstance(error, UsageError) else Status.FAILED
    print_result(result, paths, command, parser.flags)
    return Status.DONE if result.report.get("mono_compatible", True) or paths else Status.NOT_MONO_COMPATIBLE


def _carry_out(
    operation: str, spec: Spec, command: Command, check_stopped: Callable[[], None]
) -> tuple[Result, list[Path]]:
    destination = (
        Destination(command, operation, spec.output.format) if isinstance(spec, RenderingSpec) else None
    )
    inputs = [_input_file(path) for path in command.files]
    staging = destination.staging() if destination else tempfile.TemporaryDirectory()
    with staging as folder, progress_bar(operation, hidden=command.quiet) as show:

        def on_progress(done: float) -> None:
            check_stopped()
            show(done)

        context = Context(on_progress=on_progress, threads=lambda: command.threads or usable_cores())
        result = execute(spec, inputs, Path(folder), context, Limits())
        check_stopped()
        return result, destination.publish([file.path for file in result.files]) if destination else []


def _input_file(path: Path) -> InputFile:
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise UncombError("cannot_read", f"Cannot read {path}: {error.strerror}.") from None
    if stat.S_ISDIR(mode):
        raise UncombError(
            "cannot_read", f"{path} is a folder. Name the files in it, such as {path / '*.wav'}."
        )
    if not stat.S_ISREG(mode):
        raise UncombError("cannot_read", f"{path} is a pipe or a device. Save the audio to a file first.")
    if not os.access(path, os.R_OK):
        raise UncombError("cannot_read", f"Cannot read {path}: Permission denied.")
    # The name goes into reports, which must be valid text.
    return InputFile(path, os.fsencode(path).decode(errors="replace"))


def _in_words(error: UncombError | OSError) -> UncombError:
    if isinstance(error, UncombError):
        return error
    place = f"{error.filename}: " if error.filename else ""
    hint = " Decoded audio is kept in TMPDIR, so that needs room too." * (error.errno == errno.ENOSPC)
    return UncombError("system_error", f"{place}{error.strerror or error}.{hint}")
