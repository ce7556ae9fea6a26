"""The dialogue of a programme, as far as its channels tell it from the music."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.core.signals import Block, Signal, StretchedSignal
from dsp.spectra.stft import Spectra, Stft, hann, scaled_size

_FRAMES, _AROUND = 256, 64  # in a stretch of 5.5 s, and on each side of it to learn from
_VOICE_HZ = (70, 130, 7000, 12_000)  # where a gain starts to open, is open, starts to close and is shut
_QUANTILE = 0.2
_OVER = 4  # times that quantile, which a steady noise's smoothed power seldom passes


class _Dialogue(StretchedSignal):
    def __init__(self, channels: Signal) -> None:
        super().__init__(rate=channels.rate, channels=1, frames=channels.frames)
        size = scaled_size(2048, channels.rate)
        self._channels, self._stft = channels, Stft(np.sqrt(hann(size)), size // 2)
        self.stride = _FRAMES * self._stft.hop

    @abstractmethod
    def _found(self, spectra: Spectra, inside: NDArray[np.bool_]) -> Spectra:
        """From the channels' spectra. `inside` marks the frames that start within the programme."""

    def _render(self, start: int, stop: int) -> Block:
        stft, margin = self._stft, _AROUND * self._stft.hop
        frames = stft.frames_touching(start - margin, stop + margin)
        first, last = stft.samples_under(frames)
        inside = (stft.starts(frames) >= 0) & (stft.starts(frames) < self.frames)
        found = self._found(stft.analyze(self._channels.read(first, last)), inside)
        return stft.synthesize(found)[None, start - first : stop - first]


class OwnCentre(_Dialogue):
    """Of left, right and centre: the centre, less its copy of the other two."""

    def _found(self, spectra: Spectra, inside: NDArray[np.bool_]) -> Spectra:
        front, centre = spectra[0] + spectra[1], spectra[2]
        # Weighted least squares in each bin. Where the centre is loud there is dialogue, which counts least.
        weights = 1 / _smoothed_power(centre)
        shared, power = (
            ndimage.uniform_filter1d((weights * (each * front.conj()).real).sum(axis=0), 9)
            for each in (centre, front)
        )
        # A stronger copy than this is dialogue that was spread to the sides.
        return np.asarray(centre - np.clip(shared / (power + 1e-20), 0, 0.5) * front, np.complex64)


class PhantomCentre(_Dialogue):
    """Of left and right: what stands out in the middle.

    Music is there too, but its middle keeps a steady ratio to its side, or a steady level. Each bin's low
    quantile gives both, and a Wiener gain keeps what is over them.
    """

    def _found(self, spectra: Spectra, inside: NDArray[np.bool_]) -> Spectra:
        middle = (spectra[0] + spectra[1]) / 2
        own, side = _smoothed_power(middle), _smoothed_power(spectra[0] - middle)
        ratio, floor = np.quantile(np.array([own / side, own])[:, inside], _QUANTILE, axis=1)
        # A sound on one side is as strong in the side as in the middle.
        rest = np.maximum(np.clip(_OVER * ratio, 1, _OVER**2) * side, _OVER * floor)
        band = np.interp(np.arange(self._stft.bins) * self._stft.bin_hz(self.rate), _VOICE_HZ, (0, 1, 1, 0))
        return np.asarray(middle * band * np.maximum(1 - rest / own, 0), np.complex64)


def _smoothed_power(spectra: Spectra) -> Block:
    return np.asarray(ndimage.uniform_filter(abs(spectra) ** 2, 3).clip(0) + np.float32(1e-15))
