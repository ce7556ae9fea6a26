"""Signals for listening to part of a production: each reads only the range and the files that it needs."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import soxr

from dsp.alignment.pieces import Pieces, extent, placed
from dsp.alignment.retiming import RINGING
from dsp.core.signals import Block, Signal
from dsp.media.components import decoder
from dsp.media.layouts import SPEAKERS, usual_layout
from dsp.media.matrices import HALF_POWER, downmix_matrix
from dsp.media.tracks import Track

_MARGIN_SECONDS = 0.05  # the resampler's filter is shorter than this at any rate


class Unopened(Signal):
    """A signal of a known shape, whose file is opened only when a sample of it is wanted."""

    def __init__(self, opener: Callable[[], Signal], *, rate: int, channels: int, seconds: float) -> None:
        super().__init__(rate=rate, channels=channels, frames=round(seconds * rate))
        self._opener = opener
        self._opening = threading.Lock()
        self._signal: Signal | None = None

    def _read(self, start: int, stop: int) -> Block:
        with self._opening:
            self._signal = self._signal or self._opener()
        return self._signal.read(start, stop)


def at_rate(signal: Signal, rate: int) -> Signal:
    """Unlike `dsp.core.resampling.resampled`, this converts only what is read. Ranges join without a seam."""
    return signal if signal.rate == rate else _AtRate(signal, rate)


class _AtRate(Signal):
    def __init__(self, source: Signal, rate: int) -> None:
        super().__init__(rate=rate, channels=source.channels, frames=-(-source.frames * rate // source.rate))
        self._source = source

    def _read(self, start: int, stop: int) -> Block:
        source = self._source
        margin = math.ceil(_MARGIN_SECONDS * source.rate)
        # From an instant at which both rates have a sample, so that every range lies on one grid.
        period = source.rate // math.gcd(source.rate, self.rate)
        first = (start * source.rate // self.rate - margin) // period * period
        samples = source.read(first, stop * source.rate // self.rate + margin + 1)
        skip = start - first * self.rate // source.rate
        return np.ascontiguousarray(soxr.resample(samples.T, source.rate, self.rate)[skip:][: stop - start].T)


def fold_to_stereo(track: Track) -> Block:
    """The gains that take the channels to at most two."""
    channels = track.signal.channels
    if track.layout and (gains := decoder(track.layout, mono=False)) is not None:
        return gains.astype(np.float32)
    if channels <= 2:
        return np.eye(channels, dtype=np.float32)
    layout = track.layout or usual_layout(channels)
    if layout and set(layout) <= set(SPEAKERS):
        matrix = downmix_matrix(
            layout, "stereo", center=HALF_POWER, surround=HALF_POWER, height=HALF_POWER, lfe=0
        )
        return matrix.astype(np.float32)
    return np.full((1, channels), channels**-0.5, np.float32)


@dataclass(frozen=True)
class Strip:
    signal: Signal
    gains: Block
    """Shaped (the sum's channels, the signal's)."""
    pieces: Pieces


class Arranged(Signal):
    """The plain sum of strips of one rate, each in its place, from `origin` on their common clock."""

    def __init__(self, strips: Sequence[Strip], heard: Sequence[int], origin: int) -> None:
        """Its shape is that of all the strips, whichever are `heard`."""
        spans = [extent(strip.pieces, strip.signal.frames) for strip in strips]
        frames = max(math.ceil(max(stop for _, stop in spans)) - origin, 1)
        super().__init__(rate=strips[0].signal.rate, channels=len(strips[0].gains), frames=frames)
        self.stride = min(self.stride, *(strip.signal.stride for strip in strips))
        self._origin = origin
        self._heard = [(strips[index], *spans[index]) for index in heard if strips[index].gains.any()]

    def _read(self, start: int, stop: int) -> Block:
        total = np.zeros((self.channels, stop - start), np.float32)
        start, stop = start + self._origin, stop + self._origin
        for strip, begin, end in self._heard:
            first, last = max(math.floor(begin) - RINGING, start), min(math.ceil(end) + RINGING, stop)
            if first < last:
                block = placed(strip.signal, strip.pieces, first, last).read(0, last - first)
                total[:, first - start : last - start] += strip.gains @ block
        return total
