"""The last fraction of a sample: a maximum-likelihood fit to the phase of the cross-spectrum."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.course import Course, Values
from dsp.alignment.retiming import retimed
from dsp.context import Context
from dsp.signals import Signal
from dsp.stft import Stft, hann, scaled_size

_FRAMES = 8
_MOST_BLOCKS = 32
_TOP = 0.9  # of Nyquist, where the interpolator is still exact
_WHOLE = 1e-3  # a delay this near a whole number of samples is one, and needs no interpolation


def refine(first: Signal, second: Signal, course: Course, centres: Values, context: Context) -> Course:
    """Correct the line of a course that is right to about a sample, from blocks at these places.

    Bins are weighted by coherence / (1 - coherence), after Hannan and Thomson, so that a bass note in noise
    is timed by its few partials alone.
    """
    size = scaled_size(4096, first.rate)
    stft, moved = Stft(hann(size), size // 2), retimed(second, course, first.frames)
    half, bins = (_FRAMES + 1) * stft.hop // 2, int(_TOP * stft.bins)

    def measure(centre: int) -> NDArray[np.complex128]:
        samples = np.vstack([signal.read(centre - half, centre + half) for signal in (first, moved)])
        a, b = stft.analyze(samples)[:, :, :bins]
        sums = [(a * b.conj()).sum(axis=0), (a * a.conj()).sum(axis=0), (b * b.conj()).sum(axis=0)]
        return np.array(sums, np.complex128)

    sums = np.array(list(context.map(measure, centres.round().astype(int).tolist())))
    cross, powers = sums[:, 0], np.prod(sums[:, 1:].real.sum(axis=0), axis=0)
    frequency = 2 * np.pi * np.arange(bins) / size
    delay = drift = 0.0
    for _ in range(4):
        turned = cross * np.exp(-1j * np.outer(delay + drift * centres, frequency)).astype(np.complex64)
        weights = _weights(turned, powers)
        information = np.maximum(turned.real @ (weights * frequency**2), 0) + 1e-30
        errors = np.clip(turned.imag @ (weights * frequency) / information, -2, 2)
        delay, drift = _fit(
            centres, course.delay + delay + (course.drift + drift) * centres + errors, information
        )
        delay, drift = delay - course.delay, drift - course.drift
    course = course.plus(delay, drift)
    if course.is_static and abs(course.delay - round(course.delay)) < _WHOLE:
        return replace(course, delay=float(round(course.delay)))
    return course


def block_centres(centres: Values, shares: Values, segment: float) -> Values:
    """Where to measure: all through the best-matched segments, spread over the track."""
    per_segment = min(max(_MOST_BLOCKS // len(centres), 1), 3)
    strata = np.array_split(np.arange(len(centres)), min(len(centres), _MOST_BLOCKS // per_segment))
    best = centres[[part[shares[part].argmax()] for part in strata]]
    return np.add.outer(best, (np.arange(per_segment) - (per_segment - 1) / 2) * segment / 3).ravel()


def _weights(cross: NDArray[np.complex128], powers: Values) -> Values:
    total = np.abs(cross.sum(axis=0))
    coherence = total**2 / (powers + 1e-12 * powers.max() + 1e-60)
    by_chance = min(4 / (_FRAMES * len(cross)), 0.3)
    return np.asarray(np.maximum(coherence - by_chance, 0) / (1.0001 - coherence) / (total + 1e-30))


def _fit(times: Values, delays: Values, weights: Values) -> tuple[float, float]:
    """Delay at sample 0, and drift. A slope that the scatter could explain is no drift."""
    weights = weights / weights.sum()
    middle, mean = weights @ times, weights @ delays
    spread, blocks = weights @ (times - middle) ** 2, 1 / (weights @ weights)
    if spread <= 0 or blocks < 2.5:
        return float(mean), 0.0
    slope = weights @ ((times - middle) * (delays - mean)) / spread
    scatter = weights @ (delays - mean - slope * (times - middle)) ** 2
    change = slope**2 * spread
    if change < 25 * scatter / (blocks - 2) or change < 0.01**2:
        return float(mean), 0.0
    return float(mean - slope * middle), float(slope)
