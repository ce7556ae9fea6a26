"""The cross-correlation of pairs of whitened tracks, by FFT in segments of about a second.

The segments' sum gives a fixed delay, and their own peaks show drift, movement and jumps. With the
whitening, this is a generalized cross-correlation. See "How it works" in docs/align.md.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.alignment.course import Values
from dsp.alignment.whitening import BANDWIDTH
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.spectra.batches import Frames, correlations, spectra_of

Pair = tuple[int, int]

_SIZE = 16_384
_SEGMENTS_AT_ONCE = 64  # of all signals together
_ENVELOPE = 64  # 5 ms: short enough to show a click
_MEDIAN_DEVIATION = 0.6745  # of a normal distribution, in standard deviations
# Lags closer than this to a peak (about 0.4 ms) are its own ripple, and count as the same delay.
SAME_DELAY = 5


@dataclass(frozen=True)
class Peak:
    lag: float
    height: float
    """A correlation coefficient: 1 for a perfect copy, negative for an inverted one."""


@dataclass(frozen=True)
class Correlation:
    """Positive lags mean that the second signal is later."""

    total: Values
    """Coefficients for lags from -reach to reach."""
    chance: float
    """Standard deviation of a coefficient if the signals were unrelated noise with these envelopes."""
    segment: int
    centres: Values
    lags: Values
    """Each segment's own best lag."""
    shares: Values
    """What that lag would add to a coefficient, with its sign."""
    clarities: Values
    """Its height over the segment's RMS across lags."""
    coefficients: Values
    """Its height as a correlation coefficient of that segment alone."""

    @cached_property
    def peaks(self) -> list[Peak]:
        """The highest peaks at distinct delays, highest first."""
        return highest_peaks(self.total, 24, SAME_DELAY)

    @cached_property
    def clarity(self) -> float:
        """How far the best peak stands out, in standard deviations.

        Tones spread their correlation over all lags, and `chance` misses that. Coinciding clicks
        concentrate it, and the spread misses that. So the larger of the two counts as the noise.
        """
        return abs(self.peaks[0].height) / max(spread_of(self.total), self.chance)

    def height_near(self, lag: float) -> float:
        """The largest magnitude within a sample of this lag."""
        index = round(lag) + len(self.total) // 2
        return float(np.abs(self.total[max(index - 1, 0) : max(index + 2, 0)]).max(initial=0))


def spread_of(curve: Values) -> float:
    """The standard deviation of a curve's noise, from its median, which its peaks do not raise."""
    return float(np.median(np.abs(curve))) / _MEDIAN_DEVIATION


def parabola_top(curve: NDArray[np.floating]) -> float:
    """Where a curve is highest, between its samples."""
    best = int(curve.argmax())
    if not 0 < best < len(curve) - 1:
        return best
    before, top, after = curve[best - 1 : best + 2].tolist()
    return float(best + (before - after) / (2 * (before - 2 * top + after) - 1e-300))


def best_of_parts(scores: Values, parts: int) -> NDArray[np.intp]:
    """The place of the highest score in each of at most this many equal parts."""
    places = np.array_split(np.arange(len(scores)), min(len(scores), parts))
    return np.array([part[scores[part].argmax()] for part in places])


def highest_peaks(curve: Values, count: int, apart: float, oversampling: int = 4) -> list[Peak]:
    """Peaks of either sign, between samples, of a band-limited curve whose middle is lag 0."""
    size = fft.next_fast_len(len(curve) + 64, real=True)
    fine = fft.irfft(fft.rfft(curve, size), size * oversampling)[: len(curve) * oversampling] * oversampling
    level = np.abs(fine)
    tops = 1 + np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:]))
    before, top, after = level[tops - 1], level[tops], level[tops + 1]
    shift = (before - after) / (2 * (before - 2 * top + after))
    heights = top + (after - before) * shift / 4
    lags = (tops + shift) / oversampling - len(curve) // 2
    peaks: list[Peak] = []
    while len(peaks) < count and heights.any():
        best = heights.argmax()
        peaks.append(Peak(float(lags[best]), float(heights[best] * np.sign(fine[tops[best]]))))
        heights[np.abs(lags - lags[best]) <= apart] = 0
    return peaks + [Peak(0, 0)] * (count - len(peaks))


