"""The exact courses and cuts of pieces, from their rough places and the whitened waveforms.

dsp.sync places a piece to within a few tens of milliseconds. Here it is split at small jumps, and timed by
its correlation's peak or by its direct sound. See "How it works" in docs/align.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, floor

import numpy as np
from scipy import fft

from dsp.alignment.arrival import arrival_in
from dsp.alignment.confidence import SURE_CLARITY
from dsp.alignment.correlation import Correlation
from dsp.alignment.course import Course, Values
from dsp.alignment.delay import Account, delay_over_time
from dsp.alignment.matching import COPY, finish, judge
from dsp.alignment.pieces import TAKE_SECONDS, Piece, Pieces, chained, extent, placed
from dsp.alignment.placement import Placement, least_exact
from dsp.alignment.retiming import ROUGH_TAPS
from dsp.alignment.whitening import Whitened, whiten
from dsp.core.context import Context
from dsp.core.signals import Signal

PATTERN_PRECISION = 0.025
"""Seconds. Reverberation makes onsets seem about 15 ms late across a room."""

DIRECT_PRECISION = 0.005
"""Seconds. Talkers sit at other distances, and noise can hide the first peak."""

_MOST_CORRECTION_SECONDS = 0.08  # a peak further from where the patterns agree is an echo
_CUT_SECONDS = 1.2  # how far a cut may be from the true one


@dataclass(frozen=True)
class PlacedMono:
    """One channel of a track, and its pieces on some clock."""

    mono: Signal
    pieces: Pieces = (Piece(),)

    @property
    def extent(self) -> tuple[float, float]:
        return extent(self.pieces, self.mono.frames)

    def between(self, start: int, stop: int) -> Signal:
        return placed(self.mono, self.pieces, start, stop, taps=ROUGH_TAPS)


@dataclass(frozen=True)
class Fit:
    """A piece, what it was matched by, and what the waveforms made of it."""

    piece: Piece
    guide: PlacedMono
    """What is already on the reference's clock."""
    own: PlacedMono
    """What is on the clock that the piece is cut from."""
    found: Placement
    correlation: Correlation | None = None
    lag: float = 0
    """Where in that correlation the piece's course lies."""

    def whitened(self, course: Course, start: int, stop: int, context: Context) -> tuple[Whitened, Whitened]:
        """Both sides, from `start` to `stop` of the reference's clock, as this course brings them
        together."""
        pieces = chained((Piece(course),), self.own.pieces, self.own.mono.frames)
        own = PlacedMono(self.own.mono, pieces).between(start, stop)
        return whiten(self.guide.between(start, stop), context), whiten(own, context)


def fit_piece(piece: Piece, guide: PlacedMono, own: PlacedMono, context: Context) -> list[Fit]:
    """The piece with its exact course, or several if it has small jumps. Failing that, it stays as it is."""
    rough = Placement(0, (piece,), piece.confidence, True, "pattern", PATTERN_PRECISION)
    fit = Fit(piece, guide, own, rough)
    ends = piece.course.reaching([max(piece.start, own.extent[0]), min(piece.stop, own.extent[1])])
    start, stop = floor(max(ends[0], guide.extent[0])), ceil(min(ends[1], guide.extent[1]))
    if stop <= start:
        return [fit]
    course = Course(round(piece.course.delay)) if piece.course.is_static else piece.course
    first, second = fit.whitened(course, start, stop, context.part(0, 0.4))
    account = delay_over_time(first, second, context.part(0.4, 0.9))[0]
    found, lag = _exact(first, second, account, rough, context.part(0.9, 1))
    roughly, last = Piece(course), len(found.pieces) - 1
    pieces = (
        Piece(
            part.course.starting_at(-start).plus(start).then(course),
            roughly.holding(start + part.start) if index else piece.start,
            roughly.holding(start + part.stop) if index < last else piece.stop,
            piece.confidence,
        )
        for index, part in enumerate(found.pieces)
    )
    return [Fit(each, guide, own, found, account.correlation, lag) for each in pieces]


