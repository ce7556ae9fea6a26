"""Which microphones hear the same sounds, and how many frames later.

Waveforms agree poorly across a room, so this correlates patterns: how far each bin has just risen, less what
its neighbours did. Harmonics come and go in the same bins at the same moments only in copies of one sound.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.bleed.excerpts import Excerpts
from dsp.bleed.grid import TINY, Flags, Grid, Indices, Spectrograms
from dsp.bleed.noise import Noise

LATEST_SECONDS = 0.55
"""Of a remote talker's voice, from a loudspeaker or headphones."""
_EARLIEST_SECONDS = 0.16  # tracks on one clock are at most about this far out
_PATTERN_HZ = (125, 3000)
_NEIGHBOURS = 9
_RISE_FRAMES = 2
_DEPTH = 1e-5  # of a microphone's mean power: a floor for tracks that have no noise
# In standard deviations of a sum of independent products. Unrelated sounds reach 10, as bins are not that.
_SIGNIFICANT = 16
_LEAST_CORRELATION = 0.02
_SHARED, _SHARED_FRAMES = 0.15, 5  # chance gives a correlation of about 0.05 over so many frames
_PITCHED = 0.2  # the overlap of frames alone gives 0.1
_SIDE_PEAK = 0.3  # of the highest: a lesser peak may be the same sound's reverberation or rhythm
_ON_A_SLOPE = 0.9  # of the frame before: this is only the tail of an earlier peak
_EARLIER_FRAME = 0.5  # of the peak: a copy that falls between two frames starts in the first


@dataclass(frozen=True)
class Hearing:
    """Both are indexed by the microphone that a sound is near, and then by the other."""

    heard: Flags
    lags: Indices
    """In frames."""
    shared: Flags
    """By frame as well: both hold the same sound. They do not while one is muted, or is bumped."""
    pitched: Flags
    """By microphone and frame: its harmonics last into the next frame, as those of a bump do not."""


def _fine_structure(excerpts: Excerpts, noise: Noise, grid: Grid) -> Spectrograms:
    """The log power of the bins of a voice's harmonics, less that of their neighbours."""
    bins = slice(*np.searchsorted(grid.cell_hz[: grid.single], _PATTERN_HZ))
    powers = excerpts.cells[:, :, bins]
    floors = 2 * noise.cells[:, None, bins] + _DEPTH * powers.mean(axis=(1, 2), keepdims=True)
    levels = np.log(powers / floors + 1)
    levels -= ndimage.uniform_filter1d(levels, _NEIGHBOURS, axis=2)
    return np.asarray(levels, np.float32)


def find_hearing(excerpts: Excerpts, noise: Noise, grid: Grid) -> Hearing:
    structure = _fine_structure(excerpts, noise, grid)
    mics, width = len(structure), structure.shape[2]
    patterns = (structure[:, _RISE_FRAMES:] - structure[:, :-_RISE_FRAMES]).reshape(mics, -1)
    size, reach = patterns.shape[1], grid.frames_in(LATEST_SECONDS)
    later = np.array(
        [patterns[:, : size - lag * width] @ patterns[:, lag * width :].T for lag in range(reach + 1)]
    )
    norms = np.sqrt(np.diag(later[0])) + 1e-10
    correlations = np.concatenate([later[:0:-1].transpose(0, 2, 1), later]) / np.outer(norms, norms)
    least = max(_SIGNIFICANT / size**0.5, _LEAST_CORRELATION)
    heard, lags = np.zeros((mics, mics), bool), np.zeros((mics, mics), np.intp)
    for source, mic in zip(*np.nonzero(~np.eye(mics, dtype=bool)), strict=True):
        row = correlations[:, source, mic]
        # A copy comes later than its source, unless the clocks differ.
        peak = reach + int(row[reach:].argmax())
        if row[peak] < max(least, _SIDE_PEAK * row.max(), row[peak - 1] * _ON_A_SLOPE):
            peak = int(row.argmax())
        heard[source, mic] = row[peak] >= least and peak >= reach - grid.frames_in(_EARLIEST_SECONDS)
        early = peak not in (0, reach) and row[peak - 1] > _EARLIER_FRAME * row[peak]
        lags[source, mic] = peak - reach - early
    lags *= heard | heard.T
    itself = np.eye(mics, dtype=bool)
    likeness = _likeness(structure, heard | heard.T | itself, lags + itself)
    return Hearing(heard, lags, (likeness > _SHARED) & ~itself[:, :, None], likeness[itself] > _PITCHED)


def _likeness(structure: Spectrograms, pairs: Flags, lags: Indices) -> Spectrograms:
    frames = structure.shape[1]
    sizes = np.sqrt(np.einsum("mfk,mfk->mf", structure, structure)) + TINY
    likeness = np.zeros((*pairs.shape, frames), np.float32)
    for source, mic in np.argwhere(pairs):
        lag = lags[source, mic]
        now, later = slice(max(-lag, 0), frames - max(lag, 0)), slice(max(lag, 0), frames - max(-lag, 0))
        products = np.einsum("fk,fk->f", structure[source, now], structure[mic, later])
        likeness[source, mic, now] = products / (sizes[source, now] * sizes[mic, later])
    return np.asarray(ndimage.uniform_filter1d(likeness, _SHARED_FRAMES, axis=2))
