"""Power spectral density, and its mean over the bands of a drawing."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from dsp.core.signals import Signal
from dsp.spectra.stft import hann

Values = NDArray[np.float64]

_FLOOR = 1e-20


def densities(signal: Signal, starts: NDArray[np.int64], size: int) -> Values:
    """One-sided power per hertz of the frames at `starts`, shaped (frames, bins).

    The channels' powers are averaged, so nothing cancels that does not cancel in the file.
    """
    # One read, even of frames that lie apart, since each may be a request to a bucket.
    block, window = signal.read(int(starts[0]), int(starts[-1]) + size), hann(size)
    power = np.zeros((len(starts), size // 2 + 1))
    for row in block:
        power += np.abs(fft.rfft(sliding_window_view(row, size)[starts - starts[0]] * window)) ** 2
    return power * (2 / (len(block) * signal.rate * float(np.sum(window**2))))


def band_means(density: Values, edges_hz: Values, rate: int) -> Values:
    """The mean of each frame between neighbouring edges. Nothing lies above the Nyquist frequency."""
    bins = density.shape[1]
    edges = edges_hz / (rate / 2) * (bins - 1) + 0.5
    # A band is at least one bin wide, which interpolates where the bands are finer than the bins.
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.maximum(np.diff(edges), 1)
    running = np.cumsum(np.pad(density, ((0, 0), (1, 0))), axis=1)

    def power_under(places: Values) -> Values:
        places = places.clip(0, bins)
        whole = np.minimum(places.astype(int), bins - 1)
        return np.asarray(running[:, whole] + density[:, whole] * (places - whole))

    return np.asarray((power_under(centres + widths / 2) - power_under(centres - widths / 2)) / widths)


def decibels(power: Values) -> Values:
    return 10 * np.log10(np.maximum(power, _FLOOR))
