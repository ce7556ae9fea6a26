"""Spectra and cross-correlations of many frames in one call, by the FFT in `fourier`."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.compiled import lanes
from dsp.compiled.kernels import kernel
from dsp.compiled.lanes import LANES, load, store
from dsp.core.signals import Signal
from dsp.spectra.fourier import (
    Fourier,
    Samples,
    aligned_empty,
    aligned_zeros,
    forward,
    inverse,
    spectrum_width,
    takes_size,
)

PlanarSpectra = NDArray[np.float32]
"""Shaped (..., frames, 2, width): real parts, then imaginary parts."""


def spectra_at(samples: Samples, starts: NDArray[np.int64], window: Samples, size: int) -> PlanarSpectra:
    """The DFTs of `size` points of the windowed frames that begin at `starts`. All lie inside `samples`."""
    spectra = aligned_empty(len(starts), 2, spectrum_width(size))
    spectra[:, :, size // 2 :] = 0
    if takes_size(size):
        _forward_each(Fourier.of_size(size), samples, starts, window, spectra)
        return spectra
    for start, spectrum in zip(starts, spectra, strict=True):
        bins = fft.rfft(samples[start : start + len(window)] * window, size)
        spectrum[:, : len(bins)] = bins.real, bins.imag
    return spectra


def spectra_in(signal: Signal, starts: list[int], window: Samples) -> PlanarSpectra:
    """Of each channel's frames that begin at `starts`, shaped (channels, frames, 2, width)."""
    size = len(window)
    excerpts = signal.excerpts(starts, size)
    spectra = spectra_at(excerpts.ravel(), np.arange(0, excerpts.size, size), window, size)
    return spectra.reshape(signal.channels, len(starts), 2, -1)


def spectra_of(rows: NDArray[np.float32], size: int, *, columns: range | None = None) -> PlanarSpectra:
    """The DFTs of `size` points of each row, or of some of its columns, with no window."""
    columns = columns or range(rows.shape[1])
    starts = np.arange(len(rows)) * rows.shape[1] + columns.start
    return spectra_at(rows.ravel(), starts, np.ones(len(columns), np.float32), size)


def correlations(first: PlanarSpectra, second: PlanarSpectra, size: int, lags: int) -> NDArray[np.float32]:
    """For each two frames, the sum over n of first[n] * second[n + lag], from lag 0 up.

    `size` is a power of two, and `lags` is even.
    """
    curves = np.empty((len(first), lags), np.float32)
    product, window = aligned_zeros(2, spectrum_width(size)), np.ones(lags, np.float32)
    _correlate_each(Fourier.of_size(size), first, second, product, window, curves)
    return curves


@kernel
def _forward_each(
    fourier: Fourier, samples: Samples, starts: NDArray[np.int64], window: Samples, spectra: PlanarSpectra
) -> None:
    for frame in range(len(starts)):
        forward(fourier, samples[starts[frame] :], window, spectra[frame])


@kernel
def _correlate_each(
    fourier: Fourier,
    first: PlanarSpectra,
    second: PlanarSpectra,
    product: Samples,
    window: Samples,
    curves: Samples,
) -> None:
    for frame in range(len(curves)):
        earlier, later = first[frame], second[frame]
        for k in range(0, product.shape[1], LANES):
            store(product, k, lanes.conjugate(load(earlier, k)) * load(later, k))
        inverse(fourier, product, window, curves[frame])
