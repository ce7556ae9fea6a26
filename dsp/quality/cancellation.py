"""How far a mix lies under the summed power of what went into it, by band and by moment.

Unrelated sounds add up to their summed power, so they lose 0 dB. Two equal copies in phase lose -3 dB. Powers
are summed in sixth-octave bands of long FFT frames. See "The report" in docs/auto.md.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.compiled.kernels import kernel
from dsp.compiled.summing import weighted_sum
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.spectra.batches import PlanarSpectra, spectra_in
from dsp.spectra.stft import Stft, hann, scaled_size

Values = NDArray[np.float64]

MOST_LOSS_DB = 60.0
"""Total cancellation is reported as this."""
HEARD_DB = 1.0
"""The least loss in a band that is worth a repair."""
EDGES_HZ = 50 * 2 ** (np.arange(52) / 6)
AUDIBLE = 10**-4.5
"""Of the loudest band."""

_MOST_FRAMES = 240  # 40 s
_WHOLE = 1 << 19  # 11 s
_FRAME = 16_384  # bins of 3 Hz, for the lowest bands
_MOMENT_FROM_HZ = 200  # below this, unrelated notes beat slowly enough to cancel for a moment
_MOMENT_FRAMES = 5  # about a second
_AUDIBLE_MOMENT = 1e-3  # of the loudest
_SAMPLES_PER_BATCH = 1 << 18


@dataclass(frozen=True)
class Powers:
    bands: Values
    """Shaped (outputs, bands), over all frames."""
    moments: Values
    """Shaped (outputs, frames), over all but the lowest bands."""


@dataclass(frozen=True)
class Reading:
    """Of a signal's channels, and of their sums by some matrix."""

    signal: Signal
    centres_hz: Values
    inputs: Values
    """Shaped (channels, bands)."""
    apart: Powers
    """The summed power of each output's inputs."""
    plain: Powers
    side: float
    """The power of left less right, if the outputs are two."""


class Meter:
    """Measures sixth-octave bands in the frames that begin at `starts`."""

    @classmethod
    def throughout(cls, rate: int, frames: int) -> "Meter":
        size = scaled_size(_FRAME, rate)
        stft = Stft(hann(size), size // 2)
        return cls(rate, stft.window, stft.starts(stft.frames_touching(0, frames)))

    @classmethod
    def overall(cls, rate: int, frames: int) -> "Meter":
        """For the bands alone, at a cost that does not grow with the length.

        Short audio is one bare frame, since a window would blur a drum's low bands. Long audio is sampled.
        """
        size = scaled_size(_FRAME, rate)
        if frames <= _WHOLE:
            return cls(rate, np.ones(max(frames, size), np.float32), np.zeros(1, int))
        count = min(-(-2 * frames // size) + 1, _MOST_FRAMES)
        return cls(rate, hann(size), np.linspace(-size // 2, frames - size // 2, count).astype(int))

    def __init__(self, rate: int, window: Block, starts: NDArray[np.int64]) -> None:
        size = len(window)
        self._window = window
        self._starts = starts
        edges = EDGES_HZ[rate / 2 > EDGES_HZ]
        self._edges = np.round(edges * size / rate).astype(int)
        self._moment_from = int(np.searchsorted(edges, _MOMENT_FROM_HZ))
        self.centres_hz: Values = np.sqrt(edges[:-1] * edges[1:])
        self.seconds: Values = (starts + size // 2) / rate

    def read(self, inputs: Signal, matrix: Block | None, context: Context) -> Reading:
        """With no matrix, each channel is an output."""
        gains = np.eye(inputs.channels, dtype=np.float32) if matrix is None else matrix
        sums = np.vstack([gains, gains[:1] - gains[1:]]) if len(gains) == 2 else gains

        def measure(starts: list[int]) -> tuple[Values, Values]:
            spectra = spectra_in(inputs, starts, self._window)
            plain = weighted_sum(sums, spectra.reshape(len(spectra), -1)).reshape(-1, *spectra.shape[1:])
            own = self._bands(spectra)
            apart = np.einsum("oc,cfb->ofb", np.square(gains, dtype=np.float64), own)
            return own.sum(axis=1), np.concatenate([apart, self._bands(plain)])

        count = max(_SAMPLES_PER_BATCH // len(self._window) // -(-inputs.channels // 4), 1)
        batches = [self._starts[at : at + count].tolist() for at in range(0, len(self._starts), count)]
        threaded = len(self._starts) * inputs.channels > 2 * _MOST_FRAMES
        channels, bands, parts = np.zeros(1), np.zeros(1), []
        for own, powers in (context if threaded else context.alone()).map(measure, batches):
            channels, bands = channels + own, bands + powers.sum(axis=1)
            parts.append(powers[:, :, self._moment_from :].sum(axis=2))
        moments, outputs = np.hstack(parts), len(gains)
        apart, plain = (Powers(bands[at : at + outputs], moments[at : at + outputs]) for at in (0, outputs))
        return Reading(inputs, self.centres_hz, channels, apart, plain, float(bands[2 * outputs :].sum()))

    def _bands(self, spectra: PlanarSpectra) -> Values:
        powers = _band_powers(spectra.reshape(-1, *spectra.shape[2:]), self._edges)
        return powers.reshape(*spectra.shape[:2], -1)


def loss_db(apart: Values, mixed: Values) -> Values:
    floor = apart * 10 ** (-MOST_LOSS_DB / 10) + 1e-30
    return np.asarray(10 * np.log10((apart + 1e-30) / np.maximum(mixed, floor)))


def band_losses(apart: Powers, mixed: Powers) -> Values:
    """Each band's loss in dB, in the output where it is worst. NaN where a band is too quiet to matter."""
    audible = apart.bands > AUDIBLE * apart.bands.max()
    return np.asarray(np.fmax.reduce(np.where(audible, loss_db(apart.bands, mixed.bands), np.nan)))


def moment_losses(apart: Powers, mixed: Powers) -> Values:
    """The loss in dB over the second around each frame, in the output where it is worst."""
    wanted, obtained = (
        ndimage.convolve1d(powers.moments, np.ones(_MOMENT_FRAMES), mode="constant")
        for powers in (apart, mixed)
    )
    audible = wanted > _AUDIBLE_MOMENT * wanted.max()
    return np.asarray(np.where(audible, loss_db(wanted, obtained), 0).max(axis=0))


def worst_loss(reading: Reading) -> float:
    """Of a plain sum, in any band or any second."""
    losses = (each(reading.apart, reading.plain) for each in (band_losses, moment_losses))
    return float(np.fmax.reduce(np.hstack(list(losses))))


@kernel
def _band_powers(spectra: PlanarSpectra, edges: NDArray[np.int64]) -> Values:
    powers = np.empty((len(spectra), len(edges) - 1))
    for frame in range(len(spectra)):
        for band in range(len(edges) - 1):
            real, imaginary = spectra[frame, 0, edges[band] :], spectra[frame, 1, edges[band] :]
            total = np.float32(0)
            for k in range(max(edges[band + 1] - edges[band], 1)):
                total += real[k] * real[k] + imaginary[k] * imaginary[k]
            powers[frame, band] = total
    return powers
