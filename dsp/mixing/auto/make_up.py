"""An equalizer for a repaired mix, from the losses that are measured in its bands.

A repair can dig a notch of its own, where frames whose phases disagree overlap. A minimum-phase filter fills
it. See "The repairs" in docs/auto.md.
"""

import numpy as np
from scipy import fft

from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.mixing.auto.filtering import Filtered
from dsp.quality.cancellation import Meter, Reading, Values, band_losses
from dsp.spectra.stft import hann, scaled_size

_TAPS = 16_384  # fine enough for a sixth of an octave at 50 Hz
_TOLERATED_DB = 0.7  # under what is heard, since a note at a band's edge reads differently on other meters
_MARGIN_DB = 0.3  # so that the next round seldom finds a remainder
_MOST_BOOST_DB = 15  # a deeper notch holds little but noise
_SPILL = 30  # times its own power, that a band's boost may add at its neighbour's edge
_ROUNDS = 4


def made_up(mix: Signal, given: Reading, context: Context, *, needed: bool) -> tuple[Signal, Reading, Values]:
    """If `needed`, raise each band that loses more than the plain sum's worst one did, or than can be heard.

    Also gives the result's reading, and each band's gain in dB.
    """
    allowed = min(np.fmax.reduce(band_losses(given.apart, given.plain)), _TOLERATED_DB)
    meter, result, boosts = Meter.overall(mix.rate, mix.frames), mix, np.zeros(len(given.centres_hz))
    for step in range(_ROUNDS + 1):
        reading = meter.read(result, None, context.share(step, _ROUNDS + 1))
        excess = np.nan_to_num(band_losses(given.apart, reading.plain) - allowed, nan=-np.inf)
        if not needed or step == _ROUNDS or not np.any(excess > 0):
            break
        boosts = np.minimum(boosts + np.where(excess > 0, excess + _MARGIN_DB, 0), _MOST_BOOST_DB)
        result = _boosted(mix, given.centres_hz, boosts, given.apart.bands.sum(axis=0) + 1e-30)
    return result, reading, boosts


def _boosted(mix: Signal, centres_hz: Values, boosts: Values, powers: Values) -> Signal:
    # A band's power can lie anywhere in it, so its boost reaches its edges, unless a neighbour is far louder.
    steps = powers[1:] / powers[:-1]
    upward = np.minimum(boosts[:-1], 10 * np.log10(1 + _SPILL / steps))
    downward = np.minimum(boosts[1:], 10 * np.log10(1 + _SPILL * steps))
    edges = np.concatenate([boosts[:1], np.maximum(upward, downward), boosts[-1:]])
    places = centres_hz[0] * 2 ** (np.arange(-1, 2 * len(boosts)) / 12)
    hz = fft.rfftfreq(4 * scaled_size(_TAPS, mix.rate), 1 / mix.rate)
    gains_db = np.interp(hz, places, np.insert(edges, np.arange(1, len(edges)), boosts), left=0, right=0)
    return Filtered(mix, _minimum_phase(gains_db))


def _minimum_phase(gains_db: Values) -> Block:
    """Taps that ring only after a sound, never before it: the folded cepstrum."""
    cepstrum = fft.irfft(gains_db * np.log(10) / 20)
    count = len(cepstrum) // 4
    cepstrum[1 : 2 * count] *= 2
    cepstrum[2 * count + 1 :] = 0
    taps = fft.irfft(np.exp(fft.rfft(cepstrum)))[:count]
    return np.asarray(taps * hann(2 * count)[count:] ** 0.5, np.float32)
