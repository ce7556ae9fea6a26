"""Samples from short-time magnitudes, by real-time iterative spectrogram inversion (RTISI) with look-ahead.

This is the form in section 3 of Gnann and Spiertz, "Comb-filter free audio mixing using STFT magnitude
spectra and phase estimation" (DAFx 2008), whose equation and figure numbers the comments give.
"""

from typing import NamedTuple

import numpy as np

from dsp.compiled.kernels import inner_kernel, kernel
from dsp.core.signals import Block
from dsp.mixing.framed import Feed
from dsp.spectra.fourier import (
    Fourier,
    PlanarSpectrum,
    Samples,
    aligned_zeros,
    forward,
    impose_magnitudes,
    inverse,
    spectrum_width,
)

OVERLAP = 4
"""Frames that cover each sample."""

_CANCELLED = np.float32(1e-2)
"""A plain sum this far under the summed magnitudes (40 dB) is mostly noise, and its phase is of no use."""
_STRONGER = np.float32(1.5)
"""The margin by which an input must lead, so that noise does not choose between two of opposite polarity."""


def scaled_hamming(size: int) -> Samples:
    """Equation 8: the squares of overlapping windows add up to 1."""
    shape = 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(size) / size)
    window = aligned_zeros(size)
    window[:] = shape / np.sqrt(OVERLAP * np.mean(shape**2))
    return window


class Buffer(NamedTuple):
    """The open rows of Figure 4, in a ring. The sum of all rows, open or committed, is the output itself."""

    rows: Block
    magnitudes: Block
    window: Samples
    compensations: Block
    """Equation 15, for a row with 0, 1, 2, or 3 or more rows after it."""
    fourier: Fourier
    spectrum: PlanarSpectrum
    frame: Samples

    @classmethod
    def empty(cls, window: Samples, *, open_rows: int) -> "Buffer":
        size, width = len(window), spectrum_width(len(window))
        squares = (window**2).reshape(OVERLAP, -1)
        compensations = aligned_zeros(OVERLAP, size)
        for later in range(OVERLAP):
            present = [squares[max(cell - later, 0) :].sum(axis=0) for cell in range(OVERLAP)]
            compensations[later] = window / np.concatenate(present)
        rows, magnitudes = aligned_zeros(open_rows, size), aligned_zeros(open_rows, width)
        fourier = Fourier.of_size(size)
        frame = fourier.spare.ravel()[:size]  # free between transforms, and in the cache already
        return cls(rows, magnitudes, window, compensations, fourier, aligned_zeros(2, width), frame)


@kernel
def estimate(
    buffer: Buffer,
    feed: Feed,
    block: Block,
    first: int,
    stop: int,
    total: Samples,
    iterations: int,
    blind: bool,
) -> None:
    """Figure 6, for frames `first` to `stop` of `total`. `block` starts with the first of them."""
    hop, open_rows = len(buffer.window) // OVERLAP, len(buffer.rows)
    for newest in range(first, stop):
        slot = newest % open_rows
        start = _mix_frame(buffer, feed, block, (newest - first) * hop, buffer.magnitudes[slot])
        # A run's first rows lack the rows before them, so they stay as they start.
        if blind and newest >= OVERLAP - 1:
            start[:] = 0
        buffer.rows[slot] = 0
        inverse(buffer.fourier, start, buffer.window, buffer.frame)
        _replace_row(buffer.rows[slot], buffer.frame, total[newest * hop :])
        for _ in range(iterations):
            for later in range(min(open_rows, newest - OVERLAP + 2)):
                row = newest - later
                constrain(
                    buffer, row % open_rows, buffer.compensations[min(later, OVERLAP - 1)], total[row * hop :]
                )


@inner_kernel
def constrain(buffer: Buffer, slot: int, compensation: Samples, total: Samples) -> None:
    """The M-constrained transform of section 3.3: a row takes the phase of the sum of rows, `total`."""
    impose_magnitudes(
        buffer.fourier, total, compensation, buffer.magnitudes[slot], buffer.window, buffer.frame
    )
    _replace_row(buffer.rows[slot], buffer.frame, total)


@inner_kernel
def _replace_row(row: Samples, frame: Samples, total: Samples) -> None:
    for n in range(len(row)):
        total[n] += frame[n] - row[n]
        row[n] = frame[n]


@kernel
def _mix_frame(buffer: Buffer, feed: Feed, block: Block, at: int, magnitudes: Samples) -> PlanarSpectrum:
    """Fill `magnitudes` by equation 13. Return the plain sum, or where that cancels, the strongest input."""
    spectrum = buffer.spectrum
    plain, strongest = np.zeros_like(spectrum), np.zeros_like(spectrum)
    lead = np.zeros_like(magnitudes)
    magnitudes[:] = 0
    for feeder in range(len(feed.channels)):
        forward(buffer.fourier, block[feed.channels[feeder], at:], feed.windows[feeder], spectrum)
        for k in range(len(magnitudes)):
            real, imaginary = spectrum[0, k], spectrum[1, k]
            magnitude = np.sqrt(real * real + imaginary * imaginary)
            magnitudes[k] += magnitude
            plain[0, k] += real
            plain[1, k] += imaginary
            if magnitude > _STRONGER * lead[k]:
                lead[k], strongest[0, k], strongest[1, k] = magnitude, real, imaginary
    for k in range(len(magnitudes)):
        if plain[0, k] ** 2 + plain[1, k] ** 2 < (_CANCELLED * magnitudes[k]) ** 2:
            gain = magnitudes[k] / lead[k]
            plain[0, k], plain[1, k] = gain * strongest[0, k], gain * strongest[1, k]
    return plain
