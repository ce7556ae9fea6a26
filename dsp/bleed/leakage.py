"""How much of each source's power reaches each other microphone, by band, at once and as reverberation.

A microphone's bleed is the sum, over its paths, of the source's power times three weights: one for the same
frame, and one each for a fast and a slow exponential decay. Between them the two fit any usual room. The
weights are fitted by the multiplicative updates of non-negative matrix factorization (Févotte and Idier,
2011, with beta = 1/2), where the microphone's own source is silent.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.bleed.grid import TINY, Flags, Grid, Indices, Spectrograms
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block

_REVERBERATION_SECONDS = np.array([0.25, 0.9])  # to fall by 60 dB
_FIRST_SHARES = np.array([0.6, 0.3, 0.03])
_UPDATES = 5
_DUST = np.float32(1e-20)  # keeps a long decay out of the denormal numbers, which are slow


class Leakage(NamedTuple):
    """A row for each path from a source to a microphone."""

    sources: Indices
    mics: Indices
    lags: Indices
    """In frames."""
    weights: Block
    """Shaped (paths, 3, bands or cells)."""
    decays: Block
    """What is left of the fast and of the slow reverberation after a frame."""
    strengths: Block
    """Shaped (paths, frames): what the weights are multiplied by, for the source's sound in that frame."""


def first_guess(leaks: Flags, ratios: Block, lags: Indices, grid: Grid) -> Leakage:
    """From each leak's ratio of powers by band, as in a room of middling reverberation."""
    sources, mics = (np.ascontiguousarray(each) for each in np.nonzero(leaks))
    lags, weights = lags[sources, mics], ratios[:, None] * _FIRST_SHARES[:, None]
    decays = 10 ** (-6 * grid.hop_seconds / _REVERBERATION_SECONDS)
    return Leakage(
        sources,
        mics,
        lags,
        weights.astype(np.float32),
        decays.astype(np.float32),
        np.ones((0, 0), np.float32),
    )


def refitted(
    leakage: Leakage, bands: Spectrograms, noise: Spectrograms, own: Spectrograms, trust: Spectrograms
) -> Leakage:
    """`trust` weighs each frame by how surely it holds nothing but bleed and noise."""
    sounding = np.asarray(own.any(axis=2))
    for _ in range(_UPDATES):
        expected = predict(leakage, own, sounding) + noise
        weighted = trust / np.sqrt(expected)
        wanted, given = (
            ndimage.convolve1d(
                _correlate(leakage, own, sounding, np.asarray(each, np.float32)), [0.15, 0.7, 0.15], axis=2
            )
            + TINY
            for each in (weighted * bands / expected, weighted)
        )
        leakage = leakage._replace(weights=np.asarray(leakage.weights * wanted / given, np.float32))
    return leakage


@kernel
def predict(leakage: Leakage, own: Spectrograms, sounding: Flags) -> Spectrograms:
    """Each microphone's bleed, from each source's own power. Only frames that are `sounding` are read."""
    sources, mics, lags, weights, (fast_decay, slow_decay), strengths = leakage
    count, frames, width = own.shape
    bleed = np.empty_like(own)
    for mic in range(count):
        paths, ringing = np.flatnonzero(mics == mic), np.zeros((2, width), np.float32)
        for frame in range(frames):
            for k in range(width):
                fast, slow = ringing[0, k], ringing[1, k]
                bleed[mic, frame, k] = fast + slow
                ringing[0, k], ringing[1, k] = fast_decay * fast + _DUST, slow_decay * slow + _DUST
            for index in range(len(paths)):
                path = paths[index]
                source, then = sources[path], frame - lags[path]
                if 0 <= then < frames and sounding[source, then]:
                    strength = strengths[path, then]
                    for k in range(width):
                        bleed[mic, frame, k] += strength * weights[path, 0, k] * own[source, then, k]
                    for decay in range(2):
                        for k in range(width):
                            ringing[decay, k] += strength * weights[path, 1 + decay, k] * own[source, then, k]
    return bleed


@kernel
def _correlate(leakage: Leakage, own: Spectrograms, sounding: Flags, values: Spectrograms) -> Block:
    """The gradient by the weights of the sum of `values` times `predict`: the same filters, run backwards."""
    sources, mics, lags, weights, (fast_decay, slow_decay), strengths = leakage
    count, frames, width = own.shape
    sums, filtered = np.zeros_like(weights), np.zeros((frames, 3, width), np.float32)
    for mic in range(count):
        filtered[-1, 0] = values[mic, -1]
        for frame in range(frames - 2, -1, -1):
            for k in range(width):
                filtered[frame, 0, k], later = values[mic, frame, k], filtered[frame + 1, 0, k] + _DUST
                filtered[frame, 1, k] = fast_decay * filtered[frame + 1, 1, k] + later
                filtered[frame, 2, k] = slow_decay * filtered[frame + 1, 2, k] + later
        for path in np.flatnonzero(mics == mic):
            source, lag = sources[path], lags[path]
            for then in range(max(-lag, 0), frames - max(lag, 0)):
                if sounding[source, then]:
                    strength = strengths[path, then]
                    for term in range(3):
                        for k in range(width):
                            sums[path, term, k] += (
                                strength * filtered[then + lag, term, k] * own[source, then, k]
                            )
    return sums
