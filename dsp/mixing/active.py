"""The active down-mix: the plain sum of the inputs' spectra, equalized to their summed energy.

Adami, Habets and Herre describe it in section 3.2 of "Down-mixing using coherence suppression" (ICASSP 2014).
See docs/methods.md.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.mixing.averaging import AveragingMethod, averaged, forgetting_factor, frames_to_forget, power
from dsp.mixing.framed import Feed, FramedMix, FrameMixer
from dsp.mixing.routing import Routing
from dsp.spectra.fourier import Fourier, Samples, add_inverse, aligned_zeros, forward, spectrum_width


class Active(AveragingMethod):
    """Adds the inputs, then equalizes the sum to their summed energy. What has cancelled stays lost."""

    name: Literal["active"] = Field(default="active", description="The method.", examples=["active"])
    max_boost_db: float = Field(
        default=40,
        ge=0,
        le=120,
        description="The most by which a notch is raised, in dB. A deep notch holds little but noise.",
        examples=[12],
    )

    def mix(self, routing: Routing, context: Context) -> Signal:
        return _ActiveMix(routing, self)


class _ActiveMix(FramedMix):
    def __init__(self, routing: Routing, options: Active) -> None:
        stft = options.stft(routing.inputs.rate)
        timing = options.time_constant_ms, stft.hop, routing.inputs.rate
        super().__init__(routing, stft, warm_up=frames_to_forget(*timing))
        self._factor = forgetting_factor(*timing)
        self._most_gain = np.float32(10 ** (options.max_boost_db / 20))

    def _mixer(self, feed: Feed) -> FrameMixer:
        window, hop = self._stft.window, self._stft.hop
        fourier, averages = (
            Fourier.of_size(2 * len(window)),
            aligned_zeros(2, spectrum_width(2 * len(window))),
        )
        return lambda block, frames, total: _equalize(
            fourier, window, feed, block, total[frames.start * hop :], averages, self._factor, self._most_gain
        )


@kernel
def _equalize(
    fourier: Fourier,
    window: Samples,
    feed: Feed,
    block: Block,
    total: Samples,
    averages: Block,
    factor: np.float32,
    most_gain: np.float32,
) -> None:
    """Equation 7, for each frame of `block`."""
    wanted, obtained = averages[0], averages[1]
    spectrum, plain = np.zeros_like(averages), np.zeros_like(averages)
    energy, frame = np.zeros_like(wanted), np.zeros_like(window)
    for at in range(0, block.shape[1] - len(window) + 1, len(window) // 2):
        for k in range(len(energy)):
            plain[0, k] = plain[1, k] = energy[k] = 0
        for feeder in range(len(feed.channels)):
            forward(fourier, block[feed.channels[feeder], at:], feed.windows[feeder], spectrum)
            for k in range(len(energy)):
                energy[k] += power(spectrum[0, k], spectrum[1, k])
                plain[0, k] += spectrum[0, k]
                plain[1, k] += spectrum[1, k]
        for k in range(len(energy)):
            wanted[k] = averaged(wanted[k], energy[k], factor)
            obtained[k] = averaged(obtained[k], power(plain[0, k], plain[1, k]), factor)
            gain = min(np.sqrt(wanted[k]) / np.sqrt(obtained[k]), most_gain)
            plain[0, k] *= gain
            plain[1, k] *= gain
        add_inverse(fourier, plain, window, frame, total[at:])
