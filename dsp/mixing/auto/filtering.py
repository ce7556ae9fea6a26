"""One long filter on all of a signal's channels."""

import numpy as np

from dsp.core.signals import Block, Signal
from dsp.spectra.batches import correlations, spectra_at, spectra_of


class Filtered(Signal):
    def __init__(self, source: Signal, taps: Block, *, lead: int = 0) -> None:
        """The taps are a power of two. The first `lead` of them come before the sound."""
        super().__init__(rate=source.rate, channels=source.channels, frames=source.frames)
        self._source, self._before, self._size = source, len(taps) - 1 - lead, 4 * len(taps)
        self._hop = self._size - len(taps)
        self._reversed = spectra_of(np.ascontiguousarray(taps[None, ::-1]), self._size)

    def _read(self, start: int, stop: int) -> Block:
        starts, window = np.arange(0, stop - start, self._hop), np.ones(self._size, np.float32)
        samples = self._source.read(start - self._before, start - self._before + int(starts[-1]) + self._size)
        taps = np.repeat(self._reversed, len(starts), axis=0)
        rows = [
            correlations(taps, spectra_at(row, starts, window, self._size), self._size, self._hop)
            for row in samples
        ]
        return np.array([row.ravel()[: stop - start] for row in rows])
