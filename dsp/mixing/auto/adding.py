"""Two ways to add a channel to the mix so far, bin by bin, as if it had arrived in phase.

Both go from the plain sum to the repaired one by the larger of a frame's amount and a bin's, less the
share of the bin that is the channel's own noise. Their frames are a quarter of a frame apart.
See "The repairs" in docs/auto.md.
"""

import numpy as np

from dsp.compiled.kernels import kernel
from dsp.core.signals import Block
from dsp.spectra.batches import PlanarSpectra
from dsp.spectra.fourier import Fourier, Samples, forward

REACH = 8
"""Frames on each side over which `add_turned` averages."""

_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-18)
_NEIGHBOUR = np.float32(0.25)  # the weight of the next bin and the next frame in a level
_MOST_RATIO = np.float32(30)  # a mix 30 dB under the channel is mostly noise
_CHANCE = np.float32(0.16)  # the coherence of unrelated sounds: one over the independent frames in an average
_LEAD = np.float32(1.4)  # so that the phase does not flicker between two equal copies


@kernel
def add_magnitudes(
    fourier: Fourier,
    samples: Samples,
    window: Samples,
    mix: PlanarSpectra,
    by_frame: Samples,
    by_bin: Samples,
    limits: Samples,
    noise: Samples,
) -> None:
    """The sum of the magnitudes, with the mix's phase. It suits any number of sources, if the mix hears all.

    The ratio of the magnitudes is smoothed over the neighbouring bins and frames: a jagged gain would spread
    a transient over its frame.
    """
    count, _, width = mix.shape
    spectra, levels = np.zeros((2, 2, width), np.float32), np.zeros((3, 2, width), np.float32)
    near, unit = np.zeros((2, width + 2), np.float32), np.float32(1 / (1 + 2 * _NEIGHBOUR) ** 2)
    for ahead in range(count + 1):
        if ahead < count:
            own, base, level = spectra[ahead % 2], mix[ahead], levels[ahead % 3]
            forward(fourier, samples[ahead * len(window) // 4 :], window, own)
            for k in range(width):
                level[0, k] = np.sqrt(base[0, k] * base[0, k] + base[1, k] * base[1, k])
                level[1, k] = np.sqrt(own[0, k] * own[0, k] + own[1, k] * own[1, k])
        frame = ahead - 1
        if frame < 0:
            continue
        earlier, level, later = levels[(frame + 2) % 3], levels[frame % 3], levels[ahead % 3]
        for row in range(2):
            for k in range(width):
                near[row, k + 1] = unit * (level[row, k] + _NEIGHBOUR * (earlier[row, k] + later[row, k]))
        own, base, amount = spectra[frame % 2], mix[frame], by_frame[frame]
        for k in range(width):
            base_level = near[0, k + 1] + _NEIGHBOUR * (near[0, k] + near[0, k + 2]) + _TINY
            own_level = near[1, k + 1] + _NEIGHBOUR * (near[1, k] + near[1, k + 2]) + _TINY
            share = limits[k] * max(amount, by_bin[k]) * max(_ONE - noise[k] / (own_level * own_level), _ZERO)
            # Where the mix is all but silent, it has no phase to lend.
            share *= min(_MOST_RATIO * base_level / own_level, _ONE)
            gain = _ONE + share * own_level / base_level
            base[0, k] = gain * base[0, k] + (_ONE - share) * own[0, k]
            base[1, k] = gain * base[1, k] + (_ONE - share) * own[1, k]


@kernel
def add_turned(
    fourier: Fourier,
    samples: Samples,
    window: Samples,
    mix: PlanarSpectra,
    by_frame: Samples,
    by_bin: Samples,
    limits: Samples,
    noise: Samples,
) -> None:
    """The plain sum, with the weaker side's copy of the stronger side turned into phase.

    If that copy is W times the stronger side, what is missing is |W| - W times the stronger side. It is
    made from the two sides' difference alone, so whatever both hold alike, as in the centre, is untouched.
    """
    count, _, width = mix.shape
    spectra = np.zeros((REACH + 1, 2, width), np.float32)
    products, averages = np.zeros((2 * REACH + 1, 4 * width), np.float32), np.zeros((4, width), np.float32)
    for ahead in range(count + REACH):
        row = products[ahead % len(products)].reshape(4, width)
        if ahead < count:
            own, base = spectra[ahead % len(spectra)], mix[ahead]
            forward(fourier, samples[ahead * len(window) // 4 :], window, own)
            for k in range(width):
                a, b, c, d = base[0, k], base[1, k], own[0, k], own[1, k]
                row[0, k], row[1, k] = a * c + b * d, a * d - b * c
                row[2, k], row[3, k] = a * a + b * b, c * c + d * d
        else:
            row.fill(0)
        frame = ahead - REACH
        if frame < 0:
            continue
        _average(products, frame, averages.reshape(-1))
        own, base, amount = spectra[frame % len(spectra)], mix[frame], by_frame[frame]
        for k in range(width):
            base_power, own_power = averages[2, k] + _TINY, averages[3, k] + _TINY
            mix_leads = own_power <= _LEAD * base_power
            scale = limits[k] * max(amount, by_bin[k]) * max(_ONE - noise[k] / own_power, _ZERO)
            # W is real + i imaginary. It counts in full from three times the coherence of chance.
            leading, way = (base_power, _ONE) if mix_leads else (own_power, -_ONE)
            real, imaginary = averages[0, k] / leading, way * averages[1, k] / leading
            size = np.sqrt(real * real + imaginary * imaginary)
            weaker = (base_power + own_power - leading) / leading
            scale *= min(max(size * size / (_CHANCE * weaker + _TINY) - _ONE, _ZERO) / 2, _ONE)
            # The stronger side's projection on the difference is (1 - W*) / this of it.
            scale /= max(_ONE + weaker - real - real, _ZERO) + np.float32(1e-4)
            a, b = size - real, _ONE - real
            gain, turn = scale * (a * b + imaginary * imaginary), scale * imaginary * (a - b)
            a, b = way * (base[0, k] - own[0, k]), way * (base[1, k] - own[1, k])
            base[0, k] += own[0, k] + gain * a - turn * b
            base[1, k] += own[1, k] + gain * b + turn * a


@kernel
def _average(ring: Block, centre: int, mean: Samples) -> None:
    """The mean of a ring's rows, under a triangle."""
    scale, middle = np.float32(1 / (REACH + 1) ** 2), ring[centre % len(ring)]
    for k in range(len(mean)):
        mean[k] = scale * np.float32(REACH + 1) * middle[k]
    for offset in range(1, REACH + 1):
        weight = scale * np.float32(REACH + 1 - offset)
        earlier, later = ring[(centre - offset) % len(ring)], ring[(centre + offset) % len(ring)]
        for k in range(len(mean)):
            mean[k] += weight * (earlier[k] + later[k])
