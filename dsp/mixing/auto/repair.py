"""A chain's mix, from its channels' short-time spectra and the survey's plan.

The leader's frames are the start, and each other channel is added to them in turn.
See "How it works" in docs/auto.md.
"""

import numpy as np

from dsp.compiled.kernels import kernel
from dsp.compiled.summing import weighted_sum
from dsp.core.signals import Block, StretchedSignal
from dsp.mixing.auto.adding import REACH, add_magnitudes, add_turned
from dsp.mixing.auto.chains import Chain
from dsp.mixing.auto.survey import Plan
from dsp.spectra.batches import Frames, spectra_at
from dsp.spectra.fourier import Fourier, Samples, add_inverse

_LEAST_FRAMES = 128  # in a stretch, so that its margins count for little
_OVERLAPPED_POWER = np.float32(1.5)  # of four Hann windows


class Repaired(StretchedSignal):
    """A chain's mix. A stretch in which the plan has nothing to do is its plain sum, sample for sample."""

    def __init__(self, chain: Chain, plan: Plan) -> None:
        super().__init__(rate=chain.inputs.rate, channels=1, frames=chain.frames)
        self._chain = chain
        self._plan = plan
        self.stride = max(_LEAST_FRAMES * chain.stft.hop, chain.inputs.stride // 2)

    def _render(self, start: int, stop: int) -> Block:
        chain, plan, stft = self._chain, self._plan, self._chain.stft
        wanted = stft.frames_touching(start, stop)
        # Each channel looks around in a mix that has itself looked around. Past three, that is negligible.
        margin = REACH * min(len(chain.channels) - 1, 3)
        frames = range(wanted.start - margin, wanted.stop + margin)
        by_frame = plan.at(np.array(frames) * stft.hop + stft.size // 2)
        if not (by_frame.any() or plan.by_bin.any()):
            return weighted_sum(chain.gains[None], chain.inputs.read(start, stop))
        fourier = Fourier.of_size(stft.size)
        leader, *others = chain.inputs.read(*stft.samples_under(frames))
        mix = spectra_at(leader, np.arange(len(frames)) * stft.hop, chain.windows[0], stft.size)
        for index, samples in enumerate(others):
            add = add_magnitudes if plan.covered[index] else add_turned
            add(
                fourier,
                samples,
                chain.windows[index + 1],
                mix,
                by_frame[index],
                plan.by_bin,
                plan.noise[index],
            )
        first, last = stft.samples_under(wanted)
        total = np.zeros(last - first, np.float32)
        _synthesize(fourier, mix[margin:-margin], stft.window / _OVERLAPPED_POWER, total)
        return total[None, start - first : stop - first]


@kernel
def _synthesize(fourier: Fourier, mix: Frames, window: Samples, total: Samples) -> None:
    samples = np.zeros_like(window)
    for frame in range(len(mix)):
        add_inverse(fourier, mix[frame], window, samples, total[frame * len(window) // 4 :])
