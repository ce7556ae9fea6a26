"""A mix whose short-time magnitudes are the sum of the inputs', with phases estimated to fit them.

From Gnann and Spiertz, "Comb-filter free audio mixing using STFT magnitude spectra and phase estimation"
(DAFx 2008). See docs/methods.md.
"""

from typing import Literal

from pydantic import Field

from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.mixing.framed import Feed, FramedMix, FrameMixer, FrameSize, stretch_length
from dsp.mixing.joining import joined
from dsp.mixing.method import Method
from dsp.mixing.routing import Routing
from dsp.mixing.rtisi import OVERLAP, Buffer, estimate, scaled_hamming
from dsp.spectra.stft import Stft, frame_length

_JOIN_HOPS = 40
"""0.4 s by default, over which half a turn of phase bends a partial by under 2 Hz."""


class Magnitude(Method):
    """Adds the inputs' short-time magnitudes, which cannot cancel, and finds a phase that fits them."""

    name: Literal["magnitude"] = Field(default="magnitude", description="The method.", examples=["magnitude"])
    frame_size: FrameSize = Field(default=2048, examples=[4096])
    look_ahead: int = Field(
        default=3, ge=0, le=16, description="Later frames seen before a frame's phase is fixed.", examples=[3]
    )
    iterations: int = Field(
        default=10, ge=1, le=100, description="Passes over the open frames for each new frame.", examples=[4]
    )
    starting_phase: Literal["sum", "blind"] = Field(
        default="sum",
        description="Where a new frame's phase starts: from the plain sum, or from earlier frames alone.",
        examples=["sum"],
    )

    def mix(self, routing: Routing, context: Context) -> Signal:
        return _MagnitudeMix(routing, self)


class _MagnitudeMix(FramedMix):
    """Each stretch is a run of its own, whose end is joined to the start of the next one's run."""

    def __init__(self, routing: Routing, options: Magnitude) -> None:
        size = frame_length(options.frame_size, routing.inputs.rate)
        super().__init__(routing, Stft(scaled_hamming(size), size // OVERLAP), warm_up=2 * OVERLAP)
        self._options = options
        self._join = _JOIN_HOPS * self._stft.hop
        self.stride = stretch_length(overhead=2 * (self._join + 3 * size))

    def _mixer(self, feed: Feed) -> FrameMixer:
        options = self._options
        buffer = Buffer.empty(self._stft.window, open_rows=options.look_ahead + 1)
        blind = options.starting_phase == "blind"
        return lambda block, frames, total: estimate(
            buffer, feed, block, frames.start, frames.stop, total, options.iterations, blind
        )

    def _render(self, start: int, stop: int) -> Block:
        join, look_ahead = self._join, self._options.look_ahead
        early = min(join, start)
        samples = self._run(start - early, stop, look_ahead=look_ahead)[:, early:]
        if stop < self.frames:
            following = self._run(stop - join, stop, look_ahead=look_ahead)
            for output in self._feeds:
                samples[output, -join:] = joined(samples[output, -join:], following[output], self._stft)
        return samples
