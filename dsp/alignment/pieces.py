"""The unbroken parts of a recording, and the signal that they make on the reference's clock."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise
from math import ceil, inf, isfinite

import numpy as np

from dsp.alignment.course import Course
from dsp.alignment.retiming import TAPS, retimed
from dsp.core.signals import Block, Signal

TAKE_SECONDS = 5
"""Sound that a track has twice for this long is another take, and not a recorder's stutter."""

_FADE_SECONDS = 0.004  # long enough not to click, and too short to lose a consonant


@dataclass(frozen=True)
class Piece:
    course: Course = field(default_factory=Course)
    start: float = -inf
    """In samples of the track. A piece that runs to an end of its track is unbounded there."""
    stop: float = inf
    confidence: float = 0.0

    def in_track(self, frames: int) -> tuple[float, float]:
        return max(self.start, 0), min(self.stop, frames)

    def on_reference(self, frames: int | None = None) -> tuple[float, float]:
        """Where it lies on the reference's clock: within a track of this length, or else unbounded."""
        start, stop = (self.start, self.stop) if frames is None else self.in_track(frames)
        return self._reaching(start), self._reaching(stop)

    def holding(self, position: float) -> float:
        """The sample of the track that its course puts at this position of the reference."""
        return position + float(self.course.at(position)) if isfinite(position) else position

    def scaled(self, factor: float) -> "Piece":
        """The same piece at `factor` times the sample rate."""
        return Piece(self.course.scaled(factor), self.start * factor, self.stop * factor, self.confidence)

    def _reaching(self, sample: float) -> float:
        return float(self.course.reaching(sample)) if isfinite(sample) else sample


Pieces = tuple[Piece, ...]
"""In the track's order. Only takes to one playback overlap, in the track or on the reference's clock."""


def extent(pieces: Pieces, frames: int) -> tuple[float, float]:
    """From the earliest sound of a track of this length to its last, on the reference's clock."""
    starts, stops = zip(*(piece.on_reference(frames) for piece in pieces), strict=True)
    return min(starts), max(stops)


def has_takes(pieces: Pieces, frames: int, rate: int) -> bool:
    """Whether some pieces lie over each other on the reference's clock."""
    spans = sorted(piece.on_reference(frames) for piece in pieces)
    return any(a[1] - b[0] > TAKE_SECONDS * rate for a, b in pairwise(spans))


def chained(outer: Pieces, inner: Pieces, frames: int) -> Pieces:
    """A track's pieces, given those against a middle track (`inner`) and the middle track's own."""
    pieces = [
        Piece(
            above.course.then(below.course),
            max(below.start, below.holding(above.start)),
            min(below.stop, below.holding(above.stop)),
            min(above.confidence or below.confidence, below.confidence or above.confidence),
        )
        for below in inner
        for above in outer
    ]
    held = tuple(piece for piece in pieces if min(piece.stop, frames) > max(piece.start, 0))
    return held or (replace(pieces[0], start=-inf, stop=inf),)


def inverted(pieces: Pieces) -> Pieces:
    """The reference's pieces against the track."""
    turned = (Piece(each.course.inverse(), *each.on_reference(), each.confidence) for each in pieces)
    return tuple(sorted(turned, key=lambda piece: piece.start))


def placed(signal: Signal, pieces: Pieces, start: int, stop: int, *, taps: int = TAPS) -> Signal:
    """What lies from `start` to `stop` of the reference's clock. Between pieces there is silence.

    Of takes that overlap there, the one that starts first is heard.
    """
    pieces = tuple(replace(piece, course=piece.course.starting_at(start)) for piece in pieces)
    if len(pieces) == 1 and (pieces[0].start, pieces[0].stop) == (-inf, inf):
        return retimed(signal, pieces[0].course, stop - start, taps=taps)
    return _Pieced(signal, pieces, stop - start, taps)


class _Pieced(Signal):
    def __init__(self, source: Signal, pieces: Sequence[Piece], frames: int, taps: int) -> None:
        super().__init__(rate=source.rate, channels=source.channels, frames=frames)
        self.stride = source.stride
        self._fade = _FADE_SECONDS * source.rate
        pieces = sorted(pieces, key=Piece.on_reference)
        self._parts = [retimed(source, piece.course, frames, taps=taps) for piece in pieces]
        self._spans = np.clip([piece.on_reference() for piece in pieces], -self._fade, frames + self._fade)
        self._spans[:, 1] = np.maximum.accumulate(self._spans[:, 1])
        self._spans[1:, 0] = np.maximum(self._spans[1:, 0], self._spans[:-1, 1])
        heard = self._spans[:, 1] > self._spans[:, 0]
        self._spans, self._parts = self._spans[heard], list(compress(self._parts, heard))
        # Pieces that meet are cross-faded. One that ends in a gap fades before its cut, where the click is.
        meeting = np.flatnonzero(self._spans[1:, 0] - self._spans[:-1, 1] < 1)
        self._spans[meeting, 1] = self._spans[meeting + 1, 0] + self._fade / 2
        self._spans[meeting + 1, 0] -= self._fade / 2

    def _read(self, start: int, stop: int) -> Block:
        block = np.zeros((self.channels, stop - start), np.float32)
        for index in np.flatnonzero((self._spans[:, 0] < stop) & (self._spans[:, 1] > start)):
            begin, end = self._spans[index]
            first, last = max(ceil(begin), start), min(ceil(end), stop)
            part = self._parts[index].read(first, last)
            for edge, inward in ((begin, 1), (end, -1)):
                low, high = sorted((edge, edge + inward * self._fade))
                fading = np.arange(max(ceil(low), first), min(ceil(high), last))
                part[:, fading - first] *= np.sin(np.pi / 2 * (fading - edge) / self._fade) ** 2
            block[:, first - start : last - start] += part
        return block
