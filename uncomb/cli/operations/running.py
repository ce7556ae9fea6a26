"""One operation, from its arguments to its exit status."""

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from enum import IntEnum

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.operations.base import RenderingSpec
from dsp.operations.table import OPERATIONS
from uncomb.cli.operations.parser import Command, Parser
from uncomb.cli.operations.pipes import STANDARD_OUTPUT, StandardOutput, check_pipes, input_files
from uncomb.cli.operations.printing import print_error, print_result, progress_bar
from uncomb.cli.operations.specs import build_spec, given_options
from uncomb.files.folders import as_given, find_inputs
from uncomb.files.request import UsageError
from uncomb.files.running import Done, carry_out, choose_destination, in_words


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    MISUSED = 2
    NOT_MONO_COMPATIBLE = 3


def run(operation: str, arguments: Sequence[str], check_stopped: Callable[[], None]) -> Status:
    parser, words = Parser(operation, OPERATIONS[operation]), sys.stdout
    try:
        command = parser.read(arguments)
        if command.output in STANDARD_OUTPUT:
            words = sys.stderr
        done = _carry_out(operation, parser, command, check_stopped)
    except BrokenPipeError:
        raise
    except (UncombError, OSError) as error:
        check_stopped()
        with redirect_stdout(words):
            print_error(in_words(error), operation, parser.flags, as_json="--json" in arguments)
        return Status.MISUSED if isinstance(error, UsageError) else Status.FAILED
    with redirect_stdout(words):
        print_result(done, command, parser.flags)
    is_safe = done.result.report.get("mono_compatible", True)
    return Status.DONE if is_safe or done.paths else Status.NOT_MONO_COMPATIBLE


def _carry_out(operation: str, parser: Parser, command: Command, check_stopped: Callable[[], None]) -> Done:
    check_pipes(command, command.spec)
    context, options = Context(), given_options(parser.flags, command)
    use_timecode = bool(options.get("use_timecode"))
    found = (
        find_inputs(command, context, use_timecode=use_timecode) if parser.takes_tracks else as_given(command)
    )
    spec = build_spec(OPERATIONS[operation], parser.flags, command, options, found)
    if isinstance(spec, RenderingSpec) and not (command.output or command.texts):
        raise UsageError(
            "invalid_arguments", f"Name the output, such as -o {operation}.{spec.output.format}."
        )
    piped = command.output in STANDARD_OUTPUT
    destination = (
        StandardOutput() if piped else choose_destination(operation, spec, command, found[0].path.stem)
    )
    with (
        input_files([each.path for each in found]) as inputs,
        progress_bar(operation, hidden=command.quiet) as show,
    ):

        def on_progress(done: float) -> None:
            check_stopped()
            show(done)

        return carry_out(
            operation, spec, command, inputs, destination, replace(context, on_progress=on_progress)
        )
