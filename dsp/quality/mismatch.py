"""Differences of level and timing between two signals, which PEAQ would take for distortion.

Level is the mean square, and timing the peak of one excerpt's whitened cross-correlation. See "Inputs that do
not match" in docs/compare.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.spectra.stft import hann

_EXCERPT = 1 << 16
_EXCERPTS_AT_ONCE = 8  # with less to do, threads spend their time handing over the GIL
# Likeness runs from 0 to 1. The best of many delays can reach the lower figure by chance.
_LIKENESS_IN_STEP, _LIKENESS_AT_A_DELAY = 0.08, 0.35
_ABOUT_AS_WELL = 0.5  # of the best delay's likeness
_NOISE_FLOOR = 0.1  # of the mean magnitude


@dataclass(frozen=True)
class SignalLevel:
    power: float
    """The mean square of the samples."""
    peak: float
    loudest: tuple[int, int]
    """The channel and the first frame of the loudest excerpt."""


def measure_level(signal: Signal, context: Context) -> SignalLevel:
    at_once = max(_EXCERPTS_AT_ONCE // signal.channels, 1)

    def measure(start: int) -> tuple[Block, float]:
        count = min(-(-(signal.frames - start) // _EXCERPT), at_once)
        block = signal.read(start, start + count * _EXCERPT).reshape(signal.channels, count, _EXCERPT)
        return np.einsum("cen,cen->ce", block, block), max(float(block.max()), -float(block.min()))

    total = peak = highest = 0.0
    loudest = (0, 0)
    starts = range(0, signal.frames, at_once * _EXCERPT)
    for start, (energies, height) in zip(starts, context.map(measure, starts), strict=True):
        total += float(energies.sum(dtype=np.float64))
        peak = max(peak, height)
        if energies.max() > highest:
            channel, excerpt = divmod(int(energies.argmax()), energies.shape[1])
            highest, loudest = float(energies.max()), (channel, start + excerpt * _EXCERPT)
    return SignalLevel(total / (signal.frames * signal.channels), peak, loudest)


def rough_delay(reference: Signal, test: Signal, channel: int, start: int) -> int | None:
    """How many samples late the test is in one excerpt, or None when the two do not resemble each other.

    It sees about a second either way. It gives 0 when no delay fits about as well as the best one, as with
    an echo or a steady tone.
    """
    margin = _EXCERPT // 2
    excerpts = np.stack(
        [x.read(start - margin, start + _EXCERPT + margin)[channel] for x in (reference, test)]
    )
    size = excerpts.shape[1]
    first, second = fft.rfft(excerpts * hann(size))
    cross = second * first.conj()
    magnitude = np.abs(cross)
    if not magnitude.any():
        return None
    # Whitening sharpens the peak. The floor keeps it from raising bins that hold only noise.
    cross /= magnitude + _NOISE_FLOOR * magnitude.mean()
    likeness = np.abs(fft.irfft(cross)) / np.abs(cross).mean()
    best = int(likeness.argmax())
    if likeness[0] > max(_ABOUT_AS_WELL * likeness[best], _LIKENESS_IN_STEP):
        return 0
    return (best + size // 2) % size - size // 2 if likeness[best] > _LIKENESS_AT_A_DELAY else None
