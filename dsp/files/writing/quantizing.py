"""From floats to the integers that WAV and FLAC store."""

import numpy as np
from numpy.typing import NDArray

from dsp.compiled.kernels import kernel
from dsp.core.signals import Block, Signal


def needs_dither(signal: Signal, start: int, stop: int, gain: float) -> bool:
    """False for samples that 16 bits hold exactly, such as silence or those of a 16-bit file."""
    steps = signal.read(start, stop) * np.float32(gain * 2**15)
    return bool((steps != np.rint(steps)).any())


def to_int16(block: Block, gain: float, dither_from: int | None) -> NDArray[np.int16]:
    """Interleaved. Dither is triangular, and depends only on `dither_from`, the block's first frame."""
    samples = np.empty(block.shape[::-1], np.int16)
    _round_to_16_bits(block, gain * 2**15, dither_from is not None, dither_from or 0, samples)
    return samples


def to_int24(block: Block, gain: float, width: int) -> NDArray[np.uint8]:
    """Interleaved and little-endian, at the top of `width` bytes."""
    data = np.zeros(block.size * width, np.uint8)
    for channel, row in enumerate(block):
        _round_to_24_bits(row, gain * 2**23, len(block) * width, data[channel * width + width - 3 :])
    return data


@kernel
def _round_to_16_bits(block: Block, scale: float, dither: bool, start: int, out: NDArray[np.int16]) -> None:
    channels, frames = block.shape
    for channel in range(channels):
        for n in range(frames):
            value = block[channel, n] * scale
            if dither:
                # SplitMix64 of the sample's number. Its two halves are two uniform values.
                bits = np.uint64((start + n) * channels + channel + 1) * np.uint64(0x9E3779B97F4A7C15)
                bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
                bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
                bits ^= bits >> np.uint64(31)
                value += (np.int64(bits >> np.uint64(32)) - np.int64(bits & np.uint64(0xFFFFFFFF))) * 2.0**-32
            out[n, channel] = min(max(np.rint(value), -32768.0), 32767.0)


@kernel
def _round_to_24_bits(row: Block, scale: float, step: int, out: NDArray[np.uint8]) -> None:
    low, middle, high = out[0:], out[1:], out[2:]
    for n in range(len(row)):
        value = np.int32(min(max(np.rint(row[n] * scale), -8388608.0), 8388607.0))
        at = np.uint64(n * step)  # unsigned, so that no index is tested for being negative
        low[at], middle[at], high[at] = value & 0xFF, value >> 8 & 0xFF, value >> 16 & 0xFF
