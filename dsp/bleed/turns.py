"""Who speaks when: the times in which a microphone's own source sounds."""

import numpy as np

from dsp.bleed.excerpts import step_powers
from dsp.bleed.grid import Flags
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.voice.detector import voice_probabilities

Turn = tuple[float, float]
"""Its start and end in seconds."""

OVER_NOISE = 10
OWN_SHARE = 0.5
"""Of a microphone's power: where less outlasts the removal, most of its sound was another's."""

_LONGEST_PAUSE_SECONDS = 0.5
_SHORTEST_SECONDS = 0.1
_STEP_SECONDS = 0.04
_FAINTEST = 1e-3  # of the loudest second
_MOMENTS, _HEARD_SECONDS = 64, 1.5


class Turns:
    """Gathers one microphone's turns from its frames, which come in order. Frame 0 starts at `start`."""

    def __init__(self, step_seconds: float, start: float = 0) -> None:
        self._step, self._start = step_seconds, start
        self._turns: list[Turn] = []

    def add(self, first: int, flags: Flags) -> None:
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
        for start, end in ((first + edges) * self._step + self._start).tolist():
            joined = self._turns and start - self._turns[-1][1] <= _LONGEST_PAUSE_SECONDS
            self._turns.append((self._turns.pop()[0] if joined else start, end))

    def until(self, seconds: float) -> list[Turn]:
        turns = ((max(start, 0), min(end, seconds)) for start, end in self._turns)
        return [(start, end) for start, end in turns if end - start >= _SHORTEST_SECONDS]


def turns_of(signal: Signal, context: Context) -> list[Turn]:
    """Of a track with no bleed in it, from its level alone."""
    step = max(round(_STEP_SECONDS * signal.rate), 1)
    batch = max(signal.stride // step, 1) * step

    def measure(start: int) -> Block:
        block = signal.read(start, min(start + batch, signal.frames))
        return np.asarray(step_powers(block, step, signal.rate, -(-block.shape[1] // step)).sum(axis=0))

    powers = np.concatenate([np.zeros(0), *context.map(measure, range(0, signal.frames, batch))])
    if not len(running := np.sort(powers[powers > 0])):
        return []
    loud = running[-round(1 / _STEP_SECONDS) :].mean()
    # A gated track has no noise, and its quietest sounds are its voice's.
    noise = min(running[len(running) // 20], loud / OVER_NOISE**2)
    turns = Turns(step / signal.rate)
    turns.add(0, powers > max(OVER_NOISE * noise, _FAINTEST * loud))
    return turns.until(signal.frames / signal.rate)


def is_voice(signal: Signal) -> bool:
    """Whether the detector hears a voice around the loudest of some moments spread over a track."""
    length = round(_HEARD_SECONDS * signal.rate)
    moments = np.linspace(
        0, signal.frames, min(signal.frames // length * 4, _MOMENTS), endpoint=False
    ).astype(int)
    if not len(moments):
        return False
    powers = np.square(signal.excerpts(moments.tolist(), length // 16)).sum(axis=(0, 2))
    ranges = [(at - length // 2, at + length // 2) for at in moments[np.argsort(-powers)[:2]].tolist()]
    return bool(np.mean(np.concatenate(voice_probabilities(signal, ranges)) > 0.5) > 0.5)
