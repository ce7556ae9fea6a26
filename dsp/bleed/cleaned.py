"""A microphone with its bleed taken out, and how it is put together from stretches."""

from dataclasses import dataclass

import numpy as np

from dsp.bleed.turns import Turn
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.core.spool import Spool


@dataclass(frozen=True)
class Cleaned:
    """Powers are estimates, summed over the recording on a scale common to all microphones."""

    signal: Signal
    """As it came, if nothing leaks into it or only figures were asked for."""
    own: float
    bleed_before: float
    bleed_after: float
    turns: list[Turn]


class Joined:
    """Spools stretches that overlap by `overlap` samples. The first starts as long before the recording."""

    def __init__(self, like: Signal, overlap: int, context: Context) -> None:
        self.spool = Spool(rate=like.rate, channels=1, context=context)
        self._tail = np.zeros(overlap, np.float32)
        self._unwanted, self._frames = overlap, like.frames

    def add(self, samples: Block) -> None:
        overlap = len(self._tail)
        samples[:overlap] += self._tail
        self.spool.append(samples[None, self._unwanted : -overlap][:, : self._frames - self.spool.frames])
        self._tail, self._unwanted = samples[-overlap:], 0
