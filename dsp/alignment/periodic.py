"""The delay of a held note, whose correlation has a peak at every period.

The normalized cross-correlation of the unwhitened partials is read finely enough to tell the one lag that
makes a copy from those a period away. See "How it works" in docs/align.md.
"""

import numpy as np
from scipy import fft

from dsp.alignment.correlation import REACH, SAME_DELAY, Peak, highest_peaks
from dsp.alignment.course import Values
from dsp.alignment.whitening import Whitened
from dsp.core.signals import Block, Signal
from dsp.spectra.stft import Stft, hann

_EXCERPT = 1 << 17
_STFT = Stft(hann(2048), 1024)
_OVERSAMPLING = 16
_ALIAS_FREE = 0.75  # of a whitened track's band: above, a bell's high partials fold in
# What the best lag may seem to leave unexplained merely from interpolating between lags.
_PRECISION = 2e-5
_LEAST_MARGINS = 3  # an excerpt loses one at each end, and needs as much left


def best_copy(first: Whitened, second: Signal, span: tuple[int, int]) -> tuple[Peak, float]:
    """The lag at which one decimated track is most nearly a copy of the other, and how many times more the
    next best delay leaves unexplained.

    Plain correlation is the best detector in white noise. Dividing by the energy of just the samples that
    overlap at each lag keeps the edges from favouring any.
    """
    margin = REACH + _STFT.size // 2
    start = _loudest_start(first, span)
    stop = min(start + _EXCERPT, span[1])
    if stop - start < _LEAST_MARGINS * margin:
        return Peak(0, 0), 1.0
    inner, around = _partials(np.vstack([signal.read(start, stop) for signal in (first.plain, second)]))
    excerpt, size = inner[REACH:-REACH], fft.next_fast_len(len(around), real=True)
    products = fft.irfft(fft.rfft(around, size) * fft.rfft(excerpt, size).conj(), size)[: 2 * REACH + 1]
    running = np.concatenate([[0], np.cumsum(around**2)])
    energies = (running[len(excerpt) :] - running[: 2 * REACH + 1]) * np.square(excerpt).sum()
    # The taper keeps the interpolator from ringing at the ends.
    taper = np.sin(np.pi / 2 * np.clip((REACH - np.abs(np.arange(-REACH, REACH + 1))) / 48, 0, 1)) ** 2
    best, rival = highest_peaks(taper * products / np.sqrt(energies + 1e-30), 2, SAME_DELAY, _OVERSAMPLING)
    return best, (1 - abs(rival.height)) / (max(1 - abs(best.height), 0) + _PRECISION)


def _partials(pair: Block) -> Values:
    """Both signals without the bins that hold only noise, which is unexplained at every lag alike."""
    power = np.square(np.abs(_STFT.analyze(pair)), dtype=np.float64).sum(axis=(0, 1))
    gains = np.clip(power / (2 * np.median(power) + 1e-30) - 1, 0, 1)
    gains[int(_ALIAS_FREE * len(gains)) :] = 0
    taps, size = fft.fftshift(fft.irfft(gains)) * _STFT.window, fft.next_fast_len(pair.shape[1], real=True)
    filtered = fft.irfft(fft.rfft(pair.astype(np.float64), size) * fft.rfft(taps, size), size)
    return np.asarray(filtered[:, len(taps) : pair.shape[1]])


def _loudest_start(track: Whitened, span: tuple[int, int]) -> int:
    starts = np.linspace(span[0], max(span[1] - _EXCERPT, span[0]), 8).astype(int)
    return int(starts[track.energy(starts, _EXCERPT).argmax()])
