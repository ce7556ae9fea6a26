"""How much of each source's power reaches each other microphone, by band, at once and as reverberation.

A microphone's bleed is the sum, over its paths, of the source's power times three weights: one for the same
frame, and one each for a fast and a slow exponential decay. Between them the two fit any usual room. The
weights are fitted by the multiplicative updates of non-negative matrix factorization (Févotte and Idier,
2011, with beta = 1/2), where the microphone's own source is silent.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.bleed.grid import TINY, Flags, Grid, Indices, Powers
from dsp.bleed.hearing import Hearing
from dsp.kernels import kernel
from dsp.signals import Block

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


def first_guess(leaks: Flags, ratios: Block, hearing: Hearing, grid: Grid) -> Leakage:
    """From each leak's ratio of powers by band, as in a room of middling reverberation."""
    sources, mics = (np.ascontiguousarray(each) for each in np.nonzero(leaks))
    lags, weights = hearing.lags[sources, mics], ratios[:, None] * _FIRST_SHARES[:, None]
    decays = 10 ** (-6 * grid.hop / grid.rate / _REVERBERATION_SECONDS)
    return Leakage(sources, mics, lags, weights.astype(np.float32), decays.astype(np.float32))


def refitted(leakage: Leakage, bands: Powers, noise: Block, own: Powers, trust: Powers) -> Leakage:
    """`trust` weighs each frame by how surely it holds nothing but bleed and noise."""
    sounding = own.any(axis=2)
    for _ in range(_UPDATES):
        expected = predict(leakage, own, sounding) + noise[:, None]
        weighted = trust / np.sqrt(expected)
        wanted, given = (
            ndimage.convolve1d(_correlate(leakage, own, sounding, each), [0.15, 0.7, 0.15], axis=2) + TINY
            for each in (weighted * bands / expected, weighted)
        )
        leakage = leakage._replace(weights=leakage.weights * wanted / given)
    return leakage


@kernel
def predict(leakage: Leakage, own: Powers, sounding: Flags) -> Powers:
    """Each microphone's bleed, from each source's own power. Only frames that are `sounding` are read."""
    mics, frames, width = own.shape
    bleed = np.empty_like(own)
    fast_decay, slow_decay = leakage.decays
    for mic in range(mics):
        fast, slow = np.zeros(width, np.float32), np.zeros(width, np.float32)
        paths = np.flatnonzero(leakage.mics == mic)
        for frame in range(frames):
            row = bleed[mic, frame]
            for k in range(width):
                row[k] = fast[k] + slow[k]
                fast[k], slow[k] = fast_decay * fast[k] + _DUST, slow_decay * slow[k] + _DUST
            for path in paths:
                source, then = leakage.sources[path], frame - leakage.lags[path]
                if 0 <= then < frames and sounding[source, then]:
                    _add_product(leakage.weights[path, 0], own[source, then], row)
                    _add_product(leakage.weights[path, 1], own[source, then], fast)
                    _add_product(leakage.weights[path, 2], own[source, then], slow)
    return bleed


@kernel
def _correlate(leakage: Leakage, own: Powers, sounding: Flags, values: Powers) -> Block:
    """The gradient by the weights of the sum of `values` times `predict`: the same filters, run backwards."""
    mics, frames, width = own.shape
    sums = np.zeros_like(leakage.weights)
    fast_decay, slow_decay = leakage.decays
    for mic in range(mics):
        fast, slow = np.zeros(width, np.float32), np.zeros(width, np.float32)
        paths = np.flatnonzero(leakage.mics == mic)
        for frame in range(frames - 1, -1, -1):
            row = values[mic, frame]
            for path in paths:
                source, then = leakage.sources[path], frame - leakage.lags[path]
                if 0 <= then < frames and sounding[source, then]:
                    _add_product(row, own[source, then], sums[path, 0])
                    _add_product(fast, own[source, then], sums[path, 1])
                    _add_product(slow, own[source, then], sums[path, 2])
            for k in range(width):
                fast[k], slow[k] = (
                    fast_decay * fast[k] + row[k] + _DUST,
                    slow_decay * slow[k] + row[k] + _DUST,
                )
    return sums


@kernel
def _add_product(first: Block, second: Block, total: Block) -> None:
    for k in range(len(total)):
        total[k] += first[k] * second[k]
