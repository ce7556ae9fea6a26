"""What `active` and `coherence` share: the frames and averages of Adami, Habets and Herre, section 5."""

import math

import numpy as np
from pydantic import Field

from dsp.compiled.kernels import kernel
from dsp.mixing.framed import FrameSize
from dsp.mixing.method import Method
from dsp.spectra.fourier import aligned_zeros
from dsp.spectra.stft import Stft, frame_length

FLOOR = np.float32(1e-20)
"""Far under any sound's power. It keeps averages from dying away into zero and slow denormal numbers."""

_FORGOTTEN = 20
"""Time constants after which an average has let go of the past, to 87 dB."""


class AveragingMethod(Method):
    frame_size: FrameSize = Field(default=256, examples=[1024])
    time_constant_ms: float = Field(
        default=30, ge=1, le=1000, description="How long powers are averaged over, in ms.", examples=[60]
    )

    def stft(self, rate: int) -> Stft:
        """Half-overlapping sine windows. Each is padded to twice its length for the DFT."""
        size = frame_length(2 * self.frame_size, rate) // 2
        window = aligned_zeros(size)
        window[:] = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        return Stft(window, size // 2)


def forgetting_factor(time_constant_ms: float, hop: int, rate: int) -> np.float32:
    return np.float32(-math.expm1(-1000 * hop / (rate * time_constant_ms)))


def frames_to_forget(time_constant_ms: float, hop: int, rate: int) -> int:
    return math.ceil(_FORGOTTEN * time_constant_ms * rate / (1000 * hop))


@kernel
def averaged(average: np.float32, value: np.float32, factor: np.float32) -> np.float32:
    """Equation 18."""
    return average + factor * (value - average)


@kernel
def power(real: np.float32, imaginary: np.float32) -> np.float32:
    return max(real * real + imaginary * imaginary, FLOOR)
