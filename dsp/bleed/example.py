"""Synthetic talkers, for compiling the kernels ahead of time and for tests that need no recordings."""

import numpy as np
from numpy.typing import NDArray

from dsp.core.signals import ArraySignal, Signal

_SYLLABLES_PER_SECOND = 5
_FORMANTS_HZ = ((300, 800), (900, 2200), (2300, 3200))
_HIGHEST_HZ = 5000


def voice(seconds: float, pitch_hz: float, rate: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Syllables of gliding harmonics under moving formants, with consonants between, at -26 dBFS."""
    syllable = np.arange(round(seconds * rate)) / rate * _SYLLABLES_PER_SECOND
    knots = np.arange(int(syllable[-1]) + 2)

    def wandering(low: float, high: float) -> NDArray[np.float64]:
        return np.interp(syllable, knots, rng.uniform(low, high, len(knots)))

    pitch, formants = pitch_hz * wandering(0.8, 1.25), np.array([wandering(*each) for each in _FORMANTS_HZ])
    phase = 2 * np.pi * np.cumsum(pitch) / rate
    sound = rng.normal(0, 0.02, len(phase))
    for harmonic in range(1, int(min(_HIGHEST_HZ, 0.4 * rate) / pitch_hz)):
        resonance = 0.1 + (1 / (1 + ((harmonic * pitch - formants) / 150) ** 2)).sum(axis=0)
        sound += resonance / harmonic * np.sin(harmonic * phase)
    sound *= wandering(0.3, 1) * np.sin(np.pi * syllable) ** 2
    sound += rng.normal(0, 0.1 * sound.std(), len(sound)) * np.cos(np.pi * syllable) ** 8
    return np.asarray(0.05 * sound / sound.std())


def conversation(rate: int) -> Signal:
    """Two microphones, with a talker each and almost as much of the other; and a call that one hears."""
    rng = np.random.default_rng(0)
    first, second, call = (
        np.pad(voice(1.6, pitch_hz, rate, rng), (2 * turn * rate, (4 - 2 * turn) * rate))
        for turn, pitch_hz in enumerate((120, 200, 150))
    )
    late = rate // 300
    tracks = np.array([first + 0.7 * np.roll(second, late), second + 0.7 * np.roll(first + call, late), call])
    return ArraySignal(tracks + rng.normal(0, 1e-4, tracks.shape), rate)
