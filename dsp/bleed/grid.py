"""The time-frequency grid of the bleed methods: frames of 64 to 93 ms that overlap by half.

Power is held at two resolutions. *Cells* are single bins up to 4 kHz, where a voice's harmonics stand apart,
and groups of eight above. *Bands* are runs of cells, about a critical band wide.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.compiled.kernels import kernel
from dsp.core.signals import Block, Signal
from dsp.spectra.batches import PlanarSpectra
from dsp.spectra.fourier import Fourier, aligned_zeros, forward, spectrum_width
from dsp.spectra.stft import Stft, frame_length, hann

Spectrograms = NDArray[np.float32]
"""Shaped (microphones, frames, cells or bands)."""
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

GROUP = 8
"""Bins in a cell above the single ones."""
TINY = np.float32(1e-12)
"""Far under any sound, once a microphone is scaled to unit level."""

_FRAME_SIZE = 4096  # at 48 kHz
_SINGLE_BINS_HZ = 4000
_BAND_EDGES_HZ = 400 * (1.11 ** np.arange(1.7, 39) - 1)  # 50 Hz apart at the bottom, 11% at the top


@dataclass(frozen=True)
class Grid:
    rate: int
    stft: Stft
    """Its frames are centred, and its window is a sine, for analysis and synthesis alike."""
    single: int
    """How many cells are single bins."""
    cell_hz: NDArray[np.float64]
    band_edges: Indices
    """Each band's first cell, and then the number of cells."""

    @classmethod
    def at(cls, rate: int) -> "Grid":
        size = frame_length(_FRAME_SIZE, rate)
        stft = Stft(np.sqrt(hann(size)), size // 2, centred=True)
        single = min(round(_SINGLE_BINS_HZ / stft.bin_hz(rate) / GROUP) * GROUP, size // 2)
        hz = np.r_[:single, np.arange(single, size // 2, GROUP) + (GROUP - 1) / 2] * stft.bin_hz(rate)
        edges = np.unique(np.r_[0, np.searchsorted(hz, _BAND_EDGES_HZ), len(hz)])
        return cls(rate, stft, single, hz, edges)

    @property
    def hop_seconds(self) -> float:
        return self.stft.hop / self.rate

    @property
    def band_hz(self) -> NDArray[np.float64]:
        return np.asarray(self.cell_hz[self.band_edges[:-1]] + self.cell_hz[self.band_edges[1:] - 1]) / 2

    def frames_in(self, seconds: float) -> int:
        return max(round(seconds * self.rate / self.stft.hop), 1)

    def analyze(
        self, signal: Signal, scales: Block, frames: range, *, bins: int
    ) -> tuple[PlanarSpectra, Spectrograms]:
        """The first `bins` bins and the cells' power in these frames, with each channel times its scale."""
        samples, window = signal.read(*self.stft.samples_under(frames)), self.stft.window
        spectra = np.empty((signal.channels, len(frames), 2, bins), np.float32)
        powers = np.empty((signal.channels, len(frames), len(self.cell_hz)), np.float32)
        fourier, spectrum = Fourier.of_size(self.stft.size), aligned_zeros(2, self.width)
        for mic, scale in enumerate(scales):
            _analyze(fourier, samples[mic], scale * window, self.single, spectrum, spectra[mic], powers[mic])
        return spectra, powers

    @property
    def width(self) -> int:
        """The length of a whole spectrum's rows."""
        return spectrum_width(self.stft.size)

    def in_bands(self, powers: Spectrograms) -> Spectrograms:
        return _band_sums(powers, self.band_edges)

    def by_cell(self, values: NDArray[np.floating]) -> Spectrograms:
        """Each band's value, in all its cells."""
        return np.asarray(np.repeat(values, np.diff(self.band_edges), axis=2), np.float32)

    def in_cells(self, values: NDArray[np.floating]) -> Block:
        """Positive ratios by band, on the last axis, interpolated to the cells."""
        place = np.interp(self.cell_hz, self.band_hz, np.arange(len(self.band_hz)))
        below, above = values[..., np.floor(place).astype(int)], values[..., np.ceil(place).astype(int)]
        return np.ascontiguousarray(below ** (1 - place % 1) * above ** (place % 1), np.float32)


@kernel
def _analyze(
    fourier: Fourier,
    samples: Block,
    window: Block,
    single: int,
    spectrum: Block,
    spectra: Block,
    powers: Block,
) -> None:
    for frame in range(len(spectra)):
        forward(fourier, samples[frame * len(window) // 2 :], window, spectrum)
        for part in range(2):
            source, target = spectrum[part], spectra[frame, part]
            for k in range(len(target)):
                target[k] = source[k]
        real, imaginary, power = spectrum[0], spectrum[1], powers[frame]
        for k in range(len(real)):
            real[k] = real[k] * real[k] + imaginary[k] * imaginary[k]
        for k in range(single):
            power[k] = real[k]
        grouped, cells = real[single:], power[single:]
        for cell in range(len(cells)):
            total = np.float32(0)
            for k in range(GROUP):
                total += grouped[GROUP * cell + k]
            cells[cell] = total


@kernel
def _band_sums(powers: Spectrograms, edges: Indices) -> Spectrograms:
    sums = np.empty((len(powers), powers.shape[1], len(edges) - 1), np.float32)
    for mic in range(len(powers)):
        for frame in range(powers.shape[1]):
            row = powers[mic, frame]
            for band in range(len(edges) - 1):
                total = np.float32(0)
                for cell in range(np.uintp(edges[band]), np.uintp(edges[band + 1])):
                    total += row[cell]
                sums[mic, frame, band] = total
    return sums
