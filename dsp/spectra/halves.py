"""Long frames from all over a recording, in two halves: what is fitted on one can be tried on the other."""

import numpy as np
from scipy import fft

from dsp.core.signals import Signal
from dsp.spectra.batches import PlanarSpectra, spectra_in
from dsp.spectra.stft import hann, scaled_size

OCTAVES_HZ = 62.5 * 2.0 ** np.arange(9)

_FRAME = 16_384  # a third of a second, which holds a room's delays and most of its reverberation
_LEAST_FRAMES, _MOST_FRAMES = 12, 72
_RUN = 6  # frames: 2 s, so that few notes last from one half into the other


class Halves:
    def __init__(self, rate: int, frames: int, *, overlap: int = 1) -> None:
        """Frames are shorter in a recording too short for enough of them."""
        fitting = 1 << max(frames // _LEAST_FRAMES, 64).bit_length() - 1
        self._size = min(scaled_size(_FRAME, rate), fitting)
        count = int(np.clip(frames // self._size, 2, _MOST_FRAMES))
        margin = self._size - self._size // overlap  # so that a hit at the very start counts in full
        self.starts = np.linspace(-margin, max(frames - self._size, self._size), overlap * count).astype(
            np.int64
        )
        self.sides = np.arange(overlap * count) // overlap // int(np.clip(count // 8, 1, _RUN)) % 2
        """The half that each frame is in."""
        self.hz = fft.rfftfreq(self._size, 1 / rate)

    def spectra(self, signal: Signal) -> PlanarSpectra:
        """Shaped (channels, frames, 2, width)."""
        return spectra_in(signal, self.starts.tolist(), hann(self._size))
