"""A made-up recording to try things on: guitar, bass and brushes, heard by two microphones.

Everything wraps round from the end to the start, so it loops without a seam.
"""

from functools import cache

import numpy as np
from scipy import fft

from dsp.core.signals import Block
from dsp.views.density import Values
from dsp.views.preview import RATE

DELAY_SAMPLES = 77
"""How much later the far microphone hears it: 1.6 ms, or 55 cm. That one is also wired the wrong way."""

_EIGHTH = 15_000  # samples, at 96 beats a minute
_BAR = 8 * _EIGHTH
# Cmaj9, Am9, Fmaj7 and G6 as MIDI notes, each with its bass first.
_CHORDS = [
    (36, 48, 55, 59, 62, 64),
    (33, 45, 52, 55, 59, 60),
    (29, 53, 57, 60, 64, 67),
    (31, 50, 55, 59, 62, 64),
]
_PICKING = (1, 3, 2, 5, 3, 4, 2, 3)
_LENGTH = len(_CHORDS) * _BAR
_NOTE_LENGTH = 1 << 17
_PEAK = 0.45  # so that the two in phase stay under full scale


@cache
def microphones() -> dict[str, Block]:
    random = np.random.default_rng(7)
    band = _level(_guitar(), 1) + _level(_bass(), 0.55) + _level(_brushes(random), 0.18)
    near = band + _level(_reverberation(band, random), 0.3)
    far = -0.94 * np.roll(near, DELAY_SAMPLES) + _level(_reverberation(band, random), 0.02)
    gain = _PEAK / np.abs(near).max()
    return {"near": (near * gain).astype(np.float32), "far": (far * gain).astype(np.float32)}


def _guitar() -> Values:
    part = np.zeros(_LENGTH)
    for bar, chord in enumerate(_CHORDS):
        strings = {string: _pluck(chord[string], bright_hz=3000, seconds=2.6) for string in set(_PICKING)}
        for step, string in enumerate(_PICKING):
            _add(part, strings[string] * (0.7 if step % 2 else 1), bar * _BAR + _swung(step))
    return part


def _bass() -> Values:
    part = np.zeros(_LENGTH)
    for bar, chord in enumerate(_CHORDS):
        note = _pluck(chord[0] + 12 * (chord[0] < 33), bright_hz=350, seconds=2.2)
        for step, strength in ((0, 1), (3, 0.6), (4, 0.8)):
            _add(part, note * strength, bar * _BAR + _swung(step))
    return part


def _brushes(random: np.random.Generator) -> Values:
    """A steady stir with taps in it. Being noise, it shows every tooth of a comb filter."""
    envelope = 0.5 + 0.15 * np.sin(2 * np.pi * np.arange(_LENGTH) / (4 * _EIGHTH))
    time = np.arange(2 * _EIGHTH) / RATE
    tap = (1 - np.exp(-time / 0.003)) * np.exp(-time / 0.07)
    for step in range(_LENGTH // _EIGHTH):
        _add(envelope, tap * (2.2 if step % 4 == 2 else 0.7), _swung(step))
    hz = fft.rfftfreq(_LENGTH, 1 / RATE)
    colour = hz / (hz + 300) / np.sqrt(hz + 600) / np.hypot(1, (hz / 11_000) ** 2)
    return envelope * _filtered(random.standard_normal(_LENGTH), colour)


def _pluck(note: int, *, bright_hz: float, seconds: float) -> Values:
    """A Karplus-Strong string, solved in frequency so that it is in tune. It falls by 60 dB in `seconds`."""
    period = 1 / (440 * 2 ** ((note - 69) / 12))
    hz = fft.rfftfreq(_NOTE_LENGTH, 1 / RATE)
    round_trip = np.exp(-6.9 * period / seconds * (1 + (hz / 1500) ** 1.5) - 2j * np.pi * hz * period)
    place = 1 - np.exp(-2j * np.pi * hz * period * 0.13)  # where along the string the finger is
    finger = place / (1 + 1j * hz * period / 2) / (1 + 1j * hz / bright_hz) ** 2
    sound = fft.irfft(finger / (1 - round_trip))
    return _level(sound, 1)


def _reverberation(sound: Values, random: np.random.Generator) -> Values:
    time = np.arange(RATE) / RATE
    response = random.standard_normal(RATE) * np.exp(-6.9 * time) * (time > 0.02)
    return _filtered(sound, fft.rfft(response, _LENGTH))


def _filtered(sound: Values, response: np.ndarray) -> Values:
    return np.asarray(fft.irfft(fft.rfft(sound) * response), np.float64)


def _swung(step: int) -> int:
    return step * _EIGHTH + step % 2 * _EIGHTH // 6


def _add(part: Values, sound: Values, start: int) -> None:
    part[(start + np.arange(len(sound))) % _LENGTH] += sound


def _level(sound: Values, rms: float) -> Values:
    return sound * (rms / float(sound.std()))
