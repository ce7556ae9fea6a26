"""A down-mix of the inputs' spectra, in which what each shares with the reference is suppressed first.

From Adami, Habets and Herre, "Down-mixing using coherence suppression" (ICASSP 2014), whose equation numbers
the comments give. See docs/methods.md.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.mixing.averaging import FLOOR, AveragingMethod, averaged, forgetting_factor, frames_to_forget, power
from dsp.mixing.framed import Feed, FramedMix, FrameMixer
from dsp.mixing.routing import Routing
from dsp.spectra.fourier import (
    Fourier,
    PlanarSpectrum,
    Samples,
    add_inverse,
    aligned_zeros,
    forward,
    spectrum_width,
)

_SILENT = np.float32(1e-4)
"""A reference this far under the other input (40 dB) can cancel no more than 0.1 dB of it."""
_LARGEST_RATIO = np.float32(1e12)
_ZERO, _ONE = np.float32(0), np.float32(1)

# The running averages of one pair of inputs, a row each.
_CROSS_REAL, _CROSS_IMAGINARY, _SLOW_REFERENCE, _REFERENCE, _OTHER, _COHERENT, _KEPT, _LAST_RATIO = range(8)


class Coherence(AveragingMethod):
    """Takes out of each input what the reference already has, and raises the reference to make up."""

    name: Literal["coherence"] = Field(default="coherence", description="The method.", examples=["coherence"])
    filter_time_constant_ms: float = Field(
        default=100,
        ge=1,
        le=1000,
        description="How long the filter from the reference to each input is averaged over, in ms.",
        examples=[200],
    )
    decision_weight: float = Field(
        default=0.95,
        ge=0,
        lt=1,
        description="The previous frame's share in the decision-directed estimate of what is not coherent.",
        examples=[0.9],
    )
    phase_align: bool = Field(
        default=True,
        description="Turn what is kept of each input into phase with the reference.",
        examples=[False],
    )

    def mix(self, routing: Routing, context: Context) -> Signal:
        return _CoherenceMix(routing, self)


class _Tuning(NamedTuple):
    fast: np.float32
    slow: np.float32
    decision_weight: np.float32
    phase_align: bool


class _CoherenceMix(FramedMix):
    def __init__(self, routing: Routing, options: Coherence) -> None:
        rate = routing.inputs.rate
        stft = options.stft(rate)
        times = options.time_constant_ms, options.filter_time_constant_ms
        super().__init__(routing, stft, warm_up=frames_to_forget(max(times), stft.hop, rate))
        fast, slow = (forgetting_factor(ms, stft.hop, rate) for ms in times)
        self._tuning = _Tuning(fast, slow, np.float32(options.decision_weight), options.phase_align)

    def _mixer(self, feed: Feed) -> FrameMixer:
        window, hop = self._stft.window, self._stft.hop
        fourier = Fourier.of_size(2 * len(window))
        pairs = aligned_zeros(len(feed.channels) - 1, _LAST_RATIO + 1, spectrum_width(2 * len(window)))
        pairs[:] = FLOOR  # as after a long silence
        return lambda block, frames, total: _down_mix(
            fourier, window, feed, block, total[frames.start * hop :], pairs, self._tuning
        )


@kernel
def _down_mix(
    fourier: Fourier,
    window: Samples,
    feed: Feed,
    block: Block,
    total: Samples,
    pairs: NDArray[np.float32],
    tuning: _Tuning,
) -> None:
    """In each frame of `block`, fold the inputs in one at a time. The mix so far is the reference."""
    mix, other, frame = np.zeros_like(fourier.work), np.zeros_like(fourier.work), np.zeros_like(window)
    for at in range(0, block.shape[1] - len(window) + 1, len(window) // 2):
        forward(fourier, block[feed.channels[0], at:], feed.windows[0], mix)
        for feeder in range(1, len(feed.channels)):
            forward(fourier, block[feed.channels[feeder], at:], feed.windows[feeder], other)
            _fold_in(mix, other, pairs[feeder - 1], tuning)
        add_inverse(fourier, mix, window, frame, total[at:])


@kernel
def _fold_in(mix: PlanarSpectrum, other: PlanarSpectrum, state: Block, tuning: _Tuning) -> None:
    """Section 4, with `mix` as X1 and `other` as X2. The down-mix replaces `mix`."""
    fast, slow, weight, phase_align = tuning
    for k in range(mix.shape[1]):
        x1_real, x1_imaginary, x2_real, x2_imaginary = mix[0, k], mix[1, k], other[0, k], other[1, k]
        x1_power, x2_power = power(x1_real, x1_imaginary), power(x2_real, x2_imaginary)

        # Equation 14: the filter W from the reference to the other input.
        cross_real = averaged(state[_CROSS_REAL, k], x2_real * x1_real + x2_imaginary * x1_imaginary, slow)
        cross_imaginary = averaged(
            state[_CROSS_IMAGINARY, k], x2_imaginary * x1_real - x2_real * x1_imaginary, slow
        )
        slow_reference = averaged(state[_SLOW_REFERENCE, k], x1_power, slow)
        w_real, w_imaginary = cross_real / slow_reference, cross_imaginary / slow_reference
        w_power = power(w_real, w_imaginary)
        coherent = averaged(state[_COHERENT, k], max(w_power * x1_power, FLOOR), fast)

        # Equations 13 and 12: how much of the other input is its own.
        excess = min(x2_power / coherent, _LARGEST_RATIO)
        ratio = weight * state[_LAST_RATIO, k] + (_ONE - weight) * max(excess - _ONE, _ZERO)
        suppression = ratio / (_ONE + ratio)
        kept = averaged(state[_KEPT, k], max(suppression * suppression * x2_power, FLOOR), fast)

        # Equation 16: the reference makes up for what was taken out.
        reference, second = (
            averaged(state[_REFERENCE, k], x1_power, fast),
            averaged(state[_OTHER, k], x2_power, fast),
        )
        scaling = np.sqrt(max(_ONE + (second - kept) / reference, _ZERO))

        state[_CROSS_REAL, k] = cross_real if abs(cross_real) > FLOOR else _ZERO
        state[_CROSS_IMAGINARY, k] = cross_imaginary if abs(cross_imaginary) > FLOOR else _ZERO
        state[_SLOW_REFERENCE, k], state[_REFERENCE, k], state[_OTHER, k] = slow_reference, reference, second
        state[_COHERENT, k], state[_KEPT, k] = coherent, kept
        state[_LAST_RATIO, k] = suppression * suppression * excess

        # Equations 17 and 3.
        gain_real, gain_imaginary = suppression, _ZERO
        if phase_align and w_power > FLOOR:
            length = suppression / np.sqrt(w_power)
            gain_real, gain_imaginary = length * w_real, -length * w_imaginary
        if reference < _SILENT * second:
            scaling, gain_real, gain_imaginary = _ONE, _ONE, _ZERO
        mix[0, k] = scaling * x1_real + gain_real * x2_real - gain_imaginary * x2_imaginary
        mix[1, k] = scaling * x1_imaginary + gain_real * x2_imaginary + gain_imaginary * x2_real
