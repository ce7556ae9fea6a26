"""Held notes, whose correlation has a peak at every period."""

import numpy as np
from scipy import fft

from dsp.alignment.correlation import SAME_DELAY, Peak, highest_peaks
from dsp.signals import Signal

_EXCERPT = 1 << 17
# What the best lag may seem to leave unexplained merely from interpolating between lags.
_PRECISION = 2e-4


def best_copy(first: Signal, second: Signal, span: tuple[int, int], reach: int) -> tuple[Peak, float]:
    """The lag at which one plain sketch is most nearly a copy of the other, and how many times more the
    next best delay leaves unexplained.

    Plain correlation is the best detector in white noise. Dividing by the energy of just the samples that
    overlap at each lag keeps the edges from favouring any.
    """
    start = _loudest_start(first, span)
    stop = min(start + _EXCERPT, span[1] - reach)
    if stop - start < reach:
        return Peak(0, 0), 1.0
    excerpt = first.read(start, stop)[0].astype(np.float64)
    around = second.read(start - reach, stop + reach)[0].astype(np.float64)
    size = fft.next_fast_len(len(around), real=True)
    products = fft.irfft(fft.rfft(around, size) * fft.rfft(excerpt, size).conj(), size)[: 2 * reach + 1]
    running = np.concatenate([[0], np.cumsum(around**2)])
    energies = (running[len(excerpt) :] - running[: 2 * reach + 1]) * np.dot(excerpt, excerpt)
    # The taper keeps the interpolator from ringing at the ends.
    taper = np.sin(np.pi / 2 * np.clip((reach - np.abs(np.arange(-reach, reach + 1))) / 48, 0, 1)) ** 2
    best, rival = highest_peaks(taper * products / np.sqrt(energies + 1e-30), 2, SAME_DELAY)
    return best, (1 - abs(rival.height)) / (max(1 - abs(best.height), 0) + _PRECISION)


def _loudest_start(signal: Signal, span: tuple[int, int]) -> int:
    starts = np.unique(np.linspace(span[0], max(span[1] - _EXCERPT, span[0]), 8).astype(int)).tolist()
    return int(max(starts, key=lambda at: float(np.square(signal.read(at, at + _EXCERPT)).sum())))
