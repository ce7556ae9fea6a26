"""Who speaks when: the stretches in which a microphone's own source sounds."""

import numpy as np

from dsp.bleed.grid import Flags, Grid
from dsp.bleed.presence import Presence
from dsp.core.signals import Block

Turn = tuple[float, float]
"""Its start and end in seconds."""

_LONGEST_PAUSE_SECONDS = 0.5
_SHORTEST_SECONDS = 0.1
_OVER_NOISE = 10
_OVER_BLEED = 1


def speaking(presence: Presence, noise: Block) -> Flags:
    """Stricter than presence, which also opens for a breath and stays open for a decay."""
    rest = _OVER_BLEED * presence.bleed.sum(axis=2) + _OVER_NOISE * noise.sum(axis=1, keepdims=True)
    return np.asarray((presence.amounts == 1) & (presence.own.sum(axis=2) > rest))


class Turns:
    """Gathers one microphone's turns from its frames, which come in order."""

    def __init__(self, grid: Grid) -> None:
        self._step = grid.hop / grid.rate
        self._turns: list[Turn] = []

    def add(self, first: int, flags: Flags) -> None:
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
        for start, end in ((first + edges - 0.5) * self._step).tolist():
            joined = self._turns and start - self._turns[-1][1] <= _LONGEST_PAUSE_SECONDS
            self._turns.append((self._turns.pop()[0] if joined else start, end))

    def until(self, seconds: float) -> list[Turn]:
        turns = ((max(start, 0), min(end, seconds)) for start, end in self._turns)
        return [(start, end) for start, end in turns if end - start >= _SHORTEST_SECONDS]
