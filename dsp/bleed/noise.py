"""Each microphone's steady noise, from its quietest moments (minimum statistics, after Martin, 2001)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.bleed.excerpts import Excerpts
from dsp.bleed.grid import TINY, Grid, Spectrograms
from dsp.core.signals import Block

_PAUSE_SECONDS = 0.16
_QUIET_SHARE = 0.02
_NEAR_QUIETEST = 1.4  # frames within 1.5 dB of the quietest hold nothing but noise
_SMOOTHED_CELLS = 5
_LASTING_SECONDS = 8  # no talk goes on for longer without a gap in some bands


@dataclass(frozen=True)
class Noise:
    cells: Block
    """Power, shaped (microphones, cells)."""
    bands: Block


def measure_noise(excerpts: Excerpts, grid: Grid) -> Noise:
    span, cells = grid.frames_in(_PAUSE_SECONDS), []
    for powers, bands, running in zip(excerpts.cells, excerpts.bands, excerpts.running, strict=True):
        # Digital silence, as before a recorder starts, says nothing about the noise while it runs.
        if not running.any():
            cells.append(np.zeros(powers.shape[1]))
            continue
        levels = np.exp(ndimage.uniform_filter1d(np.log(bands + TINY).mean(axis=1), span))
        quietest = np.quantile(levels[running], _QUIET_SHARE)
        quiet = powers[running & (levels <= _NEAR_QUIETEST * quietest)]
        # The median of a bin's power, which a stray sound does not raise, is ln 2 of its mean.
        noise = np.median(quiet[:: len(quiet) // 128 + 1], axis=0)
        noise[: grid.single] = ndimage.uniform_filter1d(noise[: grid.single], _SMOOTHED_CELLS) / np.log(2)
        cells.append(noise.clip(0))
    floors = np.array(cells, np.float32) + TINY
    return Noise(floors, grid.in_bands(floors[:, None])[:, 0])


def noise_rises(bands: Spectrograms, noise: Block, grid: Grid) -> Block:
    """By microphone and frame, how many times `noise` its noise has become, as when its gain is turned up."""
    over = ndimage.uniform_filter1d(bands, grid.frames_in(_PAUSE_SECONDS), axis=1) / noise[:, None]
    least = np.partition(over, rank := over.shape[2] // 4, axis=2)[:, :, rank]
    return np.asarray(np.maximum(ndimage.grey_opening(least, (1, grid.frames_in(_LASTING_SECONDS))), 1))
