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
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.spectra.batches import PlanarSpectra, correlations, spectra_of

Pair = tuple[int, int]

_SIZE, LAGS = 16_384, 4096
SEGMENT, REACH = _SIZE - LAGS, LAGS // 2
"""In samples of the whitened tracks: about a second, and 170 ms either way."""

_CLEAR_SEGMENT = 5.5  # standard deviations; noise reaches about 4 among a segment's lags
_SEGMENTS_AT_ONCE = 64  # of all signals together
_ENVELOPE = 64  # 5 ms: short enough to show a click
_MEDIAN_DEVIATION = 0.6745  # of a normal distribution, in standard deviations
# Lags closer than this to a peak (about 0.4 ms) are its own ripple, and count as the same delay.
SAME_DELAY = 5
STILL_SOURCES = 3  # as many peaks are rather sources that keep still than one that moves


@dataclass(frozen=True)
class Peak:
    lag: float
    height: float
    """A correlation coefficient: 1 for a perfect copy, negative for an inverted one."""


@dataclass(frozen=True)
class Correlation:
    """Positive lags mean that the second signal is later."""

    sums: Values
    """Of the products, for lags from -REACH on."""
    figures: Values
    """Rows of each segment's centre, its own best lag, the sum there, how many standard deviations that is,
    the sum of a perfect copy, and the variance of the sum for unrelated noise with these envelopes."""

    @classmethod
    def joined(cls, parts: Sequence["Correlation"]) -> "Correlation":
        return cls(np.sum([part.sums for part in parts], axis=0), np.hstack([part.figures for part in parts]))

    @cached_property
    def total(self) -> Values:
        """As correlation coefficients."""
        return np.asarray(self.sums / (self.figures[4].sum() + 1e-12))

    @property
    def chance(self) -> float:
        """The standard deviation of a coefficient, were the signals unrelated."""
        return float(np.sqrt(self.figures[5].sum() + 1e-24) / (self.figures[4].sum() + 1e-12))

    @property
    def centres(self) -> Values:
        return np.asarray(self.figures[0])

    @property
    def clear(self) -> NDArray[np.bool_]:
        """The segments that have a peak of their own."""
        return np.asarray(self.figures[3] > _CLEAR_SEGMENT)

    @property
    def on_peak(self) -> NDArray[np.bool_]:
        """The segments whose best lag is that of the whole."""
        return np.asarray(np.abs(self.figures[1] - self.peaks[0].lag) <= 1)

    @cached_property
    def is_steady(self) -> bool:
        """Most segments are clear, at a few lags that are each there in the first third and in the last."""
        lags = self.figures[1, self.clear]
        if len(lags) < max(len(self.centres) / 2, STILL_SOURCES) or len(np.unique(lags)) > STILL_SOURCES:
            return False
        return bool(
            np.ptp(lags) <= 1 or all(np.isin(lags, end).all() for end in np.array_split(lags, 3)[::2])
        )

    @property
    def shares(self) -> Values:
        """What each segment's best lag would add to a coefficient, with its sign."""
        return np.asarray(self.figures[2] / (self.figures[4].sum() + 1e-12))

    @property
    def coefficients(self) -> Values:
        """Of each segment alone, at its best lag."""
        return np.asarray(self.figures[2] / (self.figures[4] + 1e-12))

    @cached_property
    def peaks(self) -> list[Peak]:
        """The highest peaks at distinct delays, highest first."""
        return highest_peaks(self.total, 24, SAME_DELAY)

    @cached_property
    def noise(self) -> float:
        """Tones spread their correlation over all lags, and `chance` misses that. Coinciding clicks
        concentrate it, and the spread misses that. So the larger of the two counts."""
        return max(spread_of(self.total), self.chance)

    @property
    def clarity(self) -> float:
        """How far the best peak stands out, in standard deviations."""
        return abs(self.peaks[0].height) / self.noise

    def height_near(self, lag: float) -> float:
        """The largest magnitude within a sample of this lag."""
        index = round(lag) + REACH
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


def loudest_segments(
    span: tuple[int, int], most: int, energy: Callable[[NDArray[np.int64], int], Values]
) -> NDArray[np.int64]:
    """The starts of a span's segments, or of the loudest in each of `most` parts of it."""
    every = np.arange(span[0], max(span[1], span[0] + 1), SEGMENT)
    return every[best_of_parts(energy(every, SEGMENT), most)] if len(every) > most else every


def correlate(
    signals: Mapping[int, Signal], pairs: Sequence[Pair], starts: NDArray[np.int64], context: Context
) -> dict[Pair, Correlation]:
    """Each pair over the segments that start at these places."""

    def batch(places: NDArray[np.int64]) -> list[Correlation]:
        cuts = {index: Segments(signal, places) for index, signal in signals.items()}
        return [cuts[first].against(cuts[second])[1] for first, second in pairs]

    size = max(_SEGMENTS_AT_ONCE // len(signals), 4)
    found: list[Correlation] = []
    for parts in context.map(batch, np.split(starts, range(size, len(starts), size))):
        found = [Correlation.joined(both) for both in zip(found, parts, strict=True)] if found else parts
    return dict(zip(pairs, found, strict=True))


class Segments:
    """One signal's segments, each with its surroundings on both sides."""

    def __init__(self, signal: Signal, starts: NDArray[np.int64]) -> None:
        self._wide = signal.excerpts((starts - REACH).tolist(), _SIZE)[0]
        self._centres = (starts + np.clip(signal.frames, starts, starts + SEGMENT)) / 2
        short = self._wide.reshape(len(starts), -1, _ENVELOPE)
        envelope = np.einsum("ijk,ijk->ij", short, short).astype(np.float64)
        self._energy = envelope[:, REACH // _ENVELOPE : -REACH // _ENVELOPE].sum(axis=1)
        self._peakiness = np.square(envelope).sum(axis=1)

    @cached_property
    def _as_first(self) -> PlanarSpectra:
        return spectra_of(self._wide, _SIZE, columns=range(REACH, REACH + SEGMENT))

    @cached_property
    def _as_second(self) -> PlanarSpectra:
        return spectra_of(self._wide, _SIZE)

    def against(self, second: "Segments") -> tuple[NDArray[np.float32], Correlation]:
        """Each segment's curve, and all of them together."""
        curves = correlations(self._as_first, second._as_second, _SIZE, LAGS)
        lags = np.abs(curves).argmax(axis=1)
        heights, masses = curves[np.arange(len(lags)), lags], np.sqrt(self._energy * second._energy)
        variances = np.sqrt(self._peakiness * second._peakiness) / (_ENVELOPE * BANDWIDTH)
        noise = np.maximum(variances, np.einsum("ij,ij->i", curves, curves) / LAGS) + 1e-24
        figures = [self._centres, lags - REACH, heights, np.abs(heights) / np.sqrt(noise), masses, variances]
        return curves, Correlation(curves.sum(axis=0, dtype=np.float64), np.array(figures))
