"""Lays parts of decoded audio on a timeline."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.core.signals import Block, Signal


@dataclass(frozen=True)
class Gap:
    """Audio that is missing, or with negative `frames`, that the audio after it is to replace."""

    at: int
    """Frames decoded before it."""
    frames: int
    damaged: bool = True
    """False when the file is whole, and was written with this gap."""


class Splice(NamedTuple):
    """`frames` of `source` from `first` on, laid at `start`."""

    source: Signal
    first: int
    start: int
    frames: int


class Spliced(Signal):
    """Splices in order, with silence between them. Where two overlap, the later is heard."""

    def __init__(self, splices: Sequence[Splice], frames: int) -> None:
        super().__init__(rate=splices[0].source.rate, channels=splices[0].source.channels, frames=frames)
        self._splices: list[Splice] = []
        end = frames
        for splice in reversed(splices):
            if (length := min(splice.frames, end - splice.start)) > 0:
                self._splices.append(splice._replace(frames=length))
                end = splice.start
        self._splices.reverse()
        self._starts = [splice.start for splice in self._splices]

    def _read(self, start: int, stop: int) -> Block:
        block = np.zeros((self.channels, stop - start), np.float32)
        earliest = max(bisect_right(self._starts, start) - 1, 0)
        for splice in self._splices[earliest : bisect_left(self._starts, stop)]:
            first, last = max(start, splice.start), min(stop, splice.start + splice.frames)
            if first < last:
                shift = splice.first - splice.start
                block[:, first - start : last - start] = splice.source.read(first + shift, last + shift)
        return block


def around_gaps(source: Signal, gaps: Iterable[Gap], start: int) -> list[Splice]:
    """The splice before each of these gaps, which are in order, and the one after the last."""
    splices, first = [], 0
    for gap in gaps:
        splices.append(Splice(source, first, start, gap.at - first))
        first, start = gap.at, start + gap.at - first + gap.frames
    return [*splices, Splice(source, first, start, source.frames - first)]
