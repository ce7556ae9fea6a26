"""A Wiener gain for each cell, over a floor that keeps the room's noise steady.

Whatever is turned down comes to rest at one level, 15 dB under the microphone's noise. So the background
is the same in pauses, under other people's turns and between the talker's own harmonics.
"""

import numpy as np

from dsp.bleed.grid import GROUP, TINY
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block
from dsp.spectra.fourier import Fourier, add_inverse

NOISE_KEPT = 10 ** (-15 / 10)
"""Of the noise's power. With it, a mix of 32 microphones is no noisier than one."""

_ZERO, _ONE = np.float32(0), np.float32(1)
_OVER_NOISE = np.float32(2)


@kernel
def final_gains(
    powers: Block,
    bleed: Block,
    amounts: Block,
    noise: Block,
    rises: Block,
    kept: float,
    single: int,
    first: int,
    gains: Block,
) -> None:
    """Fill `gains` for the frames from `first` on, which must have a neighbour on each side."""
    width = len(noise)
    lasting, broad = np.empty(width, np.float32), np.empty(width, np.float32)
    over_noise, floor = _OVER_NOISE if kept < 1 else _ZERO, np.float32(kept)
    for index in range(len(gains)):
        frame, row = first + index, gains[index]
        before, power, after, expected = powers[frame - 1], powers[frame], powers[frame + 1], bleed[frame]
        # Noise is judged over fifteen cells. In any single one it would now and then pass as a tone.
        for k in range(width):
            lasting[k] = broad[k] = np.float32(0.4) * power[k] + np.float32(0.3) * (before[k] + after[k])
        inner = broad[2:]
        for k in range(single - 4):
            inner[k] = (lasting[k] + lasting[k + 1] + lasting[k + 2] + lasting[k + 3] + lasting[k + 4]) / 5
        over = over_noise * rises[frame]
        for k in range(width):
            own = max(_ONE - (expected[k] + over * noise[k]) / (power[k] + TINY), _ZERO)
            share = noise[k] / (broad[k] + TINY)
            wanted = amounts[frame] * own * max(_ONE - over * share, _ZERO)
            row[k] = max(wanted, np.sqrt(floor * min(share, _ONE)))


@kernel
def synthesize(
    fourier: Fourier, spectra: Block, gains: Block, single: int, window: Block, samples: Block
) -> None:
    """Add the frames of `spectra`, times their cells' gains, to `samples`. It spoils `spectra`."""
    hop = len(window) // 2
    by_bin, scratch = np.zeros(hop + 1, np.float32), np.empty_like(window)
    for frame in range(len(gains)):
        row, spectrum, grouped = gains[frame], spectra[frame], by_bin[single:]
        for k in range(single):
            by_bin[k] = row[k]
        for cell in range(len(row) - single):
            for k in range(GROUP):
                grouped[GROUP * cell + k] = row[single + cell]
        by_bin[hop] = row[-1]
        for part in range(2):
            for k in range(len(by_bin)):
                spectrum[part, k] *= by_bin[k]
        add_inverse(fourier, spectrum, window, scratch, samples[frame * hop :])


@kernel
def tally(
    powers: Block, bleed: Block, own: Block, amounts: Block, noise: Block, gains: Block
) -> tuple[float, float]:
    """The power of the source, and that of the bleed that `gains` leave and the source that they take.

    Each cell is shared out as predicted.
    """
    of_source = of_bleed = 0.0
    for frame in range(len(gains)):
        source = leaked = _ZERO
        sounds = amounts[frame] > 0
        for k in range(len(noise)):
            mine = own[frame, k] if sounds else _ZERO
            scale, gain = powers[frame, k] / (mine + bleed[frame, k] + noise[k]), gains[frame, k]
            source += scale * mine
            leaked += scale * (gain * gain * bleed[frame, k] + (_ONE - gain) * (_ONE - gain) * mine)
        of_source += float(source)
        of_bleed += float(leaked)
    return of_source, of_bleed
