"""Follows how strong each leak is, as knobs are turned, automatic gains ride and people move.

While a source fills the room, most bands of every other microphone hold only its bleed, so the median over
the bands shows the leak's strength. Between such times the nearest one stands.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.bleed.grid import TINY, Grid, Spectrograms
from dsp.bleed.leakage import Leakage
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block

SURELY_DB = 1.0
_LEAST_BANDS = 6
_QUICK_SECONDS, _SLOW_SECONDS = 0.16, 2.0
_SCATTER_DB = 1.5  # of the quick measure, where nothing changes


class Gauge(NamedTuple):
    leakage: Leakage
    """What strengths are measured against."""
    unrest: Block
    """For each path, from 0 to 1: the share of its quick changes that are more than chance."""


def calibrated(
    leakage: Leakage, bands: Spectrograms, noise: Spectrograms, ahead_db: Block, grid: Grid
) -> Gauge:
    quick, slow = _courses(leakage, bands, noise, ahead_db, grid)
    sure = ahead_db[leakage.sources] > SURELY_DB
    spread = (np.square(quick - slow) * sure).sum(axis=1) / (sure.sum(axis=1) + 1)
    return Gauge(leakage, np.clip(1 - _SCATTER_DB**2 / (spread + TINY), 0, 1).astype(np.float32))


def strengths(gauge: Gauge, bands: Spectrograms, noise: Spectrograms, ahead_db: Block, grid: Grid) -> Block:
    """By path and frame, as ratios of power."""
    quick, slow = _courses(gauge.leakage, bands, noise, ahead_db, grid)
    return np.asarray(10 ** ((slow + gauge.unrest[:, None] * (quick - slow)) / 10), np.float32)


def _courses(
    leakage: Leakage, bands: Spectrograms, noise: Spectrograms, ahead_db: Block, grid: Grid
) -> Block:
    """Each path's strength in dB, over a syllable and over a sentence."""
    measured = _measured_db(leakage, bands, noise)
    courses, now = np.zeros((2, *measured.shape), np.float32), np.arange(measured.shape[1])
    sizes = [2 * grid.frames_in(seconds / 2) + 1 for seconds in (_QUICK_SECONDS, _SLOW_SECONDS)]
    for path, (source, row) in enumerate(zip(leakage.sources, measured, strict=True)):
        if len(frames := np.flatnonzero((ahead_db[source] > SURELY_DB) & np.isfinite(row))) >= sizes[0]:
            nearest = frames[1:] + frames[:-1]
            for course, size in zip(courses, sizes, strict=True):
                smooth = ndimage.median_filter(row[frames], min(size, len(frames)), mode="reflect")
                course[path] = smooth[np.searchsorted(nearest, 2 * now)]
    return courses


@kernel
def _measured_db(leakage: Leakage, bands: Spectrograms, noise: Spectrograms) -> Block:
    """By path and the source's frame. Infinite where too few bands have fresh sound over the noise."""
    sources, mics, lags, weights, decays, _ = leakage
    _, frames, width = bands.shape
    measured, ratios = np.full((len(sources), frames), np.inf, np.float32), np.empty(width, np.float32)
    for path in range(len(sources)):
        source, mic, lag, ringing = sources[path], mics[path], lags[path], np.zeros((2, width), np.float32)
        for frame in range(max(-lag, 0), frames - max(lag, 0)):
            count = 0
            for band in range(width):
                sent, floor = bands[source, frame, band], noise[mic, frame + lag, band]
                fresh, rung = weights[path, 0, band] * sent, ringing[0, band] + ringing[1, band]
                for each in range(2):
                    ringing[each, band] = (
                        decays[each] * ringing[each, band] + weights[path, 1 + each, band] * sent + TINY
                    )
                if fresh > max(rung / 2, floor) and sent > 4 * noise[source, frame, band]:
                    # An insertion sort.
                    ratio, place = max(bands[mic, frame + lag, band] - floor, floor) / (fresh + rung), count
                    while place and ratios[place - 1] > ratio:
                        ratios[place], place = ratios[place - 1], place - 1
                    ratios[place], count = ratio, count + 1
            if count >= _LEAST_BANDS:
                measured[path, frame] = 10 * np.log10(ratios[count // 2])
    return measured
