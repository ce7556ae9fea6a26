"""A delay and a drift to a fraction of a sample, from a rough course and the tracks at their own rate.

It is a maximum-likelihood fit to the phase of the cross-spectrum, in a few well-matched blocks.
See "How it works" in docs/align.md.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.alignment.correlation import SEGMENT, Peak, best_of_parts, highest_peaks
from dsp.alignment.course import Course, Values
from dsp.alignment.fitting import fit_course
from dsp.alignment.retiming import retimed
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.spectra.batches import PlanarSpectra, spectra_at
from dsp.spectra.stft import Stft, hann, scaled_size

_FRAMES = 8
_MOST_BLOCKS = 32
_TOP = 0.9  # of Nyquist, where the interpolator is still exact
_BETTER_LOBE = 1.15  # how much higher another lobe must be, so that noise does not choose
_SURE_SLOPE = 5  # standard errors
_LEAST_DRIFT_SAMPLES = 0.01  # RMS over the track; less is rounding
_WHOLE = 1e-3  # a delay this near a whole number of samples is one, and needs no interpolation


def refine(
    first: Signal,
    second: Signal,
    course: Course,
    centres: Values,
    slack: int,
    is_copy: bool,
    context: Context,
) -> Course:
    """Correct the line of a course that is right to within `slack` samples, from blocks at these places.

    Bins are weighted by coherence / (1 - coherence), after Hannan and Thomson, so that a bass note in noise
    is timed by its few partials alone. The drift is corrected only for a copy: in a room, each block's own
    frequencies colour its delay.
    """
    size = scaled_size(4096, first.rate)
    stft, moved = Stft(hann(size), size // 2), retimed(second, course, first.frames)
    half, bins = (_FRAMES + 1) * stft.hop // 2, int(_TOP * stft.bins)

    # Where both tracks are cut off, they share a click that has no delay.
    low, high = half + max(-course.delay, 0), min(first.frames, second.frames - course.delay) - half
    centres = np.clip(centres, low, high) if high - low > first.rate else centres

    def measure(centre: int) -> Values:
        starts = stft.starts(range(_FRAMES))
        a, b = (
            spectra_at(each.read(centre - half, centre + half)[0], starts, stft.window, size)
            for each in (first, moved)
        )
        sums = _products(a, b)[:, :bins]
        # A block counts by how alike the tracks are in it, and not by how loud they are.
        powers = sums[2:].sum(axis=1) + 1e-30
        likeness = np.hypot(sums[0], sums[1]).sum() / np.sqrt(powers.prod())
        return np.asarray(sums * likeness**4 / np.array([*[np.sqrt(powers.prod())] * 2, *powers])[:, None])

    sums = np.array(list(context.alone().map(measure, centres.round().astype(int).tolist())))
    cross, powers = sums[:, 0] + 1j * sums[:, 1], np.prod(sums[:, 2:].sum(axis=0), axis=0)
    frequency = 2 * np.pi * np.arange(bins) / size
    delay, polarity = _best_lobe(cross, powers, size, slack) if slack else (0, 1)
    cross, drift = polarity * cross, 0.0
    for _ in range(4):
        angles = np.outer(delay + drift * centres, frequency).astype(np.float32)
        turned = cross * (np.cos(angles) - 1j * np.sin(angles))
        weights = _weights(turned, powers)
        information = np.maximum(turned.real @ (weights * frequency**2), 0) + 1e-30
        errors = np.clip(turned.imag @ (weights * frequency) / information, -2, 2)
        delay, drift = _fit(centres, delay + drift * centres + errors, information, course.drift, is_copy)
    course = replace(course.plus(delay, drift), polarity=course.polarity * polarity)
    if course.is_static and abs(course.delay - round(course.delay)) < _WHOLE:
        return replace(course, delay=float(round(course.delay)))
    return course


def block_centres(centres: Values, shares: Values) -> Values:
    """Where to measure: all through the best-matched segments, spread over the track."""
    per_segment = min(max(_MOST_BLOCKS // len(centres), 1), 3)
    best = centres[best_of_parts(shares, _MOST_BLOCKS // per_segment)]
    return np.add.outer(best, (np.arange(per_segment) - (per_segment - 1) / 2) * SEGMENT / 3).ravel()


@kernel
def _products(first: PlanarSpectra, second: PlanarSpectra) -> Values:
    """Summed over the frames: the cross-spectrum's real and imaginary parts, and each side's power."""
    sums = np.zeros((4, first.shape[2]))
    for frame in range(len(first)):
        for k in range(first.shape[2]):
            a, b, c, d = first[frame, 0, k], first[frame, 1, k], second[frame, 0, k], second[frame, 1, k]
            sums[0, k] += a * c + b * d
            sums[1, k] += b * c - a * d
            sums[2, k] += a * a + b * b
            sums[3, k] += c * c + d * d
    return sums


def _coherence(total: NDArray[np.complex128], powers: Values) -> Values:
    return np.asarray(np.abs(total) ** 2 / (powers + 1e-18 * powers.max() + 1e-60))


def _weights(cross: NDArray[np.complex128], powers: Values) -> Values:
    total = cross.sum(axis=0)
    coherence = _coherence(total, powers + 1e-12 * powers.max())
    by_chance = min(4 / (_FRAMES * len(cross)), 0.3)
    return np.asarray(np.maximum(coherence - by_chance, 0) / (1.0001 - coherence) / (np.abs(total) + 1e-30))


def _best_lobe(cross: NDArray[np.complex128], powers: Values, size: int, slack: int) -> tuple[float, int]:
    """A phase response can make a side lobe the highest in a whitened track's narrow band. The full band
    knows."""
    total = cross.sum(axis=0)
    curve = fft.irfft(total.conj() * _coherence(total, powers) / (np.abs(total) + 1e-30), size)
    around = curve[np.arange(-2 * slack, 2 * slack + 1)]
    peaks = highest_peaks(around * hann(len(around) + 1)[1:] ** 0.1, 8, 0.1)
    nearest = max((peak.height for peak in peaks if abs(peak.lag) <= 1), default=curve[0])
    best = next((peak for peak in peaks if abs(peak.lag) <= slack), Peak(0, 0))
    return (best.lag, 1 if best.height > 0 else -1) if abs(best.height) > _BETTER_LOBE * nearest else (0, 1)


def _fit(times: Values, delays: Values, weights: Values, drift: float, sloping: bool) -> tuple[float, float]:
    """What to add to the delay at sample 0 and to `drift`. A drift that scatter could explain is none."""
    line = fit_course(times, delays, weights, tolerance=0 if sloping else np.inf)
    if line.drift:
        blocks = weights.sum() ** 2 / (weights @ weights)
        scatter = np.average((delays - line.at(times)) ** 2, weights=weights) / max(blocks - 2, 1e-9)
        spread = np.sqrt(np.cov(times, aweights=weights, ddof=0))
        if abs(drift + line.drift) * spread < max(_SURE_SLOPE * np.sqrt(scatter), _LEAST_DRIFT_SAMPLES):
            slope = -drift if abs(drift) * spread < 1 else 0.0
            return float(np.average(delays - slope * times, weights=weights)), slope
    return line.delay, line.drift
