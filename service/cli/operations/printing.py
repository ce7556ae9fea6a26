"""Findings go to standard output. Progress, warnings and errors go to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from dsp.errors import UncombError
from dsp.execution import Result
from service.cli.operations.flags import Flags
from service.cli.operations.parser import Command, UsageError


@contextmanager
def progress_bar(operation: str, *, hidden: bool) -> Iterator[Callable[[float], None]]:
    form = "{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    shown = sys.stderr.isatty() and not hidden
    with tqdm(desc=operation, total=1, bar_format=form, leave=False, disable=not shown, smoothing=0) as bar:

        def show(done: float) -> None:
            bar.update(max(min(done, 1) - bar.n, 0))

        yield show


def print_result(result: Result, paths: Sequence[Path], command: Command, flags: Flags) -> None:
    for warning in result.warnings:
        print(_printable(f"Warning: {_with_flags(warning.message, flags)}"), file=sys.stderr)
    if command.json:
        written = zip(paths, result.files, result.report["outputs"], strict=True)
        outputs = [{"path": str(path), **asdict(file.info), **levels} for path, file, levels in written]
        warnings = [warning.model_dump() for warning in result.warnings]
        print(json.dumps({**result.report, "outputs": outputs, "warnings": warnings}, indent=2))
    elif not command.quiet:
        for line in [*result.report["summary"], *(f"Wrote {path}" for path in paths)]:
            print(_printable(line))
    sys.stdout.flush()


def print_error(error: UncombError, operation: str, flags: Flags, *, as_json: bool) -> None:
    # A spec file's faults are already in the words that the user typed.
    message = error.message if error.code == "unreadable_spec" else _with_flags(error.message, flags)
    print(_printable(f"uncomb {operation}: {message}"), file=sys.stderr)
    if isinstance(error, UsageError):
        print(f"`uncomb {operation} --help` lists the options.", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": {"code": error.code, "message": message}}, indent=2))


def _with_flags(message: str, flags: Flags) -> str:
    """`match_level` becomes `--match-level`. A single word is taken for a field only after "set"."""
    names = {flag.field: flag.name for flag in flags.by_name.values() if flag.sets is not False}
    field = r"(?<=\b[Ss]et )[a-z_]+\b|(?<![\w./-])[a-z]+(?:_[a-z]+)+(?![\w/-]|\.\w)"
    return re.sub(field, lambda found: names.get(found[0], found[0]), message)


def _printable(line: str) -> str:
    """A file's name may hold control characters, or bytes that are no text."""
    line = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], line)
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)
