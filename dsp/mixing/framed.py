"""What the methods that go from frame to frame share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dsp.compiled.summing import weighted_sum
from dsp.core.signals import Block, StretchedSignal
from dsp.mixing.routing import Routing
from dsp.spectra.fourier import Samples, aligned_zeros
from dsp.spectra.stft import Stft

_CHUNK = 1 << 16
"""Input samples held at a time, so that many tracks take little memory."""

_SHORTEST_STRETCH = 1 << 19
_LONGEST_STRETCH = 1 << 21

FrameSize = Annotated[
    int,
    Field(
        ge=64,
        le=16_384,
        description="Samples in a frame at 48 kHz. The power of two that lasts about as long is used.",
    ),
]


class Feed(NamedTuple):
    """What one output channel hears, the reference first."""

    channels: NDArray[np.intp]
    windows: Block
    """The analysis window times each channel's gain."""


FrameMixer = Callable[[Block, range, Samples], None]
"""Adds frames to one output channel, and keeps its state for the next call.

It is given the inputs under those frames, their numbers from the start of the run, and the run's samples.
"""


def windows_for(gains: Samples, stft: Stft) -> Block:
    """The analysis window times each gain."""
    windows = aligned_zeros(len(gains), stft.size)
    windows[:] = np.outer(gains, stft.window)
    return windows


def stretch_length(*, overhead: int) -> int:
    """Long enough that `overhead` wasted samples count for little, short enough for cores to share evenly."""
    ideal = min(max(1 << (5 * overhead).bit_length(), _SHORTEST_STRETCH), _LONGEST_STRETCH)
    return max(ideal, 1 << overhead.bit_length())


class FramedMix(StretchedSignal):
    """A mix whose frames depend on those before, so that each stretch starts `warm_up` frames early."""

    def __init__(self, routing: Routing, stft: Stft, *, warm_up: int) -> None:
        inputs = routing.inputs
        super().__init__(rate=inputs.rate, channels=len(routing.matrix), frames=inputs.frames)
        self._routing = routing
        self._stft = stft
        self._warm_up = warm_up
        self.stride = stretch_length(overhead=warm_up * stft.hop)
        self._feeds: dict[int, Feed] = {}
        for output, gains in enumerate(routing.matrix):
            if len(channels := routing.feeders(output)) > 1:
                self._feeds[output] = Feed(np.array(channels, np.intp), windows_for(gains[channels], stft))

    @abstractmethod
    def _mixer(self, feed: Feed) -> FrameMixer:
        """A mixer that has heard nothing yet."""

    def _render(self, start: int, stop: int) -> Block:
        return self._run(start, stop)

    def _run(self, start: int, stop: int, *, look_ahead: int = 0) -> Block:
        """These samples, from one run of fresh mixers. An output with one feeder is that feeder, scaled."""
        stft, inputs = self._stft, self._routing.inputs
        wanted = stft.frames_touching(start, stop)
        # Before the signal there is only silence, and two frames' length of it settles any mixer.
        earliest = -2 * stft.size // stft.hop
        frames = range(max(wanted.start - self._warm_up, earliest), wanted.stop + look_ahead)
        origin, end = stft.samples_under(frames)
        samples = aligned_zeros(self.channels, end - origin)
        mixers = {output: self._mixer(feed) for output, feed in self._feeds.items()}
        plain = [output for output in range(self.channels) if output not in mixers]
        count = max(_CHUNK, 4 * stft.size) // stft.hop
        for done in range(0, len(frames), count):
            first, last = stft.samples_under(frames[done : done + count])
            block = inputs.read(first, last)
            for output, mixer in mixers.items():
                mixer(block, range(len(frames))[done : done + count], samples[output])
            samples[plain, first - origin : last - origin] = weighted_sum(self._routing.matrix[plain], block)
        return samples[:, start - origin : stop - origin]
