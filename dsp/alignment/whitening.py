"""A track reduced to what matters for finding delays: one channel at a low rate, plain and whitened."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal, StretchedSignal
from dsp.core.spool import spooled
from dsp.spectra.fourier import Fourier, Samples, add_inverse, aligned_zeros, forward, spectrum_width
from dsp.spectra.stft import Stft, hann

_RATE = 12_000
_TAPS_PER_STEP = 16
_RUN = 1024
_STFT = Stft(np.sqrt(hann(512)), 256)
_TOP_BIN = 224  # the decimator lets aliases through above this
_RELEASE = 0.8  # share of a bin's remembered power that is left after one hop
_WARM_UP = 32 * _STFT.hop
_FADE = 120
_ENERGY_STEP = 1024
_FLOOR = 1e-6  # bins this far under the whole frame hold leakage and codec noise

BANDWIDTH = _TOP_BIN / (_STFT.bins - 1)
"""The share of its band that a whitened track fills."""


@dataclass(frozen=True)
class Whitened:
    mono: Signal
    """At the track's own rate."""
    plain: Signal
    white: Signal
    """Each bin divided by the recent peak of its own level. That is the phase transform of GCC-PHAT with a
    memory: a loud partial counts for no more than any other bin, and an onset for more than the ringing
    and reverberation after it."""
    step: int
    """Samples of the track for each of the decimated one."""

    @property
    def rate(self) -> float:
        return self.mono.rate / self.step

    def energy(self, starts: NDArray[np.int64], length: int) -> NDArray[np.float64]:
        """Roughly how much of the decimated track lies in each of these ranges."""
        grid = np.arange(len(self._running_energy)) * _ENERGY_STEP
        return np.asarray(
            np.diff(np.interp([starts, starts + length], grid, self._running_energy), axis=0)[0]
        )

    @cached_property
    def _running_energy(self) -> NDArray[np.float64]:
        blocks = (self.plain.read(start, start + self.plain.stride) for start, _ in self.plain.spans())
        energies = [np.square(block).reshape(-1, _ENERGY_STEP).sum(axis=1) for block in blocks]
        return np.cumsum(np.concatenate([[0], *energies]), dtype=np.float64)


def whiten(track: Signal, context: Context) -> Whitened:
    mono, step = one_channel(track), max(round(track.rate / _RATE), 1)
    plain = spooled(Decimated(mono, step), context.part(0, 0.5))
    return Whitened(mono, plain, spooled(_PeakNormalized(plain), context.part(0.5, 1)), step)


def one_channel(track: Signal) -> Signal:
    """The sum of the channels, or the first loud one if they cancel."""
    if track.channels == 1:
        return track
    starts = np.linspace(0, max(track.frames - 4096, 0), 32).astype(int)
    excerpts = track.excerpts(np.unique(starts).tolist(), 4096).reshape(track.channels, -1)
    powers = np.square(excerpts, dtype=np.float64).sum(axis=1)
    if np.square(excerpts.sum(axis=0), dtype=np.float64).sum() < powers.sum() / 2:
        return track.select([int(np.argmax(powers > powers.max() / 4))])
    return _Summed(track)


class _Summed(Signal):
    def __init__(self, source: Signal) -> None:
        super().__init__(rate=source.rate, channels=1, frames=source.frames)
        self._source = source
        self.stride = source.stride

    def _read(self, start: int, stop: int) -> Block:
        return np.asarray(self._source.read(start, stop).sum(axis=0, keepdims=True))


class Decimated(Signal):
    def __init__(self, mono: Signal, step: int) -> None:
        super().__init__(rate=mono.rate // step, channels=1, frames=-(-mono.frames // step))
        self._mono = mono
        self.stride = 2 * mono.stride // step
        self._step = step
        offsets = np.arange(_TAPS_PER_STEP * step) - _TAPS_PER_STEP * step // 2
        self._low_pass = (np.sinc(offsets / step) * hann(len(offsets)) / step).astype(np.float32)

    def _read(self, start: int, stop: int) -> Block:
        margin = len(self._low_pass) // 2 if self._step > 1 else 0
        samples = self._mono.read(start * self._step - margin, stop * self._step + margin)
        block = _decimate(samples[0], self._low_pass, self._step) if margin else samples[0]
        # Tracks that are cut off at the same place would seem to share a click.
        if start < _FADE or stop > self.frames - _FADE:
            fading = np.union1d(
                np.arange(start, min(_FADE, stop)), np.arange(max(self.frames - _FADE, start), stop)
            )
            block[fading - start] *= np.sin(np.pi / 2 * np.minimum(fading, self.frames - fading) / _FADE) ** 2
        return block[None]


class _PeakNormalized(StretchedSignal):
    def __init__(self, plain: Signal) -> None:
        super().__init__(rate=plain.rate, channels=1, frames=plain.frames)
        self._plain = plain

    def _render(self, start: int, stop: int) -> Block:
        first, last = _STFT.samples_under(_STFT.frames_touching(start - _WARM_UP, stop))
        white, spectrum = np.zeros(last - first, np.float32), aligned_zeros(2, spectrum_width(_STFT.size))
        _whiten(Fourier.of_size(_STFT.size), self._plain.read(first, last)[0], _STFT.window, spectrum, white)
        return white[None, start - first : stop - first]


@kernel
def _decimate(samples: NDArray[np.float32], taps: NDArray[np.float32], step: int) -> NDArray[np.float32]:
    """One phase of the filter at a time, over runs that stay in cache."""
    result = np.zeros((len(samples) - len(taps)) // step, np.float32)
    picked = np.zeros(_RUN + _TAPS_PER_STEP, np.float32)
    for start in range(0, len(result), _RUN):
        run = result[start : start + _RUN]
        for phase in range(step):
            source, stride = samples[start * step + phase :], np.uint64(step)
            for index in range(
                np.uint64(len(run) + _TAPS_PER_STEP - 1)
            ):  # unsigned, so with no wrap-around check
                picked[index] = source[index * stride]
            for tap in range(0, _TAPS_PER_STEP, 4):
                row, own = picked[tap:], taps[tap * step + phase :]
                a, b, c, d = own[0], own[step], own[2 * step], own[3 * step]
                for n in range(len(run)):
                    run[n] += a * row[n] + b * row[n + 1] + c * row[n + 2] + d * row[n + 3]
    return result


@kernel
def _whiten(fourier: Fourier, plain: Samples, window: Samples, spectrum: Block, white: Samples) -> None:
    peak, frame = np.zeros(_TOP_BIN, np.float32), np.zeros_like(window)
    for at in range(0, len(plain) - len(window) + 1, len(window) // 2):
        forward(fourier, plain[at:], window, spectrum)
        total = np.float32(0)
        for k in range(_TOP_BIN):
            power = spectrum[0, k] * spectrum[0, k] + spectrum[1, k] * spectrum[1, k]
            peak[k] = max(power, np.float32(_RELEASE) * peak[k])
            total += peak[k]
        least = np.float32(_FLOOR * total + 1e-24)
        for k in range(_TOP_BIN):
            gain = np.float32(k > 0) / np.sqrt(peak[k] + least)
            spectrum[0, k] *= gain
            spectrum[1, k] *= gain
        for k in range(_TOP_BIN, spectrum.shape[1]):
            spectrum[0, k] = spectrum[1, k] = 0
        add_inverse(fourier, spectrum, window, frame, white[at:])
