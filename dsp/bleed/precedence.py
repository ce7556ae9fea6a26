"""Whose sound fills the room at each moment, whatever the gains: it reaches its own microphone first.

Its direct sound and all its echoes then lie on one side of the two microphones' cross-correlation, however
the talker moves. Levels have a smaller say, or the only one where the delays tell nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.bleed.grid import TINY, Flags, Grid, Indices, Spectrograms
from dsp.bleed.leakage import Leakage
from dsp.bleed.owners import levels_db
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block
from dsp.spectra.batches import PlanarSpectra

_STEP, _SPAN = 2, 6  # frames between correlations, and in each
_BINS, _REACH = 256, 40  # up to about 3 kHz, and lags of up to about 12 ms
_TELLS_DB = 1
_LEVEL_SHARE, _MOST_FROM_LEVEL_DB = 0.3, 4


class Seating(NamedTuple):
    """A row for each pair of microphones whose delays tell their talkers apart."""

    pairs: Indices
    middles: Indices
    """The lag half way between the two talkers', which is not 0 if a link adds delay."""


def find_seating(
    spectra: PlanarSpectra, crosses: NDArray[np.complex64], owned: Flags, mutual: Flags, grid: Grid
) -> Seating:
    pairs = np.argwhere(np.triu(mutual))
    lags = np.fft.fftfreq(_BINS, 1 / _BINS)[np.abs(fft.ifft(crosses, _BINS)).argmax(axis=2)]
    middles, told = ((lags - lags.T)[*pairs.T] / 2).astype(np.intp), np.zeros(len(pairs), bool)
    for index, (a, b) in enumerate(pairs):
        found = _earlier_db(spectra[a], spectra[b], middles[index], grid)
        told[index] = min(np.median(found[owned[a]]), -np.median(found[owned[b]])) > _TELLS_DB
    return Seating(pairs[told], middles[told])


def precedence_db(
    spectra: PlanarSpectra,
    bands: Spectrograms,
    seating: Seating,
    leakage: Leakage,
    gains_db: NDArray[np.float64],
    grid: Grid,
) -> Block:
    """By microphone and frame, how far it is ahead of all that leak into it. Over 0, the sound is its own."""
    levels, earlier = levels_db(bands, grid) - gains_db[:, None], {}
    for (a, b), middle in zip(*seating, strict=True):
        earlier[a, b] = _earlier_db(spectra[a], spectra[b], middle, grid)
        earlier[b, a] = -earlier[a, b]
    ahead = np.full(levels.shape, np.inf, np.float32)
    for source, mic, lag in zip(leakage.sources, leakage.mics, leakage.lags, strict=True):
        louder = _LEVEL_SHARE * (levels[mic] - np.roll(levels[source], lag))
        score = louder.clip(-_MOST_FROM_LEVEL_DB, _MOST_FROM_LEVEL_DB) + earlier.get((mic, source), 0)
        ahead[mic] = np.minimum(ahead[mic], score)
    return ahead


def _earlier_db(first: Block, second: Block, middle: int, grid: Grid) -> Block:
    """By frame, how much higher GCC-PHAT peaks on the first microphone's side than on the other's."""
    correlations = fft.ifft(_phases(first, second, min(grid.single, _BINS)), _BINS, overwrite_x=True)
    reach = np.arange(1, _REACH)
    one, other = (
        np.square(np.square(np.abs(correlations.take(middle + side * reach, axis=1, mode="wrap")))).sum(
            axis=1
        )
        + TINY
        for side in (1, -1)
    )
    return np.repeat(5 * np.log10(one / other), _STEP)[: len(first)]


@kernel
def _phases(first: Block, second: Block, bins: int) -> NDArray[np.complex64]:
    """The cross-spectrum at unit length, summed around every `_STEP`th frame."""
    frames = len(first)
    units = np.zeros((frames + _SPAN, 2, bins), np.float32)
    for frame in range(frames):
        a, b, unit = first[frame], second[frame], units[frame + (_SPAN - _STEP) // 2]
        for k in range(bins):
            real, imaginary = a[0, k] * b[0, k] + a[1, k] * b[1, k], a[0, k] * b[1, k] - a[1, k] * b[0, k]
            scale = np.float32(1) / (np.sqrt(real * real + imaginary * imaginary) + TINY)
            unit[0, k], unit[1, k] = scale * real, scale * imaginary
    sums = np.empty((-(-frames // _STEP), bins), np.complex64)
    for index in range(len(sums)):
        total = units[index * _STEP].reshape(-1)
        for frame in range(index * _STEP + 1, index * _STEP + _SPAN):
            row = units[frame].reshape(-1)
            for k in range(len(total)):
                total[k] += row[k]
        for k in range(bins):
            sums[index, k] = complex(total[k], total[bins + k])
    return sums
