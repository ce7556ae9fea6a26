"""One long filter on all of a signal's channels."""

import numpy as np
from scipy import fft

from dsp.core.signals import Block, Signal


class Filtered(Signal):
    def __init__(self, source: Signal, taps: Block, *, lead: int = 0) -> None:
        """The first `lead` taps come before the sound."""
        super().__init__(rate=source.rate, channels=source.channels, frames=source.frames)
        self._source, self._lead, self._overlap = source, lead, len(taps) - 1
        self._size = 4 * len(taps)
        self._response = fft.rfft(taps, self._size)

    def _read(self, start: int, stop: int) -> Block:
        hop = self._size - self._overlap
        first = start + self._lead - self._overlap
        samples = self._source.read(first, first + self._overlap + -(-(stop - start) // hop) * hop)
        frames = np.lib.stride_tricks.sliding_window_view(samples, self._size, axis=1)[:, ::hop]
        filtered = fft.irfft(fft.rfft(frames) * self._response)[:, :, self._overlap :]
        return np.ascontiguousarray(filtered.reshape(self.channels, -1)[:, : stop - start])
