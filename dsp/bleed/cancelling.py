"""Subtracts the part of the bleed that is a filtered copy of its source: the direct sound and first echoes.

Where two people speak at once, this takes bleed out of bins that a mask could only turn down whole. Heads
move, so each bin's filter is fitted afresh every quarter of a second, by weighted least squares over the
seconds around. It has a tap for the frame of the source and one for the next.
"""

import numpy as np

from dsp.bleed.grid import Flags, Spectra
from dsp.bleed.leakage import Leakage
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block

BLOCK = 8
"""Frames that share a filter."""
REACH = 6
"""Blocks on each side that a filter is fitted to."""

_TAPS = 2
_CAUTION = np.float32(4)  # frames' worth of belief that a tap is zero
_OWN_WEIGHT = np.float32(30)  # sound of the microphone's own spoils a fit more than its power says
_SETTLED_FRAMES = np.float32(4)  # frames' worth of belief that the subtraction achieves nothing
_MOST_RISE = np.float32(10)  # in a bin's power: past this, as in a muted microphone, the copy was not there
_DUST = np.float32(1e-30)


@kernel
def cancel(
    mic: int,
    spectra: Block,
    powers: Block,
    bleed: Block,
    amounts: Block,
    noise: Block,
    sources: Spectra,
    leakage: Leakage,
) -> None:
    """Subtract from one microphone's `spectra`, and lower its `powers` and predicted `bleed` to match."""
    frames, bins = len(spectra), sources.shape[3]
    weights = np.empty((frames, bins), np.float32)
    for frame in range(frames):
        own, row, power, expected = (
            _OWN_WEIGHT * amounts[mic, frame],
            weights[frame],
            powers[frame],
            bleed[frame],
        )
        for k in range(bins):
            row[k] = np.float32(1) / (expected[k] + noise[k] + own * power[k])
    sums, near = np.empty((-(-frames // BLOCK), 3, bins), np.float32), np.empty((3, bins), np.float32)
    for tap in range(_TAPS):
        for path in np.flatnonzero(leakage.mics == mic):
            source, lag = leakage.sources[path], leakage.lags[path] + tap
            prior = leakage.weights[path, tap] * leakage.strengths[path].mean()
            _subtract(spectra, weights, sources[source], amounts[source] > 0, lag, prior, sums, near)
    _account(spectra, weights, powers, bleed, sums, near)


@kernel
def _subtract(
    spectra: Block,
    weights: Block,
    source: Block,
    sounding: Flags,
    lag: int,
    prior: Block,
    sums: Block,
    near: Block,
) -> None:
    frames, bins = weights.shape
    used = np.zeros(len(sums), np.bool_)
    for frame in range(max(lag, 0), min(frames + lag, frames)):
        if sounding[frame - lag]:
            row, weight, heard, sent = (
                sums[frame // BLOCK],
                weights[frame],
                spectra[frame],
                source[frame - lag],
            )
            if not used[frame // BLOCK]:
                used[frame // BLOCK] = True
                row.fill(0)
            for k in range(bins):
                a, b = weight[k] * sent[0, k], weight[k] * sent[1, k]
                row[0, k] += a * heard[0, k] + b * heard[1, k]
                row[1, k] += a * heard[1, k] - b * heard[0, k]
                row[2, k] += a * sent[0, k] + b * sent[1, k]
    for block in range(len(used)):
        if not used[block]:
            continue
        _gather(sums, used, block, near)
        for k in range(bins):
            scale = prior[k] / (prior[k] * near[2, k] + _CAUTION)
            near[0, k] *= scale
            near[1, k] *= scale
        for frame in range(max(block * BLOCK, lag), min((block + 1) * BLOCK, frames + lag, frames)):
            if sounding[frame - lag]:
                heard, sent = spectra[frame], source[frame - lag]
                for k in range(bins):
                    heard[0, k] -= near[0, k] * sent[0, k] - near[1, k] * sent[1, k]
                for k in range(bins):
                    heard[1, k] -= near[0, k] * sent[1, k] + near[1, k] * sent[0, k]


@kernel
def _account(spectra: Block, weights: Block, powers: Block, bleed: Block, sums: Block, near: Block) -> None:
    """Scale the predicted bleed by the share of the power that the subtraction left nearby."""
    frames, bins = weights.shape
    sums.fill(0)
    for frame in range(frames):
        row, weight, heard, power = sums[frame // BLOCK], weights[frame], spectra[frame], powers[frame]
        for k in range(bins):
            row[0, k] += weight[k] * weight[k] * bleed[frame, k] * power[k]
        for k in range(bins):
            left = heard[0, k] * heard[0, k] + heard[1, k] * heard[1, k]
            power[k] = min(left, _MOST_RISE * power[k])
            scale = np.sqrt(power[k] / (left + _DUST))
            heard[0, k], heard[1, k] = scale * heard[0, k], scale * heard[1, k]
        for k in range(bins):
            row[1, k] += weight[k] * weight[k] * bleed[frame, k] * power[k]
    used = np.ones(len(sums), np.bool_)
    for block in range(len(sums)):
        _gather(sums, used, block, near)
        for k in range(bins):
            near[2, k] = (near[1, k] + _SETTLED_FRAMES) / (near[0, k] + _SETTLED_FRAMES)
        for frame in range(block * BLOCK, min((block + 1) * BLOCK, frames)):
            for k in range(bins):
                bleed[frame, k] *= near[2, k]


@kernel
def _gather(sums: Block, used: Flags, centre: int, near: Block) -> None:
    """The sum of the blocks around one, under a triangle."""
    total = near.reshape(-1)
    total.fill(0)
    for block in range(max(centre - REACH, 0), min(centre + REACH + 1, len(sums))):
        if used[block]:
            share, row = np.float32(1 - abs(block - centre) / (REACH + 1)), sums[block].reshape(-1)
            for k in range(len(total)):
                total[k] += share * row[k]
