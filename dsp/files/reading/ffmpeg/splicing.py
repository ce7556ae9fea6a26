"""Lays stretches of decoded audio on a timeline."""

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


class Run(NamedTuple):
    """`frames` of `source` from `first` on, laid at `start`."""

    source: Signal
    first: int
    start: int
    frames: int


class Spliced(Signal):
    """Runs in order, with silence between them. Where two overlap, the later is heard."""

    def __init__(self, runs: Sequence[Run], frames: int) -> None:
        super().__init__(rate=runs[0].source.rate, channels=runs[0].source.channels, frames=frames)
        self._runs: list[Run] = []
        end = frames
        for run in reversed(runs):
            if (length := min(run.frames, end - run.start)) > 0:
                self._runs.append(run._replace(frames=length))
                end = run.start
        self._runs.reverse()
        self._starts = [run.start for run in self._runs]

    def _read(self, start: int, stop: int) -> Block:
        block = np.zeros((self.channels, stop - start), np.float32)
        earliest = max(bisect_right(self._starts, start) - 1, 0)
        for run in self._runs[earliest : bisect_left(self._starts, stop)]:
            first, last = max(start, run.start), min(stop, run.start + run.frames)
            if first < last:
                shift = run.first - run.start
                block[:, first - start : last - start] = run.source.read(first + shift, last + shift)
        return block


def around_gaps(source: Signal, gaps: Iterable[Gap], start: int) -> list[Run]:
    """The run before each of these gaps, which are in order, and the one after the last."""
    runs, first = [], 0
    for gap in gaps:
        runs.append(Run(source, first, start, gap.at - first))
        first, start = gap.at, start + gap.at - first + gap.frames
    return [*runs, Run(source, first, start, source.frames - first)]
