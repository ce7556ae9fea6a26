"""The delay between two whitened tracks over time: the one estimator of drift, jumps and movement.

A clock changes slowly or all at once, and shifts everything that the tracks share. A source moves within a
second, and takes only its own peak along. Each account is kept only if the tracks are clearly more alike
along it than without it. See "How it works" in docs/align.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsp.alignment.clock import clock_changes
from dsp.alignment.correlation import REACH, SEGMENT, STILL_SOURCES, Correlation, correlate, loudest_segments
from dsp.alignment.course import Course
from dsp.alignment.movement import FARTHEST, followed
from dsp.alignment.pieces import Piece, Pieces, chained, placed
from dsp.alignment.retiming import ROUGH_TAPS, retimed
from dsp.alignment.whitening import Whitened
from dsp.core.context import Context

_MOST_SEGMENTS = 96  # by which accounts are compared, so that the cost does not grow with the length
_TRIAL = 10 * SEGMENT  # in which to try following a source before all of a track is followed
_SMEAR = 2  # lags of drift within a segment, beyond which its correlation is worth taking again
# What a freer account gains from heads that sway and from noise: as a ratio, and as a coefficient.
_FREE_RATIO, _FREE_GAIN = 1.25, 0.05
_ONE_SOURCE = 0.4  # a path that explains less is hopping between talkers
_STRAY_SHARE = 0.25  # of the correlation; less is a few segments that a partial has misled


@dataclass(frozen=True)
class Account:
    """One account of how the delay changes. The delay itself is left to be read from the correlation."""

    pieces: Pieces
    """Of the second track against the first, in samples of the whitened tracks."""
    correlation: Correlation
    """What is left once the pieces are in their places."""

    @property
    def strength(self) -> float:
        return abs(self.correlation.peaks[0].height)

    def later(self, lag: float, polarity: int = 1) -> Pieces:
        onward = Course(lag, polarity=polarity)
        return tuple(replace(piece, course=onward.then(piece.course)) for piece in self.pieces)


def delay_over_time(first: Whitened, second: Whitened, context: Context) -> tuple[Account, Correlation]:
    """The best account of two tracks that lie within reach, and all their segments as they stand."""
    pair = _Pair(first, second, context.part(1, 1), (0, min(first.white.frames, second.white.frames + REACH)))
    pieces, standing = clock_changes(first, second.white, second, pair.span[1], context.part(0, 0.7))
    still = best = Account((Piece(),), standing)
    if standing.is_steady:
        return still, standing
    if abs(drift := float(np.median([piece.course.drift for piece in pieces]))) * SEGMENT > _SMEAR:
        line = Course(pieces[0].course.delay, drift)
        sharper = retimed(second.white, line, pair.span[1], taps=ROUGH_TAPS)
        pieces = clock_changes(first, sharper, second, pair.span[1], pair.context)[0]
        pieces = chained(pieces, (Piece(line),), second.white.frames)
    if len(standing.centres) > _MOST_SEGMENTS:
        still = best = pair.along(still.pieces)
    if len(pieces) > 1 or not pieces[0].course.is_static:
        clock = pair.along(pieces)
        if len(pieces) > 1 or clock.strength > min(_FREE_RATIO * still.strength, still.strength + _FREE_GAIN):
            best = clock
    # A slope that a path could take in may be just a part of that path.
    base = best if abs(drift) * pair.span[1] > FARTHEST / 2 and len(best.pieces) == 1 else still
    return replace(pair, context=context.part(0.7, 1)).moving(base, best) or best, standing


@dataclass(frozen=True)
class _Pair:
    first: Whitened
    second: Whitened
    context: Context
    span: tuple[int, int]
    """The part of the first track to look at."""

    def along(self, pieces: Pieces) -> Account:
        moved = placed(self.second.white, pieces, 0, self.first.white.frames + REACH, taps=ROUGH_TAPS)
        starts = loudest_segments(self.span, _MOST_SEGMENTS, self.first.energy)
        found = correlate({0: self.first.white, 1: moved}, [(0, 1)], starts, self.context)
        return Account(pieces, found[0, 1])

    def moving(self, base: Account, rival: Account) -> Account | None:
        """A source that moves about `base`, if that explains more than a few still ones would by `rival`."""
        correlation = rival.correlation
        shares = np.abs(correlation.shares) * correlation.clear
        strays = shares * ~correlation.on_peak
        if np.count_nonzero(strays) < 2 or strays.sum() < _STRAY_SHARE * shares.sum():
            return None
        polarity = 1 if correlation.shares @ correlation.clear >= 0 else -1
        line = base.later(base.correlation.peaks[0].lag, polarity)[0].course
        start = int(np.clip(correlation.centres[strays.argmax()] - _TRIAL / 2, 0, self.span[1] - _TRIAL))
        for span in [(start, start + _TRIAL)] * (self.span[1] > 2 * _TRIAL) + [self.span]:
            part = replace(self, span=span)
            found = part.along(
                (Piece(followed(self.first.white, self.second.white, line, span, self.context)),)
            )
            peaks = (rival if span == self.span else part.along(rival.pieces)).correlation.peaks
            by_still_sources = min(
                sum(abs(peak.height) for peak in peaks[:STILL_SOURCES]), 1 - 2 * _FREE_GAIN
            )
            if found.strength < max(by_still_sources + _FREE_GAIN, abs(peaks[0].height), _ONE_SOURCE):
                return None
        return found
