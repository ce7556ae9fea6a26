"""The findings on where each track lies, and on what was done about it."""

import sys
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import has_takes, inverted
from dsp.alignment.placement import Placement
from dsp.core.context import Context
from dsp.core.findings import Severity
from dsp.operations.reports.plans import Step
from dsp.operations.reports.wording import clock_time, counted, duration
from dsp.operations.steps.production import Production
from dsp.sync.speeds import cause_of

_NOTICEABLE = 1e-4  # seconds: its first notch is at 5 kHz
_EXACT = 0.001  # a place less exact than this says nothing of polarity
_ROUGH = 0.02  # half a frame of video
_LEAST_DRIFT_PPM = 0.05
_MOST_CUTS = 4
_PAUSE_SECONDS = 10  # a longer gap is a pause or a cut, and no fault
_MOST_LINES = 12  # of more tracks, the summary has only those with more to say than their start


class _Remark(NamedTuple):
    code: str
    words: str
    """They go after the track's name."""
    values: dict[str, JsonValue]


def is_inverted(placement: Placement) -> bool:
    return placement.course.polarity < 0 and placement.precision < _EXACT


def tell_place(
    production: Production, track: int, placement: Placement, move: Step, context: Context, *, done: bool
) -> None:
    """`done` is false if the move is only what a mix would do."""
    rate, frames, name = production.rate, production.signals[track].frames, production.called[track]
    was = ("was" if done else "would be") if move.applied else None
    minor: Severity = "info" if len(production.signals) <= _MOST_LINES else "detail"
    if start := _start(placement, rate, was):
        context.tell(
            minor,
            start.code,
            f"{name} {start.words}: {move.message}.",
            [track],
            remark=start.words,
            reason=move.reason,
            **start.values,
        )
    if was or move.reason in ("pinned", "not_asked"):
        for code, words, values in _changes(placement, frames, rate, was):
            severity = minor if code == "drift" else "info"
            context.tell(severity, code, f"{name} {words}.", [track], remark=words, **values)


def _start(placement: Placement, rate: int, was: str | None) -> _Remark | None:
    start = float(placement.course.reaching(max(placement.pieces[0].start, 0))) / rate
    values: dict[str, JsonValue] = {"start_seconds": round(start, 8), "against": placement.reference}
    size, flipped = duration(start), " and flipped" if placement.course.polarity < 0 else ""
    if was is None:
        is_out = abs(start) >= max(_NOTICEABLE, placement.precision)
        found = [f"{size} {'late' if start < 0 else 'early'}"] if is_out else []
        found += ["inverted"] if is_inverted(placement) else []
        return _Remark("left_in_place", f"is {' and '.join(found)}, and stays so", values) if found else None
    if placement.precision > _ROUGH:
        flipped += f", to within about {duration(placement.precision)}"
    if abs(start) > NEAR_SECONDS:
        where = f"at {clock_time(start, 1)}" if start > 0 else f"{size} before the start"
        return _Remark("placed", f"{was} placed {where}{flipped}", values)
    if round(start, 5) == 0:
        return _Remark("flipped", f"{was} flipped", values) if placement.course.polarity < 0 else None
    return _Remark("moved", f"{was} moved {size} {'earlier' if start < 0 else 'later'}{flipped}", values)


def _changes(placement: Placement, frames: int, rate: int, was: str | None) -> Iterator[_Remark]:
    """Cuts and speed. Times are on the reference's clock."""
    spans = [piece.on_reference(frames) for piece in placement.pieces]
    jumps = [
        (float(b.course.reaching(a.stop) - a.course.reaching(a.stop)) / rate, a.on_reference()[1] / rate)
        for a, b in pairwise(placement.pieces)
    ]
    recut = f", and {was} cut to fit" if was else ""
    if has_takes(placement.pieces, frames, rate) or has_takes(inverted(placement.pieces), sys.maxsize, rate):
        yield _Remark("cut", f"is matched in {len(spans)} takes to one playback", {"pieces": len(spans)})
    elif spans != sorted(spans):
        yield _Remark(
            "cut",
            f"is an edit of {counted(len(spans), 'piece')} in another order{recut}",
            {"pieces": len(spans)},
        )
    elif len(jumps) > _MOST_CUTS:
        words = f"has {len(jumps)} breaks from {clock_time(jumps[0][1])} to {clock_time(jumps[-1][1])}{recut}"
        yield _Remark(
            "cut", words, {"pieces": len(spans), "lost_seconds": round(sum(size for size, _ in jumps), 4)}
        )
    else:
        for size, at in jumps:
            loss = "lost" if size < _PAUSE_SECONDS else "skips"
            words = f"has {duration(size)} extra" if size < 0 else f"{loss} {duration(size)}"
            values: dict[str, JsonValue] = {"at_seconds": round(at, 3), "lost_seconds": round(size, 4)}
            yield _Remark("cut", f"{words} at {clock_time(at)}{recut}", values)

    longest = max(placement.pieces, key=lambda piece: np.ptp(piece.in_track(frames)))
    course, (start, stop) = longest.course, longest.on_reference(frames)
    trend, undone = course.trend, f", which {was} taken out" if was else ""
    if cause := cause_of(1 + trend):
        words = f"runs {abs(1 / (1 + trend) - 1):.1%} {'slow' if trend > 0 else 'fast'} ({cause}){undone}"
        yield _Remark("speed", words, {"speed": round(1 + trend, 8), "cause": cause})
    elif course.wander is not None:
        range_seconds = float(np.ptp(course.at(np.linspace(start, stop, 200)))) / rate
        words = f"has a delay that wanders by {duration(range_seconds)}{undone}"
        yield _Remark("wander", words, {"range_ms": round(1000 * range_seconds, 3)})
    # A drift that adds up to less than the precision is not known.
    elif (
        abs(trend) * 1e6 >= _LEAST_DRIFT_PPM and abs(trend) * (stop - start) / rate >= placement.precision / 3
    ):
        yield _Remark("drift", f"drifts by {1e6 * trend:.1f} ppm{undone}", {"ppm": round(1e6 * trend, 3)})
