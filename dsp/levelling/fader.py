"""A signal under a gain that changes."""

import numpy as np

from dsp.core.signals import Block, Signal
from dsp.levelling.listening import Curve
from dsp.voice.detector import STEP_SECONDS

_KNOT = 64  # samples between the points at which the gain is taken


class Faded(Signal):
    def __init__(self, source: Signal, gains: Curve, plus: Signal | None = None) -> None:
        """`gains` are linear, for the middle of each step. `plus` is added as it is."""
        super().__init__(rate=source.rate, channels=source.channels, frames=source.frames)
        self._source, self._gains, self._plus, self.stride = source, gains, plus, source.stride
        self._times = (np.arange(len(gains)) + 0.5) * STEP_SECONDS * source.rate

    def _read(self, start: int, stop: int) -> Block:
        knots = np.arange(start // _KNOT, stop // _KNOT + 2) * _KNOT
        gains = np.interp(knots, self._times, self._gains).astype(np.float32)
        ramps = gains[:-1, None] + np.diff(gains)[:, None] * np.linspace(0, 1, _KNOT, False, dtype=np.float32)
        block = self._source.read(start, stop)
        block *= ramps.ravel()[start - knots[0] : stop - knots[0]]
        return block + self._plus.read(start, stop) if self._plus else block
