"""The exact courses and cuts of pieces, from their rough places and the whitened waveforms.

dsp.sync places a piece to within a few tens of milliseconds. Here it is split at small jumps, and each part
is timed by its direct sound or by its correlation's peak. See "How it works" in docs/align.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, floor
from typing import Any

import numpy as np
from scipy import fft

from dsp.alignment.arrival import direct_sound, likely_lag
from dsp.alignment.confidence import SURE_CLARITY
from dsp.alignment.course import Course, Values
from dsp.alignment.jumps import SEGMENT, Span, unbroken_spans
from dsp.alignment.matching import finish, judge_within
from dsp.alignment.pieces import Piece, Pieces, chained, extent, placed
from dsp.alignment.placement import Placement, least_exact
from dsp.alignment.retiming import ROUGH_TAPS
from dsp.alignment.whitening import Whitened, whiten
from dsp.core.context import Context
from dsp.core.signals import Signal

PATTERN_PRECISION = 0.025
"""Seconds. Reverberation makes onsets seem about 15 ms late across a room."""

_DIRECT_PRECISION = 0.005  # talkers sit at other distances, and noise can hide the first peak
_COPY = 0.25  # two recordings this alike are no close and distant pair
# A weak peak far from where the patterns agree is a reflection.
_MOST_CORRECTION_SECONDS, _MOST_WEAK_CORRECTION_SECONDS = 0.08, 0.035
_SMEAR = 2  # lags of drift within a segment, beyond which its correlation is worth taking again
_SAME_DRIFT_LAGS = 0.7  # by which two measures of a drift may differ over a span and still agree
_CUT_SECONDS = 1.2  # how far a cut may be from the true one
_LEAST_SAMPLES = 0.02  # a drift that adds up to less is rounding


@dataclass(frozen=True)
class Placed:
    """One channel of a track, and its pieces on some clock."""

    mono: Signal
    pieces: Pieces

    @property
    def extent(self) -> tuple[float, float]:
        return extent(self.pieces, self.mono.frames)

    def between(self, start: int, stop: int) -> Signal:
        return placed(self.mono, self.pieces, start, stop, taps=ROUGH_TAPS)


@dataclass(frozen=True)
class Fit:
    """A piece, what it was matched by, and what the waveforms made of it."""

    piece: Piece
    guide: Placed
    """What is already on the reference's clock."""
    own: Placed
    """What is on the clock that the piece is cut from."""
    found: Placement
    response: Values | None = None
    """The correlation around its course, in samples of the whitened tracks: the room between the two. None
    for a copy."""

    def whitened(self, course: Course, start: int, stop: int, context: Context) -> tuple[Whitened, Whitened]:
        """Both sides, from `start` to `stop` of the reference's clock, as this course brings them
        together."""
        pieces = chained((Piece(course),), self.own.pieces, self.own.mono.frames)
        own = Placed(self.own.mono, pieces).between(start, stop)
        return whiten(self.guide.between(start, stop), context), whiten(own, context)


def fit_piece(piece: Piece, guide: Placed, own: Placed, context: Context) -> list[Fit]:
    """The piece with its exact course, or several if it has small jumps. Failing that, it stays as it is."""
    rough = Placement(0, (piece,), piece.confidence, True, "pattern", PATTERN_PRECISION)
    fit = Fit(piece, guide, own, rough)
    ends = piece.course.reaching([max(piece.start, own.extent[0]), min(piece.stop, own.extent[1])])
    start, stop = floor(max(ends[0], guide.extent[0])), ceil(min(ends[1], guide.extent[1]))
    if stop <= start:
        return [fit]
    course, quiet = piece.course, context.part(1, 1)
    if course.is_static:
        course = Course(round(course.delay))
    first, second = fit.whitened(course, start, stop, context.part(0, 0.5))
    spans = unbroken_spans(first, second, context.part(0.5, 0.7))
    if abs(drift := float(np.median([span.course.drift for span in spans]))) * SEGMENT > _SMEAR:
        course = course.plus(-drift * (start + stop) / 2, drift)
        first, second = fit.whitened(course, start, stop, quiet)
        spans = unbroken_spans(first, second, quiet)
    fits: list[Fit] = []
    for index, span in enumerate(spans):
        found = _exact(first, second, span, rough, context.part(0.7, 1).share(index, len(spans)))
        whole = _tidy(found.course.starting_at(-start).plus(start).then(course), start, stop)
        exact = replace(piece, course=whole)
        exact = replace(
            exact,
            start=fits[-1].piece.stop if index else piece.start,
            stop=exact.holding(start + span.stop * first.step) if index < len(spans) - 1 else piece.stop,
        )
        middle = (span.start + span.stop) / 2
        lag = float(found.course.at(middle * first.step) / first.step - span.course.at(middle))
        response = (
            found.course.polarity * np.roll(span.curve, -round(lag)) if found.strength < _COPY else None
        )
        fits.append(Fit(exact, guide, own, found, response))
    return fits


