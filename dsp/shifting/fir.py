"""Long linear-phase filters."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from dsp.core.signals import Block
from dsp.shifting.method import Passband

_STOPBAND_DB = 100


def analytic_band_pass(band: Passband, transition_hz: float, rate: int) -> NDArray[np.complex128]:
    """Taps that pass a band's positive frequencies alone, doubled. Their real part is a plain band-pass.

    Each edge is 6 dB down at its cut-off, in the middle of a slope `transition_hz` wide.
    """
    # Kaiser's formulas for the length and the shape of the window.
    half = int(np.ceil((_STOPBAND_DB - 7.95) / (2.285 * 2 * np.pi * transition_hz / rate) / 2))
    shape = 0.1102 * (_STOPBAND_DB - 8.7)
    n = np.arange(-half, half + 1)
    window = special.i0(shape * np.sqrt(1 - (n / half) ** 2)) / special.i0(shape)
    width, centre = (band.high_hz - band.low_hz) / rate, (band.high_hz + band.low_hz) / (2 * rate)
    return np.asarray(2 * width * np.sinc(width * n) * window * np.exp(2j * np.pi * centre * n))


class Fir:
    """Filters of one odd length, applied by FFT with their delay taken out."""

    def __init__(self, *taps: NDArray[np.float64]) -> None:
        self._taps = np.array(taps)
        self._responses: dict[int, NDArray[np.complex64]] = {}
        self.margin = self._taps.shape[1] // 2

    def __call__(self, samples: Block) -> Block:
        """A row for each filter, from one channel. It is shorter by the margin at each end."""
        size = fft.next_fast_len(len(samples), real=True)
        if size not in self._responses:
            self._responses[size] = fft.rfft(self._taps, size).astype(np.complex64)
        filtered: Block = fft.irfft(fft.rfft(samples, size) * self._responses[size], size)
        return filtered[:, 2 * self.margin : len(samples)]
