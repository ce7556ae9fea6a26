"""Tells two talkers apart by the direction of the delay between their microphones, where level hardly can.

Each talker gives the pair's cross-spectrum a pattern of phases. A frame that matches one talker's pattern
as well as that talker's frames usually do, and the other's not at all, is that talker's alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.bleed.grid import TINY, Flags, Indices, Spectra
from dsp.bleed.owners import Owners
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block

_SMOOTHED_FRAMES = 3
_LEAST_MATCH = 0.08  # chance gives about a third of this


class Directions(NamedTuple):
    """A row for each pair of microphones."""

    pairs: Indices
    patterns: Block
    """Shaped (pairs, 2, bins): the first talker's pattern less the second's, of unit sum."""
    matches: Block
    """Shaped (pairs, 2): how well each talker's frames usually match it."""


def learn_directions(spectra: Spectra, owners: Owners, tied: Flags) -> Directions:
    pairs = np.argwhere(np.triu(tied & tied.T))
    first, second = pairs.T
    patterns = owners.crosses[first, second] - owners.crosses[second, first].conj()
    patterns /= np.abs(patterns).sum(axis=1, keepdims=True) + TINY
    planar, matches = np.stack([patterns.real, patterns.imag], axis=1), np.zeros((len(pairs), 2), np.float32)
    for index, (a, b) in enumerate(pairs):
        found = _match(spectra[a], spectra[b], planar[index])
        matches[index] = np.median(found[owners.owned[a]]), np.median(found[owners.owned[b]])
    told = (matches[:, 0] > _LEAST_MATCH) & (matches[:, 1] < -_LEAST_MATCH)
    return Directions(pairs[told], planar[told], matches[told])


def elsewhere(spectra: Spectra, directions: Directions) -> Block:
    """By microphone and frame, how much the sound comes from another talker's place: 1 is as usual for it."""
    amounts = np.zeros(spectra.shape[:2], np.float32)
    for pair, pattern, matches in zip(*directions, strict=True):
        found = ndimage.uniform_filter1d(
            _match(spectra[pair[0]], spectra[pair[1]], pattern), _SMOOTHED_FRAMES
        )
        amounts[pair] = np.maximum(amounts[pair], found / matches[::-1, None])
    return amounts


@kernel
def _match(first: Block, second: Block, pattern: Block) -> Block:
    """By frame. Strong bins count for more, but only by the square root of their product."""
    matches = np.empty(len(first), np.float32)
    for frame in range(len(first)):
        a, b = first[frame], second[frame]
        total = sizes = np.float32(0)
        for k in range(pattern.shape[1]):
            real, imaginary = a[0, k] * b[0, k] + a[1, k] * b[1, k], a[0, k] * b[1, k] - a[1, k] * b[0, k]
            size = np.sqrt(np.sqrt(real * real + imaginary * imaginary)) + TINY
            total += (real * pattern[0, k] + imaginary * pattern[1, k]) / size
            sizes += size * np.sqrt(pattern[0, k] ** 2 + pattern[1, k] ** 2)
        matches[frame] = total / (sizes + TINY)
    return matches