def joined(fits: Sequence[Fit], context: Context) -> Placement:
    """One track's fits, in its order, with each cut moved to where the waveforms' agreement changes sides."""
    pieces = [fit.piece for fit in fits]

    def sharpen(a: int, b: int) -> None:
        if fits[a].found.strength and fits[b].found.strength:
            move = _cut_error(replace(fits[a], piece=pieces[a]), replace(fits[b], piece=pieces[b]), context)
            pieces[a] = replace(pieces[a], stop=pieces[a].stop + move)
            pieces[b] = replace(pieces[b], start=pieces[b].start + move)

    near = _MOST_CORRECTION_SECONDS * fits[0].own.mono.rate

    def gap(a: int, b: int) -> float:
        return pieces[b].on_reference()[0] - pieces[a].on_reference()[1]

    for a, b in pairwise(range(len(pieces))):
        if pieces[a].stop == pieces[b].start and not -near < gap(a, b) < 0:
            sharpen(a, b)
    # Pieces meet on the reference's clock where it has lost sound, or where the track has sound twice.
    for a, b in pairwise(sorted(range(len(pieces)), key=lambda index: pieces[index].on_reference())):
        if gap(a, b) < (0 if pieces[a].stop == pieces[b].start else near):
            pieces[b] = replace(pieces[b], start=pieces[b].holding(pieces[a].on_reference()[1]))
            sharpen(a, b)
    main = max(fits, key=lambda fit: np.ptp(fit.piece.in_track(fit.own.mono.frames))).found
    return replace(
        main,
        pieces=tuple(
            replace(piece, course=replace(piece.course, polarity=main.course.polarity))
            for piece in pieces
            if piece.stop > piece.start
        ),
        confidence=max(piece.confidence for piece in pieces),
        basis=least_exact(fit.found.basis for fit in fits),
        precision=max(fit.found.precision for fit in fits),
    )


def _exact(first: Whitened, second: Whitened, span: Span, rough: Placement, context: Context) -> Placement:
    def along(course: Course, **known: Any) -> Placement:
        return replace(rough, pieces=(Piece(course.scaled(first.step)),), **known)

    strength = float(np.abs(span.curve).max())
    if strength < _COPY and (direct := direct_sound(span.curve, first.rate)):
        return along(
            span.course.plus(direct.lag), basis="waveform", precision=_DIRECT_PRECISION, strength=strength
        )
    ends = span.start, span.stop
    match = judge_within(first, second, span.course, ends, context)
    correction = abs(float((match.course.at(ends) - span.course.at(ends)).mean())) / first.rate
    most = _MOST_CORRECTION_SECONDS if match.strength > _COPY else _MOST_WEAK_CORRECTION_SECONDS
    if not (match.sure or match.correlation.clarity > SURE_CLARITY) or correction > most:
        return along(span.course.plus(likely_lag(span.curve, first.rate)))
    found = finish(first, second, match, context)
    course, middle = found.course, first.step * sum(ends) / 2
    # In a room each block's own frequencies colour its delay, which can pass for drift.
    excess = course.drift - span.course.drift
    if span.measured and course.wander is None and abs(excess) * (span.stop - span.start) > _SAME_DRIFT_LAGS:
        found = replace(found, pieces=(Piece(course.plus(excess * middle, -excess)),))
    if match.sure:
        return found
    # One of several peaks of about one height, and so of no known polarity.
    return replace(found, pieces=(Piece(replace(found.course, polarity=1)),), basis="pattern")


def _tidy(course: Course, start: int, stop: int) -> Course:
    if course.drift and abs(course.drift) * (stop - start) < _LEAST_SAMPLES:
        return replace(course, delay=course.delay + course.drift * (start + stop) / 2, drift=0.0)
    return course


def _cut_error(before: Fit, after: Fit, context: Context) -> float:
    """By how many samples the end of one piece, and the start of the next with it, should move."""
    frames, rate = before.own.mono.frames, before.own.mono.rate
    shortest = min(np.ptp(fit.piece.in_track(frames)) for fit in (before, after))
    if (reach := int(min(_CUT_SECONDS * rate, shortest / 2))) < 1:
        return 0

    def agreement(fit: Fit, edge: float) -> tuple[Values, int]:
        first, second = fit.whitened(fit.piece.course, round(edge) - reach, round(edge) + reach, context)
        a, b = (each.white.read(0, each.white.frames)[0] for each in (first, second))
        if fit.response is not None:
            size, half = fft.next_fast_len(len(a) + len(fit.response), real=True), len(fit.response) // 2
            filtered = fft.irfft(
                fft.rfft(a, size) * fft.rfft(fit.response / np.linalg.norm(fit.response), size), size
            )
            a = filtered[half : half + len(a)]
        return np.cumsum(a * b, dtype=np.float64), first.step

    (early, step), (late, _) = (
        agreement(before, before.piece.on_reference()[1]),
        agreement(after, after.piece.on_reference()[0]),
    )
    # Where silence leaves the choice open, the cut stays near where it was.
    moves = np.arange(len(early)) * step - reach
    return float(moves[np.argmax(early - late - 1e-9 * np.abs(moves))])
