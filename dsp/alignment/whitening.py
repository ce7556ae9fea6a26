"""A track reduced to what matters for finding delays: one channel at about 12 kHz, with a flat spectrum.

Each bin of a short-time spectrum is divided by its own recent peak, which makes a correlation's peak sharp.
See "How it works" in docs/align.md.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.compiled import vectors
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.core.spool import Spool
from dsp.mixing.plain import PlainSum
from dsp.spectra.fourier import Fourier, Samples, add_inverse, aligned_zeros, forward, spectrum_width
from dsp.spectra.stft import Stft, hann

_RATE = 12_000
_TAPS_PER_STEP = vectors.WIDTH
_STFT = Stft(np.sqrt(hann(512)), 256)
_TOP_BIN = 224  # the decimator lets aliases through above this
_RELEASE = 0.8  # share of a bin's remembered power that is left after one hop
_WARM_UP = 32 * _STFT.hop
_STRETCH = 1 << 19  # whitened at a time, so that the warm-up counts for little
_FADE = 120  # 10 ms
_CANCELLING = 0.5  # a sum with less of its channels' power has lost too much to time by
_LOUD = 0.25  # of the loudest channel's power
_ENERGY_STEP = 1024
_FLOOR = 1e-6  # bins this far under the whole frame hold leakage and codec noise

BANDWIDTH = _TOP_BIN / (_STFT.bins - 1)
"""The share of its band that a whitened track fills."""


@dataclass(frozen=True)
class Whitened:
    mono: Signal
    """At the track's own rate."""
    plain: Signal
    """Decimated as it is read."""
    white: Signal
    """Each bin divided by the recent peak of its own level. That is the phase transform of GCC-PHAT with a
    memory: a loud partial counts for no more than any other bin, and an onset for more than the ringing
    and reverberation after it."""
    step: int
    """Samples of the track for each of the decimated one."""
    running_energy: NDArray[np.float64]
    """Of `plain`, up to each multiple of _ENERGY_STEP."""

    @property
    def rate(self) -> float:
        return self.mono.rate / self.step

    def energy(self, starts: NDArray[np.int64], length: int) -> NDArray[np.float64]:
        """Roughly how much of the decimated track lies in each of these ranges."""
        grid = np.arange(len(self.running_energy)) * _ENERGY_STEP
        return np.asarray(np.diff(np.interp([starts, starts + length], grid, self.running_energy), axis=0)[0])


def whiten(track: Signal, context: Context, rate: int = _RATE) -> Whitened:
    mono, step = one_channel(track), max(round(track.rate / rate), 1)
    plain = Decimated(mono, step)
    white, energies = Spool(rate=plain.rate, channels=1, context=context), [np.zeros(1, np.float32)]
    for block, energy in context.map(partial(_stretch, plain), range(0, plain.frames, _STRETCH)):
        white.append(block)
        energies.append(energy)
    return Whitened(mono, plain, white, step, np.cumsum(np.concatenate(energies), dtype=np.float64))


def _stretch(plain: Signal, start: int) -> tuple[Block, Samples]:
    """One stretch whitened, and its energy beforehand in steps of _ENERGY_STEP."""
    stop = min(start + _STRETCH, plain.frames)
    steps = -(-(stop - start) // _ENERGY_STEP)
    first, last = _STFT.samples_under(_STFT.frames_touching(start - _WARM_UP, start + steps * _ENERGY_STEP))
    # In short reads, which stay in the cache and take little memory however many channels are behind them.
    length = max(plain.stride // 4, _ENERGY_STEP)
    samples = np.hstack([plain.read(at, min(at + length, last))[0] for at in range(first, last, length)])
    white, spectrum = np.zeros_like(samples), aligned_zeros(2, spectrum_width(_STFT.size))
    _whiten(Fourier.of_size(_STFT.size), samples, _STFT.window, spectrum, white)
    own = samples[start - first :][: steps * _ENERGY_STEP].reshape(steps, _ENERGY_STEP)
    return white[None, start - first : stop - first], np.einsum("ij,ij->i", own, own)


def one_channel(track: Signal) -> Signal:
    """The sum of the channels, or the first loud one if they cancel."""
    if track.channels == 1:
        return track
    starts = np.linspace(0, max(track.frames - 4096, 0), 32).astype(int)
    excerpts = track.excerpts(np.unique(starts).tolist(), 4096).reshape(track.channels, -1)
    powers = np.square(excerpts, dtype=np.float64).sum(axis=1)
    if np.square(excerpts.sum(axis=0), dtype=np.float64).sum() < _CANCELLING * powers.sum():
        return track.select([int(np.argmax(powers > _LOUD * powers.max()))])
    return PlainSum(track, np.ones((1, track.channels)))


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


@kernel
def _decimate(samples: Samples, taps: Samples, step: int) -> Samples:
    result = np.empty((len(samples) - len(taps)) // step, np.float32)
    for n in range(len(result)):
        total = vectors.filled(0.0)
        for tap in range(0, len(taps), vectors.WIDTH):
            total = vectors.add_product(total, vectors.load(samples, n * step + tap), vectors.load(taps, tap))
        result[n] = vectors.summed(total)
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
