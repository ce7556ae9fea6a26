"""Magnitude mixing: Gnann and Spiertz, DAFx 2008."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy import fft

from dsp.mixing.method import Method
from dsp.mixing.routing import Routing
from dsp.signals import Block, Signal, StretchedSignal
from dsp.stft import Stft, scaled_size


class Magnitude(Method):
    """Adds the inputs' short-time magnitudes, which cannot cancel, and finds a phase that fits them."""

    name: Literal["magnitude"] = Field(default="magnitude", description="The method.", examples=["magnitude"])
    frame_size: Literal[256, 512, 1024, 2048, 4096, 8192] = Field(
        default=2048,
        description="Samples in a frame at 48 kHz. Other rates take the power of two that lasts about as long.",
        examples=[4096],
    )
    look_ahead: int = Field(
        default=3, ge=0, le=16, description="Later frames seen before a frame's phase is fixed.", examples=[3]
    )
    iterations: int = Field(
        default=10, ge=1, le=100, description="Passes over the open frames for each new frame.", examples=[4]
    )
    starting_phase: Literal["sum", "blind"] = Field(
        default="sum",
        description="Where a new frame's phase starts: from the plain sum, or from the frames before it alone.",
        examples=["sum"],
    )

    def mix(self, routing: Routing) -> Signal:
        return _MagnitudeMix(routing, self)


class _MagnitudeMix(StretchedSignal):
    def __init__(self, routing: Routing, options: Magnitude) -> None:
        inputs = routing.inputs
        super().__init__(rate=inputs.rate, channels=len(routing.matrix), frames=inputs.frames)
        self._routing, self._options = routing, options
        size = scaled_size(options.frame_size, self.rate)
        window = 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(size) / size)
        self._stft = Stft((window / np.sqrt(4 * np.mean(window**2))).astype(np.float32), size // 4)
        self.stride = 1 << 20

    def _render(self, start: int, stop: int) -> Block:
        stft, options, matrix = self._stft, self._options, self._routing.matrix
        size, hop, window = stft.size, stft.hop, stft.window
        frames = stft.frames_touching(start - 8 * size, stop + options.look_ahead * hop)
        first, last = stft.samples_under(frames)
        block = self._routing.inputs.read(first, last)
        magnitudes = np.tensordot(abs(matrix), abs(stft.analyze(block)), 1)
        plain = matrix @ block
        total, weight = np.zeros_like(plain), np.zeros(last - first, np.float32)
        rows = np.zeros((len(frames), len(matrix), size), np.float32)
        for new in range(len(frames)):
            span = slice(new * hop, new * hop + size)
            weight[span] += window**2
            rows[new] = plain[:, span] * window**2 * (options.starting_phase == "sum")
            total[:, span] += rows[new]
            for _ in range(options.iterations):
                for row in range(new, max(new - options.look_ahead, 0) - 1, -1):
                    span = slice(row * hop, row * hop + size)
                    phase = np.angle(fft.rfft(total[:, span] * window / weight[span]))
                    fitted = fft.irfft(magnitudes[:, row] * np.exp(1j * phase)) * window
                    total[:, span] += fitted - rows[row]
                    rows[row] = fitted
        return total[:, start - first : stop - first]
