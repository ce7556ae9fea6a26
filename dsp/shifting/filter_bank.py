"""The STFT of Guo and Kuenzle, "Obtaining narrow transition region in STFT domain processing using subband
filters", section 2: each subband is either shifted or left alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy import fft

from dsp.core.signals import Block
from dsp.shifting.method import Passband, Splitter, SplittingMethod
from dsp.spectra.stft import Spectra, Stft

_DFT_PER_WINDOW = 128 / 125


class FilterBank(SplittingMethod):
    """The defaults are the paper's: at 20 kHz, a 125-sample Hamming window, a DFT of 128 and a hop of 20."""

    frame_ms: float = Field(
        default=6.25,
        ge=2,
        le=200,
        description="Length of the window, in ms. A longer one gives narrower subbands.",
        examples=[12.5],
    )
    hop_ms: float = Field(
        default=1, ge=0.25, le=50, description="Step from frame to frame, in ms.", examples=[1.5]
    )

    @model_validator(mode="after")
    def _frames_overlap(self) -> Self:
        if not self.frame_ms / 64 <= self.hop_ms <= self.frame_ms / 4:
            raise ValueError(
                f"hop_ms must lie between {self.frame_ms / 64:g} and {self.frame_ms / 4:g} "
                f"(1/64 and 1/4 of frame_ms), not {self.hop_ms:g}"
            )
        return self

    def subbands(self, band: Passband, rate: int) -> "Subbands":
        length = round(self.frame_ms * rate / 1000)
        size = 2 * fft.next_fast_len(int(np.ceil(length * _DFT_PER_WINDOW / 2)), real=True)
        window = np.pad(np.hamming(length), (0, size - length)).astype(np.float32)
        stft = Stft(window, round(self.hop_ms * rate / 1000))
        # The subbands whose centres lie in the band.
        first, last = (edge * stft.size / rate for edge in band)
        return Subbands(stft, rate, range(int(np.ceil(first)), int(last) + 1))


class PlainStft(FilterBank):
    """Shifts whole STFT subbands, as a hearing aid does. Tones near a cut-off come out twice, and beat."""

    name: Literal["stft"] = Field(default="stft", description="The method.", examples=["stft"])

    def splitter(self, band: Passband, rate: int) -> Splitter:
        return SubbandSplitter(self.subbands(band, rate))


@dataclass(frozen=True)
class Subbands:
    stft: Stft
    rate: int
    shifted: range

    @property
    def band(self) -> Passband:
        """A cut-off lies midway between two subbands."""
        spacing = self.stft.bin_hz(self.rate)
        low, high = (self.shifted.start - 0.5) * spacing, (self.shifted.stop - 0.5) * spacing
        return Passband(max(low, 0), min(high, self.rate / 2))


@dataclass(frozen=True)
class SubbandFilter:
    """A recursive filter that runs along the frames of some subbands."""

    subbands: slice
    sections: NDArray[np.complex128]
    memory: int
    """After this many frames it has forgotten how it started."""

    def apply(self, spectra: Spectra) -> None:
        from scipy import signal

        spectra[:, self.subbands] = signal.sosfilt(self.sections, spectra[:, self.subbands], axis=0)


class SubbandSplitter(Splitter):
    def __init__(self, subbands: Subbands, filters: Sequence[SubbandFilter] = ()) -> None:
        self._stft, self._filters = subbands.stft, filters
        self._is_shifted = np.isin(np.arange(self._stft.bins), subbands.shifted)
        self.band = subbands.band
        # In a narrow band, a subband passes through the filters of both cut-offs.
        warm_up = 2 * max((each.memory for each in filters), default=0)
        self.margin = self._stft.size + (warm_up + 1) * self._stft.hop

    def split(self, samples: Block, start: int) -> tuple[Block, Block]:
        # Frames lie on one grid for the whole signal.
        skipped = -start % self._stft.hop
        (spectra,) = self._stft.analyze(samples[None, skipped:])
        for each in self._filters:
            each.apply(spectra)
        wanted = slice(self.margin - skipped, len(samples) - self.margin - skipped)
        outside = self._stft.synthesize(spectra * ~self._is_shifted)
        inside = self._stft.synthesize(spectra * self._is_shifted)
        return outside[wanted], inside[wanted]
