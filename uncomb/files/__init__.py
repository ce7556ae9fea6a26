"""The operations on files of any length, as the command line runs them.

Keyword options are the fields of the operation's spec, and these:

- `overwrite`: replace files that exist. Without it, none is.
- `timelines`: paths that end in .fcpxml, .otio, .xml or .rpp, for the operations that take tracks.
- `turns`: paths that end in .rttm, .vtt or .txt, for who speaks when in mix, debleed and analyze.
- `threads`: how many cores to use.
- `on_progress`: called now and then with 0 to 1. It cancels the work by raising.

`to` is a file, whose extension sets the format, or a folder. Every fault raises UncombError.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from dsp.core.context import MOST_THREADS, Context
from dsp.core.findings import Notice
from dsp.operations.table import OPERATIONS, valid_spec
from uncomb.files.folders import as_given, find_inputs
from uncomb.files.implied import with_implied
from uncomb.files.request import Request, UsageError
from uncomb.files.running import carry_out, choose_destination, in_words, input_file
from uncomb.files.turns import WITH_TURNS

__all__ = ["Result", "align", "analyze", "compare", "debleed", "downmix", "mix", "shift"]

Place = str | PathLike[str]
Places = Place | Sequence[Place]
"""Files, or folders that stand for the recordings in them."""


@dataclass(frozen=True)
class Result:
    paths: list[Path]
    """The audio or video files that were written."""
    report: dict[str, Any]
    """As the HTTP API gives it."""
    warnings: list[Notice]


def mix(tracks: Places, to: Place | None = None, **options: Any) -> Result:
    """Mix tracks into one file. `inputs=[{}, {"gain_db": -3}]` gives options for each."""
    return _run("mix", tracks, to, **options)


def downmix(file: Place, to: Place, **options: Any) -> Result:
    """Mix a file's channels down to `layout`, which is "mono" by default."""
    return _run("downmix", file, to, **options)


def align(tracks: Places, to: Place | None = None, **options: Any) -> Result:
    """Put tracks, or one file's channels, on the clock of number `reference`."""
    return _run("align", tracks, to, **options)


def debleed(tracks: Places, to: Place | None = None, **options: Any) -> Result:
    """Write each track, or each channel of one file, with only its own source."""
    return _run("debleed", tracks, to, **options)


def shift(file: Place, to: Place, *, shift_hz: float, **options: Any) -> Result:
    """Add `shift_hz` to every frequency from `low_hz` to `high_hz`."""
    return _run("shift", file, to, shift_hz=shift_hz, **options)


def compare(reference: Place, test: Place, **options: Any) -> Result:
    """Grade `test` against `reference` with PEAQ."""
    return _run("compare", [reference, test], None, **options)


def analyze(tracks: Places, **options: Any) -> Result:
    """Find what a plain sum of tracks, or of one file's channels, would lose."""
    return _run("analyze", tracks, None, **options)


def _run(
    operation: str,
    files: Places,
    to: Place | None,
    /,
    *,
    overwrite: bool = False,
    timelines: Places = (),
    turns: Places = (),
    threads: int | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
    **options: Any,
) -> Result:
    request = Request(
        _paths(files),
        None if to is None else fspath(to),
        _paths(timelines),
        overwrite,
        threads,
        _paths(turns),
    )
    kind, context = OPERATIONS[operation], Context(on_progress=on_progress)
    takes_tracks = operation not in ("downmix", "shift", "compare")
    options = {"inputs": [{}] * len(request.files), **options}
    _check(operation, request, options["inputs"], takes_tracks)
    output = options.get("output")
    format = output.get("format") if isinstance(output, dict) else None
    try:
        use_timecode = bool(options.get("use_timecode"))
        found = (
            find_inputs(request, context, use_timecode=use_timecode) if takes_tracks else as_given(request)
        )
        spec = valid_spec(operation, with_implied(kind, options, request, found, format))
        destination = choose_destination(operation, spec, request, found[0].path.stem)
        inputs = [input_file(each.path) for each in found]
        done = carry_out(operation, spec, request, inputs, destination, context)
    except OSError as error:
        raise in_words(error) from error
    return Result(done.paths, done.result.report, done.result.warnings)


def _paths(places: Places) -> list[Path]:
    try:
        return [Path(place) for place in ([places] if isinstance(places, str | PathLike) else places)]
    except TypeError:
        raise UsageError(
            "invalid_arguments", "Give paths. For arrays, use uncomb.mix and its like."
        ) from None


def _check(operation: str, request: Request, inputs: object, takes_tracks: bool) -> None:
    if not isinstance(inputs, Sequence) or len(inputs) != len(request.files):
        raise UsageError(
            "invalid_spec", f"inputs must hold one dict for each of the {len(request.files)} paths."
        )
    if request.timelines and not takes_tracks:
        raise UsageError("invalid_arguments", "Only mix, align, debleed and analyze write timelines.")
    if request.turns and operation not in WITH_TURNS:
        raise UsageError("invalid_arguments", "Only mix, debleed and analyze write turns.")
    if request.threads not in (None, *range(1, MOST_THREADS + 1)):
        raise UsageError(
            "invalid_arguments", f"threads must be from 1 to {MOST_THREADS}, not {request.threads!r}."
        )
