"""Frame geometry, and the short-time Fourier transform with its inverse by weighted overlap-add."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.compiled.kernels import kernel
from dsp.core.signals import Block
from dsp.spectra.fourier import SMALLEST_SIZE

Spectra = NDArray[np.complex64]
"""Shaped (channels, frames, bins), or (frames, bins)."""

BATCH = 32
"""Frames for one FFT call: enough for SIMD to run across the batch, few enough to stay in cache."""


def scaled_size(size: int, rate: int) -> int:
    """The power of two that lasts about as long at `rate` as `size` samples do at 48 kHz."""
    return 1 << max(round(float(np.log2(size * rate / 48_000))), 2)


def frame_length(size: int, rate: int) -> int:
    """`scaled_size`, but at least the least that `Fourier` takes."""
    return max(scaled_size(size, rate), SMALLEST_SIZE)


def hann(size: int) -> Block:
    """The periodic Hann window."""
    return (np.sin(np.pi * np.arange(size) / size) ** 2).astype(np.float32)


@dataclass(frozen=True)
class Stft:
    """Frame m starts at sample m * hop, or is `centred` on it, so the first may be negative."""

    window: Block
    hop: int
    centred: bool = False

    @property
    def size(self) -> int:
        return len(self.window)

    @property
    def bins(self) -> int:
        return self.size // 2 + 1

    @property
    def _lead(self) -> int:
        return self.size // 2 if self.centred else 0

    def bin_hz(self, rate: int) -> float:
        return rate / self.size

    def frames_touching(self, start: int, stop: int) -> range:
        return range(
            (start + self._lead - self.size) // self.hop + 1, (stop + self._lead - 1) // self.hop + 1
        )

    def samples_under(self, frames: range) -> tuple[int, int]:
        return frames.start * self.hop - self._lead, (frames.stop - 1) * self.hop - self._lead + self.size

    def starts(self, frames: range) -> NDArray[np.int64]:
        return np.arange(frames.start, frames.stop, dtype=np.int64) * self.hop - self._lead

    def centres(self, frames: range) -> NDArray[np.int64]:
        return self.starts(frames) + self.size // 2

    def analyze(self, samples: Block) -> Spectra:
        """Spectra of every whole frame of (channels, samples), the first of which starts at sample 0."""
        count = (samples.shape[1] - self.size) // self.hop + 1
        spectra = np.empty((len(samples), count, self.bins), np.complex64)
        windowed = np.empty((BATCH, self.size), np.float32)
        for channel, row in enumerate(samples):
            for first in range(0, count, BATCH):
                batch = windowed[: min(BATCH, count - first)]
                cut_frames(row[first * self.hop :], self.window, self.hop, batch)
                spectra[channel, first : first + BATCH] = fft.rfft(batch)
        return spectra

    def synthesize(self, spectra: Spectra) -> NDArray[np.float32]:
        """The inverse of `analyze` for one channel. It is exact wherever no overlapping frame is missing."""
        overlap = np.resize(
            np.pad(self.window**2, (0, -self.size % self.hop)).reshape(-1, self.hop).sum(0), self.size
        )
        window = (self.window / overlap).astype(np.float32)
        samples = np.zeros((len(spectra) - 1) * self.hop + self.size, np.float32)
        for first in range(0, len(spectra), BATCH):
            batch = fft.irfft(spectra[first : first + BATCH], self.size)
            overlap_add(batch, window, self.hop, samples[first * self.hop :])
        return samples


@kernel
def cut_frames(samples: NDArray[np.float32], window: Block, hop: int, frames: Block) -> None:
    """Fill the start of each row of `frames` with a windowed frame. Zero padding after it is left alone."""
    for index in range(len(frames)):
        source, frame = samples[index * hop :], frames[index]
        for n in range(len(window)):
            frame[n] = source[n] * window[n]


@kernel
def overlap_add(frames: Block, window: Block, hop: int, samples: NDArray[np.float32]) -> None:
    for index in range(len(frames)):
        target, frame = samples[index * hop :], frames[index]
        for n in range(len(window)):
            target[n] += frame[n] * window[n]
