"""The channels of one blend that meet in one output. They are added one at a time, the leader first."""

from dataclasses import dataclass

import numpy as np

from dsp.core.signals import Block, Signal
from dsp.mixing.framed import windows_for
from dsp.mixing.routing import Routing
from dsp.spectra.stft import Stft, hann, scaled_size

_FRAME_SIZES = (2048, 8192)
_FRAME_IN_DELAYS = 8  # a frame this long holds nine tenths of both copies of a sound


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
    def of(cls, routing: Routing, output: int, channels: list[int], reach: float) -> "Chain":
        """`reach` is the longest delay between the channels, in seconds."""
        wanted = int(np.clip(_FRAME_IN_DELAYS * reach * 48_000, *_FRAME_SIZES))
        size, gains = scaled_size(wanted, routing.inputs.rate), routing.matrix[output, channels]
        stft, inputs = Stft(hann(size), size // 4), routing.inputs.select(channels)
        return cls(inputs, gains, stft, windows_for(gains, stft), routing.inputs.frames)
