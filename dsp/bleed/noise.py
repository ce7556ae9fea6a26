"""Each microphone's steady noise, from its quietest moments (minimum statistics, after Martin, 2001)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from dsp.bleed.excerpts import Excerpts
from dsp.bleed.grid import TINY, Flags, Grid
from dsp.core.signals import Block

_PAUSE_SECONDS = 0.16
_QUIET_SHARE = 0.02
_NEAR_QUIETEST = 1.4  # frames within 1.5 dB of the quietest hold nothing but noise
_SMOOTHED_CELLS = 5
# Sustained music never falls this far under its loud moments, so its quietest are not noise.
_PAUSE_DEPTH = 10 ** (-18 / 10)


@dataclass(frozen=True)
class Noise:
    cells: Block
    """Power, shaped (microphones, cells)."""
    bands: Block
    in_pauses: Flags
    """For each microphone, whether this was heard in real pauses, and so is no part of its source."""


def measure_noise(excerpts: Excerpts, grid: Grid) -> Noise:
    span, cells, in_pauses = grid.frames_in(_PAUSE_SECONDS), [], []
    for powers, bands, running in zip(excerpts.cells, excerpts.bands, excerpts.running, strict=True):
        # Digital silence, as before a recorder starts, says nothing about the noise while it runs.
        if not running.any():
            cells.append(np.zeros(powers.shape[1]))
            in_pauses.append(False)
            continue
        levels = np.exp(ndimage.uniform_filter1d(np.log(bands + TINY).mean(axis=1), span))
        quietest, loud = np.quantile(levels[running], [_QUIET_SHARE, 1 - _QUIET_SHARE])
        quiet = powers[running & (levels <= _NEAR_QUIETEST * quietest)]
        # The median of a bin's power, which a stray sound does not raise, is ln 2 of its mean.
        noise = np.median(quiet[:: len(quiet) // 128 + 1], axis=0)
        noise[: grid.single] = ndimage.uniform_filter1d(noise[: grid.single], _SMOOTHED_CELLS) / np.log(2)
        cells.append(noise.clip(0))
        in_pauses.append(quietest < _PAUSE_DEPTH * loud)
    floors = np.array(cells, np.float32) + TINY
    return Noise(floors, grid.in_bands(floors[:, None])[:, 0], np.array(in_pauses))
