"""A look-ahead true-peak limiter, with one gain for all channels. Away from peaks it is exactly 1."""

import numpy as np
from scipy import ndimage

from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.core.spool import spooled
from dsp.quality.loudness import PEAK_CELL, TruePeaks
from dsp.spectra.stft import hann

_ATTACK_SECONDS = 0.005
_HOLD_SECONDS = 0.02  # a cycle of the lowest bass, which a quicker gain would distort
_RELEASE_DB_A_SECOND = 60
_MEMORY_SECONDS = 1  # after which any reduction has been released


class Limiter:
    """Finds a signal's peaks once, for any number of gains and ceilings."""

    def __init__(self, source: Signal, context: Context) -> None:
        self._source, self._peaks = source, spooled(TruePeaks(source), context)

    def limited(self, gain_db: float, ceiling_db: float) -> Signal:
        """The source, such that after this gain its true peak is at most the ceiling."""
        return _Limited(self._source, self._peaks, ceiling_db - gain_db)


class _Limited(Signal):
    def __init__(self, source: Signal, peaks: Signal, threshold_db: float) -> None:
        super().__init__(rate=source.rate, channels=source.channels, frames=source.frames)
        self._source, self._peaks, self._threshold_db = source, peaks, threshold_db

    def _read(self, start: int, stop: int) -> Block:
        rate = self.rate / PEAK_CELL
        attack, hold, memory = (
            max(round(rate * each), 2) for each in (_ATTACK_SECONDS, _HOLD_SECONDS, _MEMORY_SECONDS)
        )
        first, last = start // PEAK_CELL, stop // PEAK_CELL + 2
        before = memory + hold + attack
        peaks = self._peaks.read(first - before, last + 2 * attack)[0].astype(np.float64)
        excess = np.maximum(20 * np.log10(peaks + 1e-30) - self._threshold_db, 0)
        block = self._source.read(start, stop)
        if not excess.any():
            return block
        held = ndimage.maximum_filter1d(excess, hold + attack + 1, origin=(hold - attack) // 2)
        released = np.arange(len(held)) * _RELEASE_DB_A_SECOND / rate
        reduction = np.maximum.accumulate(held + released) - released
        window = hann(attack + 2)[1:].astype(np.float64)
        gains = 10 ** (
            -ndimage.convolve1d(reduction, window / window.sum())[before:][: last - first].round(6) / 20
        )
        ramps = gains[:-1, None] + np.diff(gains)[:, None] * np.arange(PEAK_CELL) / PEAK_CELL
        block *= ramps.ravel()[start - first * PEAK_CELL :][: stop - start].astype(np.float32)
        return block
