"""Findings go to standard output. Progress, warnings and errors go to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from itertools import takewhile
from pathlib import Path
from typing import Any
from unicodedata import combining, east_asian_width

from dsp.core.findings import Finding, headline_of
from dsp.errors import UncombError
from uncomb.cli.operations.flags import Flags
from uncomb.cli.operations.parser import Command
from uncomb.cli.operations.pipes import STANDARD_OUTPUT
from uncomb.files.request import UsageError, as_text
from uncomb.files.running import Done

_WIDEST_NAME = 48
_MOST_PATHS = 8
_USUAL_REASONS = ("other_clock", "same_event")  # for placing a track, which go without saying
_FIGURES = {
    "loudness_lufs": "{:.1f} LUFS",
    "loudness_range_lu": "range {:.1f} LU",
    "true_peak_dbtp": "true peak {:.1f} dBTP",
}


@contextmanager
def progress_bar(operation: str, *, hidden: bool) -> Iterator[Callable[[float], None]]:
    if hidden or not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    form = "{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(desc=operation, total=1, bar_format=form, leave=False, smoothing=0) as bar:

        def show(done: float) -> None:
            bar.update(max(min(done, 1) - bar.n, 0))

        yield show


def print_result(done: Done, command: Command, flags: Flags) -> None:
    """One line on what was done, then what needs attention, then the tracks, and then the rest."""
    result, paths, timelines = done.result, done.paths, done.timelines
    findings = [Finding.model_validate(each) for each in result.report["findings"]]
    in_words = not (command.json or command.quiet)
    short = _from_their_folders(command.files if in_words else [])
    if in_words:
        print(_printable(short(_with_flags(headline_of(findings), flags))), flush=True)
    for warning in result.warnings:
        print(_printable(f"Warning: {short(_with_flags(warning.message, flags))}"), file=sys.stderr)
    if command.json:
        written = zip(paths, result.files, result.report["outputs"], strict=True)
        outputs = [{"path": str(path), **asdict(file.info), **levels} for path, file, levels in written]
        more: dict[str, object] = {
            "outputs": outputs,
            "warnings": [each.model_dump() for each in result.warnings],
        }
        if timelines:
            more["timelines"] = [
                {"path": str(path), "error_seconds": round(error, 6)} for path, error in timelines.items()
            ]
        if command.turns:
            more["turns_files"] = [str(path) for path in done.turns]
        print(json.dumps(result.report | more, indent=2))
    elif in_words:
        table = _table(result.report.get("tracks", []), findings, short)
        details = [
            short(_with_flags(each.message, flags))
            for each in findings
            if each.severity == "info" and not (table and each.remark and len(each.tracks) == 1)
        ]
        reached = [_reached(levels) for levels in result.report["outputs"]]
        if command.output in STANDARD_OUTPUT:
            saved = [f"The output{words}" for words in reached if words]
        else:
            saved = _written(paths, reached, timelines) + [f"Wrote {path}" for path in done.turns]
        for line in [*table, *details, *saved]:
            print(_printable(line))
    sys.stdout.flush()


def _from_their_folders(given: Sequence[Path]) -> Callable[[str], str]:
    """Takes out of a text the way that leads to the folders that were given."""
    way = "".join(f"{part}/" for part in _shared_folders([as_text(each) for each in given if each.is_dir()]))
    return lambda text: re.sub(rf"(?<![^\s(]){re.escape(way)}", "", text)


def _table(
    tracks: Sequence[Mapping[str, Any]], findings: Sequence[Finding], short: Callable[[str], str]
) -> list[str]:
    """What was done to each track."""
    remarked = [each for each in findings if each.remark and len(each.tracks) == 1]
    if not (tracks and remarked):
        return []
    names = _fitted([_printable(short(track["name"])) for track in tracks])
    placed = [
        each for each in remarked if each.values.get("reason") in (*_USUAL_REASONS, "timecode", "asked")
    ]
    references = {tracks[each.tracks[0]]["reference"] for each in placed}

    def said(finding: Finding) -> str:
        track, reason = tracks[finding.tracks[0]], finding.values.get("reason")
        if reason not in (None, *_USUAL_REASONS):
            return f"{finding.remark} ({track['plan']['move']['message']})"
        return f"{finding.remark}" + f" (against {names[track['reference']]})" * bool(
            reason and len(references) > 1
        )

    width, rows = min(max(map(_columns, names)), _WIDEST_NAME), []
    for index, name in enumerate(names):
        words = "; ".join(short(said(each)) for each in remarked if each.tracks == [index])
        unchanged = "is the reference" if index in references else "stays as it is"
        rows.append(f"  {name}{' ' * (width - _columns(name))}  {words or unchanged}")
    return rows


def _fitted(names: list[str]) -> list[str]:
    """If they are too wide, without the folder that they share."""
    if max(map(_columns, names)) <= _WIDEST_NAME:
        return names
    depth = len(_shared_folders(names))
    return [name.split("/", depth)[-1] for name in names]


def _shared_folders(paths: Sequence[str]) -> list[str]:
    levels = zip(*(path.split("/")[:-1] for path in paths), strict=False)
    return [level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels)]


def _columns(text: str) -> int:
    return sum(0 if combining(letter) else 1 + (east_asian_width(letter) in "WF") for letter in text)


def _reached(levels: Mapping[str, Any]) -> str:
    """What follows an output's name, if its loudness was measured."""
    figures = [form.format(levels[field]) for field, form in _FIGURES.items() if levels[field] is not None]
    return f": {', '.join(figures)}" if figures else ""


def _written(paths: Sequence[Path], reached: Sequence[str], timelines: Mapping[Path, float]) -> list[str]:
    lines = [f"Wrote {path}{words}" for path, words in zip(paths, reached, strict=True)]
    if len(paths) > _MOST_PATHS:
        lines = [f"Wrote {paths[0]} and {len(paths) - 1} more files beside it"]
    return lines + [
        f"Wrote {path}" + f", on whole frames: within {1000 * error:.0f} ms" * (error >= 0.0005)
        for path, error in timelines.items()
    ]


def print_error(error: UncombError, operation: str, flags: Flags, *, as_json: bool) -> None:
    # A spec file's faults are already in the words that the user typed.
    message = error.message if error.code == "unreadable_spec" else _with_flags(error.message, flags)
    print(_printable(f"uncomb {operation}: {message}"), file=sys.stderr)
    if isinstance(error, UsageError):
        print(f"`uncomb {operation} --help` lists the options.", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": {"code": error.code, "message": message}}, indent=2))


def _with_flags(message: str, flags: Flags) -> str:
    """`match_level` becomes `--match-level`. A single word is a field only in backticks or after "set"."""
    names = {flag.field: flag.name for flag in flags.by_name.values() if flag.sets is not False}
    names["overwrite"] = "--overwrite"
    field = r"`[a-z_]+`|(?<=\b[Ss]et )[a-z_]+\b|(?<![\w./-])[a-z]+(?:_[a-z]+)+(?![\w/-]|\.\w)"
    return re.sub(field, lambda found: names.get(found[0].strip("`"), found[0]), message)


def _printable(line: str) -> str:
    """A file's name may hold control characters, or bytes that are no text."""
    line = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], line)
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)
