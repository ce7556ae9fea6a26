"""Adding a channel to the mix so far, bin by bin, as if it had arrived in phase."""

import numpy as np
from numpy.typing import NDArray

from dsp.fourier import Fourier, Samples, aligned_zeros, forward, inverse, spectrum_width
from dsp.kernels import kernel
from dsp.mixing.auto.chains import Chain
from dsp.mixing.auto.survey import Plan
from dsp.mixing.plain import weighted_sum
from dsp.signals import Block, StretchedSignal

Frames = NDArray[np.float32]
"""Spectra shaped (frames, 2, width)."""

_STRETCH_FRAMES = 256
_OVERLAPPED_POWER = np.float32(1.5)  # of four Hann windows
_REACH = 4
_LEAD = 4.0
_SMOOTH = 0.25
_FORCE = None


class Repaired(StretchedSignal):
    """A chain's mix. A stretch in which the plan has nothing to do is its plain sum, sample for sample."""

    def __init__(self, chain: Chain, plan: Plan) -> None:
        super().__init__(rate=chain.inputs.rate, channels=1, frames=chain.frames)
        self._chain = chain
        self._plan = plan
        self.stride = _STRETCH_FRAMES * chain.stft.hop

    def _render(self, start: int, stop: int) -> Block:
        chain, plan, stft = self._chain, self._plan, self._chain.stft
        wanted = stft.frames_touching(start, stop)
        # Each channel looks around in a mix that has itself looked around. Past three, that is negligible.
        margin = _REACH * min(len(chain.channels) - 1, 3)
        frames = range(wanted.start - margin, wanted.stop + margin)
        by_frame = plan.at(np.array(frames) * stft.hop + stft.size // 2)
        if not (by_frame.any() or plan.by_bin.any()):
            return weighted_sum(chain.gains[None], chain.inputs.read(start, stop))
        fourier, mix = Fourier.of_size(stft.size), aligned_zeros(len(frames), 2, spectrum_width(stft.size))
        leader, *others = chain.inputs.read(*stft.samples_under(frames))
        _analyze(fourier, leader, chain.windows[0], mix)
        for samples, window, amounts, covered in zip(others, chain.windows[1:], by_frame, plan.covered, strict=True):
            if covered if _FORCE is None else _FORCE:
                _add_magnitudes(fourier, samples, window, mix, amounts, plan.by_bin, np.float32(_SMOOTH))
            else:
                _add_turned(fourier, samples, window, mix, amounts, plan.by_bin, _REACH, np.float32(_LEAD))
        first, last = stft.samples_under(wanted)
        total = np.zeros(last - first, np.float32)
        _synthesize(fourier, mix[margin:-margin], stft.window / _OVERLAPPED_POWER, total)
        return total[None, start - first : stop - first]


@kernel
def _analyze(fourier: Fourier, samples: Samples, window: Samples, mix: Frames) -> None:
    for frame in range(len(mix)):
        forward(fourier, samples[frame * len(window) // 4 :], window, mix[frame])


@kernel
def _synthesize(fourier: Fourier, mix: Frames, window: Samples, total: Samples) -> None:
    samples = np.zeros_like(window)
    for frame in range(len(mix)):
        inverse(fourier, mix[frame], window, samples)
        target = total[frame * len(window) // 4 :]
        for n in range(len(samples)):
            target[n] += samples[n]


@kernel
def _add_magnitudes(
    fourier: Fourier,
    samples: Samples,
    window: Samples,
    mix: Frames,
    by_frame: Block,
    by_bin: Block,
    side: np.float32,
) -> None:
    count, _, width = mix.shape
    spectra, levels = np.zeros((2, 2, width), np.float32), np.zeros((3, 2, width), np.float32)
    near, tiny = np.zeros((2, width + 2), np.float32), np.float32(1e-18)
    for ahead in range(count + 1):
        frame = ahead - 1
        if ahead < count:
            own, base, level = spectra[ahead % 2], mix[ahead], levels[ahead % 3]
            forward(fourier, samples[ahead * len(window) // 4 :], window, own)
            for k in range(width):
                level[0, k] = np.sqrt(base[0, k] * base[0, k] + base[1, k] * base[1, k])
                level[1, k] = np.sqrt(own[0, k] * own[0, k] + own[1, k] * own[1, k])
        if frame >= 0:
            own, base, amount = spectra[frame % 2], mix[frame], by_frame[frame]
            earlier, level, later = levels[(frame + 2) % 3], levels[frame % 3], levels[ahead % 3]
            for row in range(2):
                for k in range(width):
                    near[row, k + 1] = level[row, k] + side * (earlier[row, k] + later[row, k])
            for k in range(width):
                ratio = (near[1, k + 1] + side * (near[1, k] + near[1, k + 2])) / (
                    near[0, k + 1] + side * (near[0, k] + near[0, k + 2]) + tiny
                )
                share = max(amount, by_bin[k]) * min(np.float32(1), np.float32(30) / (ratio + tiny))
                gain, rest = np.float32(1) + share * ratio, np.float32(1) - share
                base[0, k] = gain * base[0, k] + rest * own[0, k]
                base[1, k] = gain * base[1, k] + rest * own[1, k]


@kernel
def _add_turned(
    fourier: Fourier,
    samples: Samples,
    window: Samples,
    mix: Frames,
    by_frame: Block,
    by_bin: Block,
    reach: int,
    lead: np.float32,
) -> None:
    count, _, width = mix.shape
    ring = 2 * reach + 1
    spectra, products = np.zeros((reach + 1, 2, width), np.float32), np.zeros((ring, 4 * width), np.float32)
    sums, tiny = np.zeros(4 * width, np.float32), np.float32(1e-30)
    real, imaginary, base_power, own_power = (
        sums[:width],
        sums[width : 2 * width],
        sums[2 * width : 3 * width],
        sums[3 * width :],
    )
    for ahead in range(count + reach):
        frame, row = ahead - reach, products[ahead % ring].reshape(4, width)
        if ahead < count:
            own, base = spectra[ahead % (reach + 1)], mix[ahead]
            forward(fourier, samples[ahead * len(window) // 4 :], window, own)
            for k in range(width):
                a, b, c, d = base[0, k], base[1, k], own[0, k], own[1, k]
                row[0, k], row[1, k] = a * c + b * d, a * d - b * c
                row[2, k], row[3, k] = a * a + b * b, c * c + d * d
        else:
            row[:] = 0
        if frame >= 0:
            sums[:] = 0
            for offset in range(-reach, reach + 1):
                weight, past = np.float32(reach + 1 - abs(offset)), products[(frame + offset) % ring]
                for k in range(len(sums)):
                    sums[k] += weight * past[k]
            own, base, amount = spectra[frame % (reach + 1)], mix[frame], by_frame[frame]
            for k in range(width):
                follows = own_power[k] <= lead * base_power[k]
                scale = np.float32(1) / ((base_power[k] if follows else own_power[k]) + tiny)
                x, y = real[k] * scale, (imaginary[k] if follows else -imaginary[k]) * scale
                share = max(amount, by_bin[k])
                x, y = share * (np.sqrt(x * x + y * y) - x), -share * y
                a, b = base[0, k] if follows else own[0, k], base[1, k] if follows else own[1, k]
                base[0, k] += own[0, k] + x * a - y * b
                base[1, k] += own[1, k] + x * b + y * a
