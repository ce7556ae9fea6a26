"""A real FFT that kernels can call, a frame at a time.

scipy.fft is quick only on a batch of frames, and a method in which each frame depends on the one before has
no batch. This one runs SIMD within a frame.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.compiled import lanes
from dsp.compiled.kernels import kernel
from dsp.compiled.lanes import LANES, load, store

Samples = NDArray[np.float32]
Spectrum = NDArray[np.float32]
"""Shaped (2, width): real parts, then imaginary parts. Columns past the last bin are zero."""

SMALLEST_SIZE = 8 * LANES


class Fourier(NamedTuple):
    """Tables and scratch space for one size. It belongs to one thread."""

    twiddles: Spectrum
    untangling: Spectrum
    work: Spectrum
    spare: Spectrum

    @classmethod
    def of_size(cls, size: int) -> "Fourier":
        if size < SMALLEST_SIZE or size & (size - 1):
            raise ValueError(f"size must be a power of two of at least {SMALLEST_SIZE}, not {size}")
        shape = (2, spectrum_width(size))
        return cls(*_tables(size // 2), aligned_zeros(*shape), aligned_zeros(*shape))


def spectrum_width(size: int) -> int:
    """The number of bins, rounded up so that loops over them have no scalar remainder."""
    return size // 2 + 2 * LANES


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    count = int(np.prod(shape))
    memory = np.zeros(count + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][:count].reshape(shape)


@cache
def _tables(points: int) -> tuple[Spectrum, Spectrum]:
    """The factors of each pass in the order that it uses them, and those that separate even from odd."""
    twiddles = []
    for run in (4**index for index in range((points.bit_length() - 1) // 2)):
        for first in range(0, points // 4, max(run, LANES)):
            turns = (first + np.arange(LANES)) // run * run / points
            twiddles += [np.exp(-2j * np.pi * power * turns) for power in (1, 2, 3)]
    untangling = (1 - 1j * np.exp(-1j * np.pi * np.arange(points) / points)) / 2
    return _planar(np.concatenate(twiddles)), _planar(untangling)


def _planar(values: NDArray[np.complex128]) -> Spectrum:
    table = aligned_zeros(2, len(values))
    table[:] = values.real, values.imag
    return table


@kernel
def forward(fourier: Fourier, samples: Samples, window: Samples, spectrum: Spectrum) -> None:
    """The DFT of the start of `samples` times `window`, which is padded with zeros if it is short."""
    twiddles, untangling, work, spare = fourier
    points, filled = untangling.shape[1], len(window) // 2
    # Even samples are the real parts, and odd ones the imaginary parts, of a transform of half the size.
    for n in range(filled):
        work[0, n], work[1, n] = samples[2 * n] * window[2 * n], samples[2 * n + 1] * window[2 * n + 1]
    for n in range(points - filled):
        work[0, filled + n] = work[1, filled + n] = 0
    _transform(work, spare, twiddles, points)
    work[0, points], work[1, points] = work[0, 0], work[1, 0]
    for k in range(0, points, LANES):
        mirror = lanes.conjugate(lanes.backwards(load(work, points - k - LANES + 1)))
        store(spectrum, k, mirror + load(untangling, k) * (load(work, k) - mirror))
    spectrum[0, points], spectrum[1, points] = work[0, 0] - work[1, 0], 0


@kernel
def inverse(fourier: Fourier, spectrum: Spectrum, window: Samples, frame: Samples) -> None:
    """Fill `frame` with the start of the inverse DFT, times `window`."""
    twiddles, untangling, work, spare = fourier
    points = untangling.shape[1]
    # The forward transform of a mirrored spectrum is the inverse.
    for k in range(0, points, LANES):
        direct = lanes.conjugate(load(spectrum, k))
        mirror = lanes.backwards(load(spectrum, points - k - LANES + 1))
        store(work, k, direct + load(untangling, k) * (mirror - direct))
    _transform(work, spare, twiddles, points)
    scale = np.float32(1 / points)
    for n in range(len(window) // 2):
        even, odd = scale * work[0, n] * window[2 * n], scale * work[1, n] * window[2 * n + 1]
        frame[2 * n], frame[2 * n + 1] = even, odd


@kernel
def add_inverse(
    fourier: Fourier, spectrum: Spectrum, window: Samples, frame: Samples, total: Samples
) -> None:
    """Add `inverse` to the start of `total`. `frame` is scratch space, as long as the window."""
    inverse(fourier, spectrum, window, frame)
    for n in range(len(frame)):
        total[n] += frame[n]


@kernel
def _transform(values: Spectrum, spare: Spectrum, twiddles: Spectrum, points: int) -> None:
    """Replace `values` with their DFT, by Stockham's algorithm in radix 4.

    Each pass combines the four quarters of its source and interleaves the results, `run` values at a time.
    """
    source, target = values, spare
    quarter, run, row = points // 4, 1, 0
    while run <= quarter:
        # The last pass moves nothing, so it can write to `values` wherever it reads.
        if run == quarter:
            target = values
        for first in range(0, quarter, max(run, LANES)):
            once, twice, thrice = (
                load(twiddles, row),
                load(twiddles, row + LANES),
                load(twiddles, row + 2 * LANES),
            )
            row += 3 * LANES
            for n in range(first, first + max(run, LANES), LANES):
                a, b = load(source, n), load(source, n + quarter)
                c, d = load(source, n + 2 * quarter), load(source, n + 3 * quarter)
                a, b, c, d = a + c, b + d, a - c, lanes.times_i(b - d)
                a, b, c, d = a + b, (c - d) * once, (a - b) * twice, (c + d) * thrice
                if run == 1:
                    a, c = lanes.zip_low(a, c), lanes.zip_high(a, c)
                    b, d = lanes.zip_low(b, d), lanes.zip_high(b, d)
                    a, b = lanes.zip_low(a, b), lanes.zip_high(a, b)
                    c, d = lanes.zip_low(c, d), lanes.zip_high(c, d)
                elif run == 4:
                    a, b, c, d = (
                        lanes.low_halves(a, b),
                        lanes.low_halves(c, d),
                        lanes.high_halves(a, b),
                        lanes.high_halves(c, d),
                    )
                at, step = n + 3 * first, max(run, LANES)
                store(target, at, a)
                store(target, at + step, b)
                store(target, at + 2 * step, c)
                store(target, at + 3 * step, d)
        source, target, run = target, source, 4 * run
    if run < points:
        for n in range(0, run, LANES):
            a, b = load(source, n), load(source, n + run)
            store(values, n, a + b)
            store(values, n + run, a - b)
