"""Evidence that a channel is out of phase, from its cross-spectrum with the plain sum of those before it.

It is taken in tiles of 170 ms, along with how much of the channel is its own sound or its own noise.
See "The repairs" in docs/auto.md.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block
from dsp.mixing.auto.chains import Chain
from dsp.quality.cancellation import Values
from dsp.spectra.fourier import Fourier, Samples, aligned_zeros, forward

Rows = NDArray[np.float32]

_TILE_FRAMES = 8  # half-overlapping
_LOWEST_HZ, _KNEE_HZ, _HIGHEST_HZ = 40, 500, 12_000
_OPPOSED = np.float32(-0.8)  # a cosine: within 37 degrees of opposite, and coherent
_EXPOSED = np.float32(5.5)  # 7.4 dB over the others, which then hold too little of it to lend a phase
_NOISE_BINS = 16  # averaged, so that the quietest tile is no mere dip
_CHANCE_COHERENCE = (0.2, 0.3)  # unrelated noise shows about 1 / _TILE_FRAMES
_TINY = np.float32(1e-18)


@dataclass(frozen=True)
class Tiles:
    """Rows are the channels after the leader."""

    evidence: Block
    """From 0 to 1, for each two neighbouring tiles: how much is out of phase in the same way in both.
    Unrelated and panned sounds are out of phase only by chance, which does not last."""
    exposure: Values
    """The share of the channel that lies far above all those before it."""
    noise: Block
    """By bin, its power in its quietest tile, if it then had nothing in common with them."""


def tile_length(chain: Chain) -> int:
    return _TILE_FRAMES * chain.stft.size // 2


def measure_tiles(chain: Chain, hz: Values, context: Context) -> Tiles:
    size, length, followers = chain.stft.size, tile_length(chain), len(chain.gains) - 1
    joints = max(-(-chain.inputs.frames // length) - 1, 1)
    batch = max(chain.inputs.stride // length, 8)
    # Each octave counts about the same, as it does to the ear.
    weights = (hz > _LOWEST_HZ) * (hz < min(_HIGHEST_HZ, chain.inputs.rate / 2)) / (hz + _KNEE_HZ)
    weights = (weights / weights.sum()).astype(np.float32)

    def measure(first: int) -> tuple[Block, Block]:
        stop = min(first + batch, joints) + 1
        block = chain.inputs.read(first * length - size // 4, stop * length + size // 4)
        fourier, sums = Fourier.of_size(size), aligned_zeros(followers, 4, len(hz))
        turns, found = (
            aligned_zeros(followers, 2, len(hz)),
            np.zeros((stop - first, followers, 3), np.float32),
        )
        noise = np.full((2, followers, len(hz) // _NOISE_BINS), np.inf, np.float32)
        whole = chain.inputs.frames // length - first
        _measure(fourier, block, chain.windows, weights, whole, sums, turns, found, noise)
        found[1, :, 1:] += found[0, :, 1:]
        return found[1:], noise

    parts, noise = [], np.full((2, 1, 1), np.inf, np.float32)
    for found, least in context.map(measure, range(0, joints, batch)):
        parts.append(found)
        noise = np.where(least[0] < noise[0], least, noise)
    evidence, exposed, level = np.concatenate(parts).T
    power, coherence = np.nan_to_num(noise, posinf=0)
    coherence = ndimage.uniform_filter1d(coherence, 5, axis=1)
    noise = np.repeat(
        power * np.interp(coherence, _CHANCE_COHERENCE, [1, 0]).astype(np.float32), _NOISE_BINS, axis=1
    )
    return Tiles(evidence, exposed.sum(axis=1) / (level.sum(axis=1) + 1e-30), noise)


@kernel
def _measure(
    fourier: Fourier,
    block: Block,
    windows: Block,
    weights: Samples,
    whole: int,
    sums: Rows,
    turns: Rows,
    found: Rows,
    noise: Rows,
) -> None:
    """Every tile of a block. Only the first `whole` lie wholly within the audio."""
    for tile in range(len(found)):
        _accumulate(fourier, block, tile * _TILE_FRAMES * windows.shape[1] // 2, windows, sums)
        _compare(sums, weights, turns, found[tile])
        if tile < whole:
            _keep_quietest(sums, noise)


@kernel
def _accumulate(fourier: Fourier, block: Block, start: int, windows: Block, sums: Rows) -> None:
    """One tile's cross-spectrum (real, imaginary), the plain sum's power and the channel's own."""
    width = sums.shape[2]
    plain, own = np.zeros((2, width), np.float32), np.zeros((2, width), np.float32)
    sums.fill(0)
    for frame in range(_TILE_FRAMES):
        at = start + frame * windows.shape[1] // 2
        forward(fourier, block[0, at:], windows[0], plain)
        for index in range(len(sums)):
            forward(fourier, block[index + 1, at:], windows[index + 1], own)
            row = sums[index]
            for k in range(width):
                a, b, c, d = plain[0, k], plain[1, k], own[0, k], own[1, k]
                row[0, k] += a * c + b * d
                row[1, k] += a * d - b * c
                row[2, k] += a * a + b * b
                row[3, k] += c * c + d * d
            for k in range(width):
                plain[0, k] += own[0, k]
                plain[1, k] += own[1, k]


@kernel
def _compare(sums: Rows, weights: Samples, turns: Rows, found: Block) -> None:
    """Fill `found` with evidence, exposed level and level. `turns` holds what was last out of phase."""
    heard, zero = sums[0, 2].copy(), np.float32(0)
    for index in range(len(sums)):
        row, last = sums[index], turns[index]
        turned = opposed = exposed = total = zero
        for k in range(len(weights)):
            level = np.sqrt(row[3, k])
            scale = np.float32(1) / (np.sqrt(row[2, k]) * level + _TINY)
            real, imaginary, level = min(row[0, k] * scale, zero), row[1, k] * scale, level * weights[k]
            turned += weights[k] * (real * last[0, k] + imaginary * last[1, k])
            # An inverted note fills few bins, so those count by their level too.
            opposed += level if max(real, last[0, k]) < _OPPOSED else zero
            exposed += level if row[3, k] > _EXPOSED * heard[k] else zero
            total += level
            last[0, k], last[1, k] = real, imaginary
            heard[k] += row[3, k]
        found[index, 0] = max(turned, opposed / (2 * total + _TINY))
        found[index, 1], found[index, 2] = exposed, total


@kernel
def _keep_quietest(sums: Rows, quietest: Rows) -> None:
    """For each group of bins, the channel's power and its coherence in the quietest tile so far."""
    for index in range(len(sums)):
        row = sums[index]
        for group in range(quietest.shape[2]):
            power = shared = np.float32(0)
            for k in range(group * _NOISE_BINS, (group + 1) * _NOISE_BINS):
                scale = np.float32(1) / (row[2, k] + _TINY)
                shared += row[0, k] * scale * row[0, k] + row[1, k] * scale * row[1, k]
                power += row[3, k]
            mean = power / (_NOISE_BINS * _TILE_FRAMES)
            # Digital silence between takes says nothing about the noise in them.
            if 0 < mean < quietest[0, index, group]:
                quietest[0, index, group], quietest[1, index, group] = mean, shared / power
