"""Moving a track onto the reference's clock, with a band-limited interpolator."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from dsp.alignment.course import Course, Values
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block, Signal

# Flat to 0.93 of Nyquist, with less ripple than float32 has rounding. Even a ripple of -100 dB is a comb
# to PEAQ, whose measure of harmonic error has no threshold.
TAPS = 128
ROUGH_TAPS = 32
_KAISER_BETAS = {TAPS: 15.0, ROUGH_TAPS: 8.0}
# A changing delay blends between this many precomputed fractions of a sample.
_PHASES = 256
# A course is evaluated this often and is straight in between.
_STEP = 256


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
        samples = self._source.read(start - self._taps // 2 + 1, stop + self._taps // 2)
        return _filter(samples, self._fixed_taps)

    def _warped(self, start: int, stop: int) -> Block:
        grid = np.arange(start // _STEP, (stop - 1) // _STEP + 2) * _STEP
        positions = grid + self._course.at(grid)
        first = int(np.floor(positions.min())) - self._taps // 2
        samples = self._source.read(first, int(positions.max()) + self._taps // 2 + 2)
        # Audio that is sped up by more than a clock's drift would fold its top over Nyquist.
        table = _sinc_table(self._taps, min(round(1 / (1 + self._course.drift), 2), 1))
        block = _interpolate(samples, first + self._taps // 2 - 1, positions, table)
        return np.ascontiguousarray(block[:, start - grid[0] : stop - grid[0]])


def _sinc(fraction: float | Values, taps: int, band: float = 1) -> NDArray[np.float32]:
    """The filter that reads `fraction` of a sample after tap taps/2 - 1, and passes `band` of Nyquist."""
    distance = np.arange(taps) - (taps // 2 - 1) - fraction
    beta = _KAISER_BETAS[taps]
    window = special.i0(beta * np.sqrt(np.maximum(1 - (2 * distance / taps) ** 2, 0))) / special.i0(beta)
    return np.asarray(band * np.sinc(band * distance) * window, np.float32)


@cache
def _sinc_table(taps: int, band: float) -> NDArray[np.float32]:
    return _sinc(np.linspace(0, 1, _PHASES + 1)[:, None], taps, band)


@kernel
def _filter(samples: Block, taps: NDArray[np.float32]) -> Block:
    """Four taps at a time over runs that stay in cache. The count of taps is a multiple of four."""
    result = np.zeros((len(samples), samples.shape[1] - len(taps) + 1), np.float32)
    for channel in range(len(samples)):
        for start in range(0, result.shape[1], 2048):
            run = result[channel, start : start + 2048]
            for tap in range(0, len(taps), 4):
                source = samples[channel, start + tap :]
                a, b, c, d = taps[tap], taps[tap + 1], taps[tap + 2], taps[tap + 3]
                for n in range(len(run)):
                    run[n] += a * source[n] + b * source[n + 1] + c * source[n + 2] + d * source[n + 3]
    return result


@kernel
def _interpolate(samples: Block, origin: int, positions: Values, table: NDArray[np.float32]) -> Block:
    """Read at `positions`, given every _STEP samples. Position `origin` puts the first tap on sample 0."""
    result = np.empty((len(samples), (len(positions) - 1) * _STEP), np.float32)
    for channel in range(len(samples)):
        for n in range(result.shape[1]):
            knot = n // _STEP
            position = positions[knot] + (positions[knot + 1] - positions[knot]) * (n % _STEP / _STEP)
            place = int(np.floor(position * _PHASES))
            blend = np.float32(position * _PHASES - place)
            first, phase = np.uint64(place // _PHASES - origin), np.uint64(place % _PHASES)
            total = np.float32(0)
            for tap in range(np.uint64(table.shape[1])):
                below, above = table[phase, tap], table[phase + np.uint64(1), tap]
                total += samples[channel, first + tap] * (below + blend * (above - below))
            result[channel, n] = total
    return result
