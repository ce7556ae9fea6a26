"""A first pass that decides when, at which frequencies and how each channel of a chain is repaired."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.context import Context
from dsp.fourier import Fourier, aligned_zeros, forward, spectrum_width
from dsp.kernels import kernel
from dsp.mixing.auto.chains import Chain
from dsp.quality.cancellation import Values
from dsp.signals import Block

_TILE_FRAMES = 8  # half-overlapping, so 170 ms
_TILES_PER_BATCH = 24
_PROOF, _PROOF_TILES = 0.09, 12
_EVIDENCE = (0.005, 0.01)
_LINGER = 2
_OPPOSED = -0.8
_NOTCH_DB = (0.3, 0.8)
_EXPOSED = 8.0
_MOST_EXPOSED = 0.1
_TOP_HZ, _KNEE_HZ = 12000, 500
DEBUG = {}


@dataclass(frozen=True)
class Plan:
    """Rows are the channels after the leader. Amounts run from 0, a plain sum, to 1."""

    tile: int
    by_tile: Block
    by_bin: Block
    covered: NDArray[np.bool_]

    @property
    def is_plain(self) -> bool:
        return not (self.by_tile.any() or self.by_bin.any())

    def at(self, samples: NDArray[np.int64]) -> Block:
        place = np.clip(samples / self.tile - 1, 0, self.by_tile.shape[1] - 1)
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        amounts = self.by_tile[:, below] + (place - below) * (self.by_tile[:, above] - self.by_tile[:, below])
        return np.ascontiguousarray(amounts, np.float32)


def survey(chain: Chain, centres_hz: Values, losses_db: Values, context: Context) -> Plan:
    size, inputs = chain.stft.size, chain.inputs
    tile = _TILE_FRAMES * size // 2
    tiles = max(-(-inputs.frames // tile), 2)
    hz = np.arange(spectrum_width(size)) * inputs.rate / size
    weights = ((hz > 40) * (hz < min(_TOP_HZ, inputs.rate / 2)) / (hz + _KNEE_HZ)).astype(np.float32)
    weights /= weights.sum()

    def measure(first: int) -> Block:
        count = min(_TILES_PER_BATCH, tiles - 1 - first) + 1
        block = inputs.read(first * tile - size // 4, (first + count) * tile + size // 4)
        sums = aligned_zeros(len(block), 4, len(hz))
        return _measure(Fourier.of_size(size), block, chain.windows, weights, sums)

    batches = range(0, tiles - 1, _TILES_PER_BATCH)
    evidence, exposed, power = np.concatenate(list(context.map(measure, batches)), axis=2)
    proven = ndimage.maximum_filter1d(evidence, 2 * _PROOF_TILES + 1, axis=1) > _PROOF
    lasting = ndimage.maximum_filter1d(evidence * proven, 2 * _LINGER + 1, axis=1)
    by_tile = np.maximum.accumulate(_ramp(lasting, *_EVIDENCE), axis=0)
    share = exposed.sum(axis=1) / (power.sum(axis=1) + 1e-30)
    by_bin = _notches(centres_hz, losses_db, hz)
    DEBUG.update(evidence=evidence, share=share, by_bin=by_bin, by_tile=by_tile)
    return Plan(tile, by_tile, by_bin, share < _MOST_EXPOSED)


def _notches(centres_hz: Values, losses_db: Values, hz: Values) -> Block:
    by_band = ndimage.maximum_filter1d(_ramp(np.nan_to_num(losses_db), *_NOTCH_DB), 5)
    by_bin = ndimage.maximum_filter1d(np.interp(hz, centres_hz, by_band), 5)
    return np.asarray(ndimage.uniform_filter1d(by_bin, 3), np.float32)


def _ramp(values: NDArray[np.floating], low: float, high: float) -> Block:
    return np.clip((values - low) / (high - low), 0, 1).astype(np.float32)


@kernel
def _measure(
    fourier: Fourier, block: Block, windows: Block, weights: Block, sums: NDArray[np.float32]
) -> Block:
    channels, size = windows.shape
    width, hop, zero, tiny = len(weights), size // 2, np.float32(0), np.float32(1e-18)
    tiles = (block.shape[1] - hop) // (_TILE_FRAMES * hop)
    found = np.zeros((3, channels - 1, tiles - 1), np.float32)
    plain, spectrum = np.zeros((2, width), np.float32), np.zeros((2, width), np.float32)
    before, heard = np.zeros((channels, 2, width), np.float32), np.zeros(width, np.float32)
    for tile in range(tiles):
        sums[:] = 0
        for frame in range(tile * _TILE_FRAMES, (tile + 1) * _TILE_FRAMES):
            forward(fourier, block[0, frame * hop :], windows[0], plain)
            for channel in range(1, channels):
                forward(fourier, block[channel, frame * hop :], windows[channel], spectrum)
                row = sums[channel]
                for k in range(width):
                    a, b, c, d = plain[0, k], plain[1, k], spectrum[0, k], spectrum[1, k]
                    row[0, k] += a * c + b * d
                    row[1, k] += a * d - b * c
                    row[2, k] += a * a + b * b
                    row[3, k] += c * c + d * d
                for k in range(width):
                    plain[0, k] += spectrum[0, k]
                    plain[1, k] += spectrum[1, k]
        for k in range(width):
            heard[k] = sums[1, 2, k]
        for channel in range(1, channels):
            row, last = sums[channel], before[channel]
            evidence = opposed = exposed = power = zero
            for k in range(width):
                scale = np.float32(1) / (np.sqrt(row[2, k]) * np.sqrt(row[3, k]) + tiny)
                real, imaginary = min(row[0, k] * scale, zero), row[1, k] * scale
                evidence += weights[k] * (real * last[0, k] + imaginary * last[1, k])
                level = np.sqrt(row[3, k])
                opposed += level * weights[k] if max(real, last[0, k]) < np.float32(_OPPOSED) else zero
                last[0, k], last[1, k] = real, imaginary
                power += level * weights[k]
                exposed += level * weights[k] if row[3, k] > np.float32(_EXPOSED) * heard[k] else zero
                heard[k] += row[3, k]
            if tile:
                found[0, channel - 1, tile - 1] = max(evidence, opposed / (power + tiny) / 2)
            found[1, channel - 1, max(tile - 1, 0)] += exposed
            found[2, channel - 1, max(tile - 1, 0)] += power
    return found
