"""A chain's mix, from its channels' short-time spectra and the amounts of repair.

The leader's frames are the start, and each other channel is added to them in turn.
See "The repairs" in docs/auto.md.
"""

import numpy as np

from dsp.compiled.kernels import kernel
from dsp.compiled.summing import weighted_sum
from dsp.core.signals import Block, StretchedSignal
from dsp.mixing.auto.adding import REACH, add_magnitudes, add_turned
from dsp.mixing.auto.amounts import Amounts
from dsp.mixing.auto.chains import Chain
from dsp.spectra.batches import PlanarSpectra, spectra_at
from dsp.spectra.fourier import Fourier, Samples, add_inverse

_LEAST_FRAMES = 128  # in a stretch, so that its margins count for little
_OVERLAPPED_POWER = np.float32(1.5)  # of four Hann windows


class Repaired(StretchedSignal):
    """A chain's mix. A stretch in which there is nothing to repair is its plain sum, sample for sample."""

    def __init__(self, chain: Chain, amounts: Amounts) -> None:
        super().__init__(rate=chain.inputs.rate, channels=1, frames=chain.frames)
        self._chain = chain
        self._amounts = amounts
        self.stride = max(_LEAST_FRAMES * chain.stft.hop, chain.inputs.stride // 2)

    def _render(self, start: int, stop: int) -> Block:
        chain, amounts, stft = self._chain, self._amounts, self._chain.stft
        wanted = stft.frames_touching(start, stop)
        # Each channel looks around in a mix that has itself looked around. Past three, that is negligible.
        margin = REACH * min(len(chain.gains) - 1, 3)
        frames = range(wanted.start - margin, wanted.stop + margin)
        by_frame = amounts.at(stft.centres(frames))
        if not (by_frame.any() or amounts.by_bin.any()):
            return weighted_sum(chain.gains[None], chain.inputs.read(start, stop))
        fourier = Fourier.of_size(stft.size)
        leader, *others = chain.inputs.read(*stft.samples_under(frames))
        mix = spectra_at(leader, stft.starts(range(len(frames))), chain.windows[0], stft.size)
        for index, samples in enumerate(others):
            add = add_magnitudes if amounts.covered[index] else add_turned
            add(
                fourier,
                samples,
                chain.windows[index + 1],
                mix,
                by_frame[index],
                amounts.by_bin,
                amounts.limits[index],
                amounts.noise[index],
            )
        first, last = stft.samples_under(wanted)
        total = np.zeros(last - first, np.float32)
        _synthesize(fourier, mix[margin:-margin], stft.window / _OVERLAPPED_POWER, total)
        return total[None, start - first : stop - first]


@kernel
def _synthesize(fourier: Fourier, mix: PlanarSpectra, window: Samples, total: Samples) -> None:
    samples = np.zeros_like(window)
    for frame in range(len(mix)):
        add_inverse(fourier, mix[frame], window, samples, total[frame * len(window) // 4 :])
