"""An equalizer for a repaired mix, from the losses that are measured in its bands.

A repair can dig a notch of its own, where frames whose phases disagree overlap. A minimum-phase filter fills
it. See "How it works" in docs/auto.md.
"""

import numpy as np
from scipy import fft

from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.quality.cancellation import Powers, Values, band_losses, overall_powers
from dsp.spectra.stft import hann, scaled_size

_TAPS = 16_384  # fine enough for a sixth of an octave at 50 Hz
_TOLERATED_DB = 0.5  # less is not heard
_MARGIN_DB = 0.3  # so that the next round seldom finds a remainder
_MOST_BOOST_DB = 15  # a deeper notch holds little but noise
_SPILL = 30  # times its own power, that a band's boost may add at its neighbour's edge
_ROUNDS = 4


def made_up(mix: Signal, centres_hz: Values, apart: Powers, before_db: Values, context: Context) -> Signal:
    """Raise each band that loses more than the plain sum's worst one did, or more than half a decibel."""
    allowed = min(np.fmax.reduce(before_db), _TOLERATED_DB)
    result, boosts = mix, np.zeros(len(before_db))
    for step in range(_ROUNDS):
        excess = np.nan_to_num(
            band_losses(apart, overall_powers(result, context.share(step, _ROUNDS))) - allowed, nan=-np.inf
        )
        if not np.any(excess > 0):
            break
        boosts = np.minimum(boosts + np.maximum(excess + _MARGIN_DB, 0), _MOST_BOOST_DB)
        result = _boosted(mix, centres_hz, boosts, apart.bands[0] + 1e-30)
    return result


def _boosted(mix: Signal, centres_hz: Values, boosts: Values, powers: Values) -> Signal:
    # A band's power can lie anywhere in it, so its boost reaches its edges, unless a neighbour is far louder.
    steps = powers[1:] / powers[:-1]
    upward = np.minimum(boosts[:-1], 10 * np.log10(1 + _SPILL / steps))
    downward = np.minimum(boosts[1:], 10 * np.log10(1 + _SPILL * steps))
    edges = np.concatenate([boosts[:1], np.maximum(upward, downward), boosts[-1:]])
    places = centres_hz[0] * 2 ** (np.arange(-1, 2 * len(boosts)) / 12)
    hz = fft.rfftfreq(4 * scaled_size(_TAPS, mix.rate), 1 / mix.rate)
    gains_db = np.interp(hz, places, np.insert(edges, np.arange(1, len(edges)), boosts), left=0, right=0)
    return _Filtered(mix, _minimum_phase(gains_db))


def _minimum_phase(gains_db: Values) -> Block:
    """Taps that ring only after a sound, never before it: the folded cepstrum."""
    cepstrum = fft.irfft(gains_db * np.log(10) / 20)
    count = len(cepstrum) // 4
    cepstrum[1 : 2 * count] *= 2
    cepstrum[2 * count + 1 :] = 0
    taps = fft.irfft(np.exp(fft.rfft(cepstrum)))[:count]
    return np.asarray(taps * hann(2 * count)[count:] ** 0.5, np.float32)


class _Filtered(Signal):
    def __init__(self, source: Signal, taps: Block) -> None:
        super().__init__(rate=source.rate, channels=1, frames=source.frames)
        self._source = source
        self._taps = taps

    def _read(self, start: int, stop: int) -> Block:
        samples = self._source.read(start - len(self._taps) + 1, stop)
        size = fft.next_fast_len(samples.shape[1], real=True)
        filtered = fft.irfft(fft.rfft(samples, size) * fft.rfft(self._taps, size), size)
        return np.ascontiguousarray(filtered[:, len(self._taps) - 1 : samples.shape[1]], np.float32)
