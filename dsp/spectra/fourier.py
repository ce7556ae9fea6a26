"""The discrete Fourier transform of a real frame, and its inverse, for kernels to call.

scipy.fft runs SIMD only across a batch of frames, and a method in which each frame depends on the one before
has no batch. This one runs SIMD within a frame, and is the quicker on batches too. A frame's even and odd
samples are taken as one complex sequence of half its length, whose transform is then untangled.
"""

from functools import cache
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.compiled import lanes
from dsp.compiled.kernels import inner_kernel
from dsp.compiled.lanes import LANES, MOST_LANES, TINY, load, load_real, store

Samples = NDArray[np.float32]
PlanarSpectrum = NDArray[np.float32]
"""Shaped (2, width): real parts, then imaginary parts. Columns past the last bin are zero."""

SMALLEST_SIZE = 8 * MOST_LANES


class Fourier(NamedTuple):
    """Tables and scratch space for one size. It belongs to one thread."""

    twiddles: PlanarSpectrum
    untangling: PlanarSpectrum
    work: PlanarSpectrum
    spare: PlanarSpectrum

    @classmethod
    def of_size(cls, size: int) -> "Fourier":
        if not takes_size(size):
            raise ValueError(f"size must be a power of two of at least {SMALLEST_SIZE}, not {size}")
        shape = (2, spectrum_width(size))
        return cls(*_tables(size // 2), aligned_zeros(*shape), aligned_zeros(*shape))


def takes_size(size: int) -> bool:
    return size >= SMALLEST_SIZE and not size & (size - 1)


def spectrum_width(size: int) -> int:
    """The number of bins, rounded up so that loops over them have no scalar remainder."""
    return size // 2 + MOST_LANES


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    values = aligned_empty(*shape)
    values.fill(0)
    return values


def aligned_empty(*shape: int) -> NDArray[np.float32]:
    """An array that starts on a cache line, so that no vector straddles two."""
    count = prod(shape)
    memory = np.empty(count + 16, np.float32)
    return memory[-memory.ctypes.data % 64 // 4 :][:count].reshape(shape)


@cache
def _tables(points: int) -> tuple[PlanarSpectrum, PlanarSpectrum]:
    """The factors of each pass in the order that it uses them, and those that separate even from odd."""
    twiddles = []
    for run in (4**index for index in range((points.bit_length() - 1) // 2)):
        for first in range(0, points // 4, max(run, LANES)):
            turns = (first + np.arange(LANES)) // run * run / points
            twiddles += [np.exp(-2j * np.pi * power * turns) for power in (1, 2, 3)]
    untangling = (1 - 1j * np.exp(-1j * np.pi * np.arange(points) / points)) / 2
    return _planar(np.concatenate(twiddles)), _planar(untangling)


def _planar(values: NDArray[np.complex128]) -> PlanarSpectrum:
    table = aligned_zeros(2, len(values))
    table[:] = values.real, values.imag
    return table


@inner_kernel
def forward(fourier: Fourier, samples: Samples, window: Samples, spectrum: PlanarSpectrum) -> None:
    """The DFT of the start of `samples` times `window`, which is padded with zeros if it is short."""
    untangling, work = fourier.untangling, fourier.work
    points = untangling.shape[1]
    _from_samples(fourier, samples, window)
    for k in range(0, points, LANES):
        mirror = lanes.conjugate(lanes.backwards(load(work, points - k - LANES + 1)))
        store(spectrum, k, mirror + load(untangling, k) * (load(work, k) - mirror))
    spectrum[0, points], spectrum[1, points] = work[0, 0] - work[1, 0], 0


@inner_kernel
def inverse(fourier: Fourier, spectrum: PlanarSpectrum, window: Samples, frame: Samples) -> None:
    """Fill `frame` with the start of the inverse DFT, times `window`."""
    untangling, work = fourier.untangling, fourier.work
    points = untangling.shape[1]
    # The forward transform of a mirrored spectrum is the inverse.
    for k in range(0, points, LANES):
        direct = lanes.conjugate(load(spectrum, k))
        mirror = lanes.backwards(load(spectrum, points - k - LANES + 1))
        store(work, k, direct + load(untangling, k) * (mirror - direct))
    _to_samples(fourier, window, frame)


@inner_kernel
def impose_magnitudes(
    fourier: Fourier,
    samples: Samples,
    analysis: Samples,
    magnitudes: Samples,
    synthesis: Samples,
    frame: Samples,
) -> None:
    """`forward`, then each bin's magnitude replaced, then `inverse`, in one pass over the bins."""
    untangling, work = fourier.untangling, fourier.work
    points = untangling.shape[1]
    _from_samples(fourier, samples, analysis)
    # A bin and its mirror image are made of the same two values, and go back into them.
    for k in range(0, points // 2, LANES):
        opposite, factor = points - k - LANES + 1, load(untangling, k)
        direct, mirror = load(work, k), lanes.conjugate(lanes.backwards(load(work, opposite)))
        turned = factor * (direct - mirror)
        low = lanes.with_magnitude(mirror + turned, load_real(magnitudes, k))
        high = lanes.with_magnitude(direct - turned, lanes.backwards(load_real(magnitudes, opposite)))
        turned = lanes.conjugate(factor) * (low - high)
        store(work, k, lanes.conjugate(low - turned))
        store(work, opposite, lanes.backwards(high + turned))
    middle = points // 2
    real, imaginary = work[0, middle] + TINY, np.float64(work[1, middle])
    gain = magnitudes[middle] / max(np.sqrt(real * real + imaginary * imaginary), TINY)
    work[0, middle], work[1, middle] = gain * real, gain * imaginary
    _to_samples(fourier, synthesis, frame)


@inner_kernel
def add_inverse(
    fourier: Fourier, spectrum: PlanarSpectrum, window: Samples, frame: Samples, total: Samples
) -> None:
    """Add `inverse` to the start of `total`. `frame` is scratch space, as long as the window."""
    inverse(fourier, spectrum, window, frame)
    for n in range(len(frame)):
        total[n] += frame[n]


@inner_kernel
def _from_samples(fourier: Fourier, samples: Samples, window: Samples) -> None:
    """Transform even samples as real parts and odd ones as imaginary parts. The first value also goes
    last."""
    twiddles, untangling, work, spare = fourier
    points, filled = untangling.shape[1], len(window) // 2
    for n in range(filled):
        work[0, n], work[1, n] = samples[2 * n] * window[2 * n], samples[2 * n + 1] * window[2 * n + 1]
    for n in range(points - filled):
        work[0, filled + n] = work[1, filled + n] = 0
    _transform(work, spare, twiddles, points)
    work[0, points], work[1, points] = work[0, 0], work[1, 0]


@inner_kernel
def _to_samples(fourier: Fourier, window: Samples, frame: Samples) -> None:
    twiddles, untangling, work, spare = fourier
    points = untangling.shape[1]
    _transform(work, spare, twiddles, points)
    scale = np.float32(1 / points)
    for n in range(len(window) // 2):
        even, odd = scale * work[0, n] * window[2 * n], scale * work[1, n] * window[2 * n + 1]
        frame[2 * n], frame[2 * n + 1] = even, odd


@inner_kernel
def _transform(values: PlanarSpectrum, spare: PlanarSpectrum, twiddles: PlanarSpectrum, points: int) -> None:
    """Replace `values` with their DFT, by Stockham's algorithm in radix 4.

    Each pass combines the four quarters of its source and interleaves the results, `run` values at a time.
    In the first two, runs of 1 and 4 are shorter than a vector, and so are interleaved by shuffles.
    """
    quarter = points // 4
    for n in range(0, quarter, LANES):
        a, b, c, d = _butterfly(values, n, quarter)
        once, twice, thrice = _factors(twiddles, 3 * n)
        b, c, d = b * once, c * twice, d * thrice
        a, c = lanes.zip_low(a, c), lanes.zip_high(a, c)
        b, d = lanes.zip_low(b, d), lanes.zip_high(b, d)
        a, b = lanes.zip_low(a, b), lanes.zip_high(a, b)
        _store_four(spare, 4 * n, LANES, a, b, lanes.zip_low(c, d), lanes.zip_high(c, d))
    for n in range(0, quarter, LANES):
        a, b, c, d = _butterfly(spare, n, quarter)
        once, twice, thrice = _factors(twiddles, 3 * (quarter + n))
        b, c, d = b * once, c * twice, d * thrice
        a, c = lanes.zip_fours_low(a, c), lanes.zip_fours_high(a, c)
        b, d = lanes.zip_fours_low(b, d), lanes.zip_fours_high(b, d)
        a, b = lanes.zip_fours_low(a, b), lanes.zip_fours_high(a, b)
        _store_four(values, 4 * n, LANES, a, b, lanes.zip_fours_low(c, d), lanes.zip_fours_high(c, d))
    source, target, run, row = values, spare, 16, 6 * quarter
    while run < quarter:
        for first in range(0, quarter, run):
            once, twice, thrice = _factors(twiddles, row)
            row += 3 * LANES
            for n in range(first, first + run, LANES):
                a, b, c, d = _butterfly(source, n, quarter)
                _store_four(target, n + 3 * first, run, a, b * once, c * twice, d * thrice)
        source, target, run = target, source, 4 * run
    # The last pass has no factors and moves nothing, so it can write to `values` wherever it reads.
    if run == quarter:
        for n in range(0, run, LANES):
            a, b, c, d = _butterfly(source, n, quarter)
            _store_four(values, n, run, a, b, c, d)
    else:
        for n in range(0, run, LANES):
            a, b = load(source, n), load(source, n + run)
            store(values, n, a + b)
            store(values, n + run, a - b)


@inner_kernel
def _butterfly(source: PlanarSpectrum, n: int, quarter: int) -> Any:
    """The DFT of four values, one from each quarter."""
    a, b = load(source, n), load(source, n + quarter)
    c, d = load(source, n + 2 * quarter), load(source, n + 3 * quarter)
    a, b, c, d = a + c, b + d, a - c, lanes.times_i(b - d)
    return a + b, c - d, a - b, c + d


@inner_kernel
def _factors(twiddles: PlanarSpectrum, row: int) -> Any:
    return load(twiddles, row), load(twiddles, row + LANES), load(twiddles, row + 2 * LANES)


@inner_kernel
def _store_four(target: PlanarSpectrum, at: int, step: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store(target, at, a)
    store(target, at + step, b)
    store(target, at + 2 * step, c)
    store(target, at + 3 * step, d)