def joined(fits: Sequence[Fit], context: Context) -> Placement:
    """One track's fits, in its order, with each cut moved to where the waveforms' agreement changes sides."""
    pieces = [fit.piece for fit in fits]

    def sharpen(a: int, b: int) -> None:
        if fits[a].found.strength and fits[b].found.strength:
            move = _cut_error(replace(fits[a], piece=pieces[a]), replace(fits[b], piece=pieces[b]), context)
            pieces[a] = replace(pieces[a], stop=pieces[a].stop + move)
            pieces[b] = replace(pieces[b], start=pieces[b].start + move)

    rate = fits[0].own.mono.rate
    near = _MOST_CORRECTION_SECONDS * rate

    def gap(a: int, b: int) -> float:
        return pieces[b].on_reference()[0] - pieces[a].on_reference()[1]

    for a, b in pairwise(range(len(pieces))):
        if pieces[a].stop == pieces[b].start and not -near < gap(a, b) < 0:
            sharpen(a, b)
    # Pieces meet on the reference's clock where it has lost sound, or where the track has sound twice.
    for a, b in pairwise(sorted(range(len(pieces)), key=lambda index: pieces[index].on_reference())):
        if -TAKE_SECONDS * rate < gap(a, b) < (0 if pieces[a].stop == pieces[b].start else near):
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


def _exact(
    first: Whitened, second: Whitened, account: Account, rough: Placement, context: Context
) -> tuple[Placement, float]:
    """By the best peak, unless that is a reflection; and the lag that was taken."""
    match, best, clarity = (
        judge(first, second, account),
        account.correlation.peaks[0],
        account.correlation.clarity,
    )
    arrival, seconds = (
        arrival_in(account.correlation.total, first.rate, PATTERN_PRECISION / 2),
        best.lag / first.rate,
    )
    has_edge = arrival.spread < DIRECT_PRECISION / 2 and arrival.clarity > SURE_CLARITY
    if has_edge and match.strength < COPY:
        is_direct = abs(seconds - arrival.seconds) < DIRECT_PRECISION / 2
    else:
        stands_alone = match.strength > COPY or clarity > 2 * SURE_CLARITY
        is_direct = abs(seconds) < (_MOST_CORRECTION_SECONDS if stands_alone else PATTERN_PRECISION / 2)
    if match.sure and (is_direct or match.basis == "onset"):
        return finish(first, second, match, context), best.lag
    lag = arrival.seconds * first.rate * has_edge
    found = replace(rough, pieces=tuple(piece.scaled(first.step) for piece in account.later(lag)))
    if has_edge:
        found = replace(found, basis="waveform", precision=DIRECT_PRECISION)
    return replace(found, strength=match.strength if max(arrival.clarity, clarity) > SURE_CLARITY else 0), lag


def _cut_error(before: Fit, after: Fit, context: Context) -> float:
    """By how many samples the end of one piece, and the start of the next with it, should move."""
    frames, rate = before.own.mono.frames, before.own.mono.rate
    shortest = min(np.ptp(fit.piece.in_track(frames)) for fit in (before, after))
    if (reach := int(min(_CUT_SECONDS * rate, shortest / 2))) < 1:
        return 0

    def agreement(fit: Fit, edge: float) -> tuple[Values, int]:
        first, second = fit.whitened(fit.piece.course, round(edge) - reach, round(edge) + reach, context)
        a, b = (each.white.read(0, each.white.frames)[0] for each in (first, second))
        if fit.correlation:
            # The correlation is the room between the two.
            room = fit.piece.course.polarity * np.roll(fit.correlation.total, -round(fit.lag))
            size = fft.next_fast_len(len(a) + len(room), real=True)
            heard = fft.irfft(fft.rfft(a, size) * fft.rfft(room / np.linalg.norm(room), size), size)
            a = heard[len(room) // 2 :][: len(a)]
        return np.cumsum(a * b, dtype=np.float64), first.step

    (early, step), (late, _) = (
        agreement(before, before.piece.on_reference()[1]),
        agreement(after, after.piece.on_reference()[0]),
    )
    # Where silence leaves the choice open, the cut stays near where it was.
    moves = np.arange(len(early)) * step - reach
    return float(moves[np.argmax(early - late - 1e-9 * np.abs(moves))])
