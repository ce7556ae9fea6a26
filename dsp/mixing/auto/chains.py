"""The channels of one blend that meet in one output. They are added one at a time, the leader first."""

from dataclasses import dataclass

from dsp.core.signals import Block, Signal
from dsp.mixing.framed import windows_for
from dsp.mixing.routing import Routing
from dsp.spectra.stft import Stft, hann, scaled_size

FRAME_SIZE = 2048


@dataclass(frozen=True)
class Chain:
    inputs: Signal
    """Just these channels."""
    gains: Block
    stft: Stft
    windows: Block
    """The analysis window times each channel's gain."""
    frames: int
    """The length of the whole mix."""

    @classmethod
    def of(cls, routing: Routing, output: int, channels: list[int]) -> "Chain":
        size, gains = scaled_size(FRAME_SIZE, routing.inputs.rate), routing.matrix[output, channels]
        stft, inputs = Stft(hann(size), size // 4), routing.inputs.select(channels)
        return cls(inputs, gains, stft, windows_for(gains, stft), routing.inputs.frames)
