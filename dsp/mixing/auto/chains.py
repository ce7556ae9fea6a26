"""The channels of one group that meet in one output. They are added one at a time, the leader first."""

from dataclasses import dataclass

from dsp.mixing.framed import windows_for
from dsp.mixing.routing import Routing
from dsp.signals import Block, Signal
from dsp.stft import Stft, hann, scaled_size

FRAME_SIZE = 2048


@dataclass(frozen=True)
class Chain:
    output: int
    channels: list[int]
    inputs: Signal
    """Just these channels."""
    gains: Block
    stft: Stft
    windows: Block
    """The analysis window times each channel's gain."""
    frames: int
    """The length of the whole mix."""


def chains_of(routing: Routing) -> list[Chain]:
    size = scaled_size(FRAME_SIZE, routing.inputs.rate)
    stft, chains = Stft(hann(size), size // 4), []
    for output, gains in enumerate(routing.matrix):
        for group in routing.groups:
            channels = [channel for track in group for channel in routing.tracks[track] if gains[channel]]
            if len(channels) > 1:
                windows = windows_for(gains[channels], stft)
                inputs, frames = routing.inputs.select(channels), routing.inputs.frames
                chains.append(Chain(output, channels, inputs, gains[channels], stft, windows, frames))
    return chains
