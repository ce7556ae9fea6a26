"""Subtracts the part of the bleed that is a filtered copy of its source: the direct sound and first echoes.

Where two people speak at once, this takes bleed out of bins that a mask could only turn down whole. Each
bin's path has a tap for each of a few frames. Since heads move, it is followed by a Kalman filter with a
diagonal covariance (Enzner and Vary, 2006), once forwards and once backwards.
"""

import numpy as np

from dsp.bleed.grid import TINY
from dsp.bleed.leakage import Leakage
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block
from dsp.spectra.batches import PlanarSpectra

_WANDER = np.float32(0.025)  # of a tap's power, in a frame: it follows a moved laptop or a drifting clock
_OWN_WEIGHT = 10  # sound of the microphone's own spoils a fit more than its power says
_MOST_RISE = 10  # in a bin's power: past this, as in a muted microphone, the copy was not there


def cancel(
    mic: int,
    spectra: Block,
    powers: Block,
    bleed: Block,
    amounts: Block,
    noise: Block,
    sources: PlanarSpectra,
    leakage: Leakage,
) -> None:
    """Subtract from one microphone's `spectra`, and lower its `powers` to match."""
    bins, now = sources.shape[3], np.arange(len(spectra))
    spectra, powers, bleed = spectra[:, :, :bins], powers[:, :bins], bleed[:, :bins]
    rest = bleed + noise[:bins] + _OWN_WEIGHT * amounts[mic, :, None] * powers
    for path in np.flatnonzero(leakage.mics == mic):
        source, lag = leakage.sources[path], leakage.lags[path]
        sent = np.flatnonzero((amounts[source] > 0) & (now + lag >= 0) & (now + lag < len(now)))
        prior = leakage.weights[path, :2, :bins] * leakage.strengths[path].mean()
        spectra[sent + lag], _ = subtracted(
            spectra[sent + lag], sources[source, sent], rest[sent + lag], prior
        )
    left = np.einsum("fpk,fpk->fk", spectra, spectra)
    spectra *= np.sqrt(np.minimum(_MOST_RISE * powers / (left + TINY), 1))[:, None]
    powers[:] = np.minimum(left, _MOST_RISE * powers)


@kernel
def subtracted(heard: Block, sent: Block, rest: Block, prior: Block) -> tuple[Block, Block]:
    """What a filter of `sent` leaves of `heard`, and the power of that filter's own error.

    Spectra are shaped (frames, 2, bins). `rest` is the power of what is no copy, `prior` that of each tap.
    """
    frames, bins = rest.shape
    left, doubt = np.empty_like(heard), np.empty_like(rest)
    reals, imaginaries, variances = np.zeros_like(prior), np.zeros_like(prior), prior.copy()
    real, imaginary, spread, step = np.empty((4, bins), np.float32)
    for visit in range(2 * frames):
        frame = min(visit, 2 * frames - 1 - visit)
        taps = min(len(prior), frame + 1)
        for k in range(bins):
            real[k], imaginary[k], spread[k] = heard[frame, 0, k], heard[frame, 1, k], TINY
        for tap in range(taps):
            x, a, b, variance = sent[frame - tap], reals[tap], imaginaries[tap], variances[tap]
            for k in range(bins):
                variance[k] += _WANDER * (a[k] * a[k] + b[k] * b[k] + np.float32(0.1) * prior[tap, k])
                spread[k] += variance[k] * (x[0, k] * x[0, k] + x[1, k] * x[1, k])
            for k in range(bins):
                real[k] -= a[k] * x[0, k] - b[k] * x[1, k]
                imaginary[k] -= a[k] * x[1, k] + b[k] * x[0, k]
        for k in range(bins):
            step[k] = np.float32(1) / (spread[k] + rest[frame, k])
        for tap in range(taps):
            x, a, b, variance = sent[frame - tap], reals[tap], imaginaries[tap], variances[tap]
            for k in range(bins):
                a[k] += variance[k] * step[k] * (x[0, k] * real[k] + x[1, k] * imaginary[k])
                b[k] += variance[k] * step[k] * (x[0, k] * imaginary[k] - x[1, k] * real[k])
            for k in range(bins):
                variance[k] *= np.float32(1) - variance[k] * step[k] * (x[0, k] * x[0, k] + x[1, k] * x[1, k])
        if visit < frames:
            left[frame, 0], left[frame, 1], doubt[frame] = real, imaginary, spread
            continue
        for k in range(bins):
            step[k] = spread[k] / (spread[k] + doubt[frame, k])  # the forward pass's share
            doubt[frame, k] *= step[k]
        for k in range(bins):
            left[frame, 0, k] = real[k] + step[k] * (left[frame, 0, k] - real[k])
            left[frame, 1, k] = imaginary[k] + step[k] * (left[frame, 1, k] - imaginary[k])
    return left, doubt