def correlate(
    signals: Mapping[int, Signal],
    pairs: Sequence[Pair],
    reach: int,
    context: Context,
    *,
    span: tuple[int, int],
    most_segments: int,
    loudness: Callable[[NDArray[np.int64], int], Values],
) -> dict[Pair, Correlation]:
    """Correlate each pair over `span`, or over the loudest segment in each of `most_segments` parts of it."""
    segment = _SIZE - 2 * reach - (_SIZE - 2 * reach) % _ENVELOPE
    first, last = span
    every = np.arange(first, max(last, first + 1), segment)
    starts = (
        every[best_of_parts(loudness(every, segment), most_segments)] if len(every) > most_segments else every
    )
    involved = sorted({index for pair in pairs for index in pair})

    def batch(places: NDArray[np.int64]) -> dict[Pair, tuple[Values, Values]]:
        cuts = {index: _Segments(signals[index], places, segment, reach) for index in involved}
        return {pair: _correlate_batch(cuts[pair[0]], cuts[pair[1]], reach) for pair in pairs}

    size = max(_SEGMENTS_AT_ONCE // len(involved), 4)
    totals = {pair: np.zeros(2 * reach + 1) for pair in pairs}
    rows: dict[Pair, list[Values]] = {pair: [] for pair in pairs}
    for found in context.map(batch, [starts[at : at + size] for at in range(0, len(starts), size)]):
        for pair, (total, row) in found.items():
            totals[pair] += total
            rows[pair].append(row)

    def gathered(pair: Pair) -> Correlation:
        lags, heights, clarities, masses, variances = np.hstack(rows[pair])
        mass = masses.sum() + 1e-12
        chance = np.sqrt(variances.sum() + 1e-24) / mass
        centres = (starts + np.minimum(starts + segment, last)) / 2
        shares, own = heights / mass, heights / (masses + 1e-12)
        return Correlation(totals[pair] / mass, chance, segment, centres, lags, shares, clarities, own)

    return {pair: gathered(pair) for pair in pairs}


class _Segments:
    """One signal's segments, each with `reach` samples of its surroundings on both sides."""

    def __init__(self, signal: Signal, starts: NDArray[np.int64], segment: int, reach: int) -> None:
        self._wide = signal.excerpts((starts - reach).tolist(), _SIZE)[0]
        self._core = range(reach, reach + segment)
        self.energy, self.peakiness = _energies(self._wide, reach, reach + segment)

    @cached_property
    def as_first(self) -> Frames:
        return spectra_of(self._wide, _SIZE, columns=self._core)

    @cached_property
    def as_second(self) -> Frames:
        return spectra_of(self._wide, _SIZE)


@kernel
def _energies(rows: NDArray[np.float32], start: int, stop: int) -> tuple[Values, Values]:
    """Each row's energy from `start` to `stop`, and the sum of the squares of its envelope's energies."""
    energy, peakiness = np.zeros(len(rows)), np.zeros(len(rows))
    for index in range(len(rows)):
        row = rows[index]
        energy[index] = _energy(row[start:stop])
        for at in range(0, len(row), _ENVELOPE):
            peakiness[index] += np.float64(_energy(row[at : at + _ENVELOPE])) ** 2
    return energy, peakiness


@kernel
def _energy(samples: NDArray[np.float32]) -> np.float32:
    total = np.float32(0)
    for n in range(len(samples)):
        total += samples[n] * samples[n]
    return total


def _correlate_batch(first: _Segments, second: _Segments, reach: int) -> tuple[Values, Values]:
    curves = correlations(first.as_first, second.as_second, _SIZE, 2 * reach + 2)
    total, lags, heights, clarities = _summarize(curves, reach)
    variances = np.sqrt(first.peakiness * second.peakiness) / (_ENVELOPE * BANDWIDTH)
    clarities = np.minimum(clarities, np.abs(heights) / np.sqrt(variances + 1e-24))
    return total, np.stack([lags, heights, clarities, np.sqrt(first.energy * second.energy), variances])


@kernel
def _summarize(curves: NDArray[np.float32], reach: int) -> tuple[Values, Values, Values, Values]:
    """The sum of the curves, and each one's best lag, its height, and that over the curve's RMS."""
    total = np.zeros(2 * reach + 1)
    lags, heights, clarities = np.zeros(len(curves)), np.zeros(len(curves)), np.zeros(len(curves))
    for row in range(len(curves)):
        curve, power, best = curves[row], 1e-24, 1
        for n in range(len(total)):
            total[n] += curve[n]
            power += curve[n] ** 2
        highest = abs(curve[best])
        for n in range(1, 2 * reach):
            if abs(curve[n]) > highest:
                best, highest = n, abs(curve[n])
        bend = curve[best - 1] - 2 * curve[best] + curve[best + 1]
        shift = (curve[best - 1] - curve[best + 1]) / (2 * bend) if bend != 0 else 0.0
        lags[row] = best - reach + min(max(shift, -0.5), 0.5)
        heights[row] = curve[best]
        clarities[row] = abs(curve[best]) / np.sqrt(power / len(total))
    return total, lags, heights, clarities
