"""A track on the reference's clock, from its samples and its course.

Samples between samples come from a Kaiser-windowed sinc: one fixed filter for a fixed delay, and a table of
them for one that changes. See "How it works" in docs/align.md.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from dsp.alignment.course import Course, Values
from dsp.compiled.kernels import kernel
from dsp.compiled.vectors import WIDTH, add_product, filled, load, store, summed
from dsp.core.signals import Block, Signal
from dsp.spectra.fourier import Samples, aligned_zeros

# Flat to 0.93 of Nyquist, with less ripple than float32 has rounding. Even a ripple of -100 dB is a comb
# to PEAQ, whose measure of harmonic error has no threshold.
TAPS = 128
ROUGH_TAPS = 32
RINGING = TAPS // 2  # samples by which the interpolator spreads a track's ends
_KAISER_BETAS = {TAPS: 15.0, ROUGH_TAPS: 8.0}
# A changing delay blends between this many precomputed fractions of a sample.
_PHASES = 256
# A course is evaluated this often and is straight in between.
_STEP = 256
_RUN = 4 * WIDTH  # samples that the fixed filter makes at once


def retimed(signal: Signal, course: Course, frames: int, *, taps: int = TAPS) -> Signal:
    """`frames` samples of the signal with its delay and polarity taken out."""
    if course.is_identity and frames == signal.frames:
        return signal
    return _Retimed(signal, course, frames, taps)


class _Retimed(Signal):
    def __init__(self, source: Signal, course: Course, frames: int, taps: int) -> None:
        super().__init__(rate=source.rate, channels=source.channels, frames=frames)
        self._source = source
        self.stride = source.stride
        self._course = course
        self._taps = taps
        self._fixed_taps = _sinc(course.delay % 1, taps)
        self._first, self._last = course.reaching([-taps, source.frames + taps]).astype(int).tolist()

    def _read(self, start: int, stop: int) -> Block:
        first, last = max(start, self._first), min(stop, self._last)
        if (first, last) == (start, stop):
            return self._moved(start, stop)
        block = np.zeros((self.channels, stop - start), np.float32)
        if first < last:
            block[:, first - start : last - start] = self._moved(first, last)
        return block

    def _moved(self, start: int, stop: int) -> Block:
        block = self._shifted(start, stop) if self._course.is_static else self._warped(start, stop)
        return block if self._course.polarity == 1 else np.negative(block, out=block)

    def _shifted(self, start: int, stop: int) -> Block:
        whole, fraction = divmod(self._course.delay, 1)
        start, stop = start + int(whole), stop + int(whole)
        if fraction == 0:
            return self._source.read(start, stop)
        length = -(-(stop - start) // _RUN) * _RUN
        samples = self._source.read(start - self._taps // 2 + 1, start + length + self._taps // 2)
        return np.ascontiguousarray(_filter(samples, self._fixed_taps)[:, : stop - start])

    def _warped(self, start: int, stop: int) -> Block:
        grid = np.arange(start // _STEP, (stop - 1) // _STEP + 2) * _STEP
        positions = grid + self._course.at(grid)
        first = int(np.floor(positions.min())) - self._taps // 2
        samples = self._source.read(first, int(positions.max()) + self._taps // 2 + 2)
        # Audio that is sped up by more than a clock's drift would fold its top over Nyquist.
        table = _sinc_table(self._taps, min(round(1 / (1 + self._course.drift), 2), 1))
        block = _interpolate(samples, first + self._taps // 2 - 1, positions, table, self._taps)
        return np.ascontiguousarray(block[:, start - grid[0] : stop - grid[0]])


def _sinc(fraction: float | Values, taps: int, band: float = 1) -> NDArray[np.float32]:
    """The filter that reads `fraction` of a sample after tap taps/2 - 1, and passes `band` of Nyquist."""
    distance = np.arange(taps) - (taps // 2 - 1) - fraction
    beta = _KAISER_BETAS[taps]
    window = special.i0(beta * np.sqrt(np.maximum(1 - (2 * distance / taps) ** 2, 0))) / special.i0(beta)
    return np.asarray(band * np.sinc(band * distance) * window, np.float32)


@cache
def _sinc_table(taps: int, band: float) -> NDArray[np.float32]:
    """The filters for all fractions, end to end."""
    table = aligned_zeros((_PHASES + 1) * taps)
    table[:] = _sinc(np.linspace(0, 1, _PHASES + 1)[:, None], taps, band).ravel()
    return table


@kernel
def _filter(samples: Block, taps: Samples) -> Block:
    """Gives a whole number of runs. Taps that are a vector apart use the same samples, loaded once."""
    result = np.empty((len(samples), samples.shape[1] - len(taps) + 1), np.float32)
    for channel in range(len(samples)):
        source, target = samples[channel], result[channel]
        for start in range(0, len(target), _RUN):
            a = b = c = d = filled(0.0)
            for phase in range(WIDTH):
                at = start + phase
                first, second, third = (
                    load(source, at),
                    load(source, at + WIDTH),
                    load(source, at + 2 * WIDTH),
                )
                for tap in range(0, len(taps), WIDTH):
                    fourth, weight = load(source, at + tap + 3 * WIDTH), filled(taps[np.uint64(phase + tap)])
                    a, b = add_product(a, weight, first), add_product(b, weight, second)
                    c, d = add_product(c, weight, third), add_product(d, weight, fourth)
                    first, second, third = second, third, fourth
            store(target, start, a)
            store(target, start + WIDTH, b)
            store(target, start + 2 * WIDTH, c)
            store(target, start + 3 * WIDTH, d)
    return result


@kernel
def _interpolate(samples: Block, origin: int, positions: Values, table: Samples, taps: int) -> Block:
    """Read at `positions`, given every _STEP samples. Position `origin` puts the first tap on sample 0."""
    result = np.empty((len(samples), (len(positions) - 1) * _STEP), np.float32)
    firsts, rows, blends = np.empty(_STEP, np.int64), np.empty(_STEP, np.int64), np.empty(_STEP, np.float32)
    for knot in range(len(positions) - 1):
        start, speed = positions[knot], (positions[knot + 1] - positions[knot]) / _STEP
        for n in range(_STEP):
            position = (start + speed * n) * _PHASES
            place = np.int64(np.floor(position))
            firsts[n], rows[n], blends[n] = (
                place // _PHASES - origin,
                place % _PHASES * taps,
                position - place,
            )
        for channel in range(len(samples)):
            source, target = samples[channel], result[channel, knot * _STEP :]
            for n in range(_STEP):
                below = above = zero = filled(0.0)
                first, row = firsts[n], rows[n]
                for tap in range(0, taps, WIDTH):
                    near = load(source, first + tap)
                    below = add_product(below, near, load(table, row + tap))
                    above = add_product(above, near, load(table, row + taps + tap))
                below = add_product(zero, below, filled(np.float32(1) - blends[n]))
                target[n] = summed(add_product(below, above, filled(blends[n])))
    return result
