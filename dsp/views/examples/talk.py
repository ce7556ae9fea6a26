"""Made-up talk, as the microphones at a table, the devices of a shoot and an episode's tracks hold it.

The voices say no words: each syllable is a buzz through the resonances of a vowel, some after a hiss.
"""

from functools import cache

import numpy as np
from scipy import fft

from dsp.core.signals import Block
from dsp.views.density import Values
from dsp.views.examples.band import microphones
from dsp.views.preview import RATE

TURNS = (
    ((0.4, 4.2), (12.6, 15.4), (20.6, 23.4)),
    ((4.8, 8.4), (15.9, 18.2)),
    ((8.9, 12.1), (17.6, 20.2)),
)
"""When each talker at the table speaks, in seconds."""
CLIPS = {
    "camera-1": ((4.5, 15), (15.25, 24)),
    "camera-2": ((21.2, 38.5),),
    "phone": ((11.8, 31),),
}
"""The parts of the recorder's 40 seconds that each device has. The first camera drops 0.25 s."""
EPISODE_TURNS = {"host": ((4, 8.6), (15, 19)), "guest": ((9.2, 14.4), (19.6, 25.5))}
"""When each speaks in the episode's 30 seconds, all of which have music."""
GUEST_DB = -14

_PITCHES_HZ = (112, 205, 150)
_VOWELS_HZ = np.array(
    [(720, 1200, 2500), (480, 1850, 2550), (300, 2250, 3000), (480, 850, 2450), (330, 800, 2300)]
)
_BANDWIDTHS_HZ = np.array([90, 110, 170])
_SEAT_SECONDS = 0.003  # a metre
_PEAK = 0.4


@cache
def table() -> dict[str, Block]:
    random = np.random.default_rng(11)
    voices = [_voice(random, pitch, turns, 24) for pitch, turns in zip(_PITCHES_HZ, TURNS, strict=True)]
    heard = {}
    for seat, own in enumerate(voices):
        bleed = sum(
            0.25 * _in_room(voice, random, _SEAT_SECONDS * (1 + abs(seat - other) / 3), reverberation=0.6)
            for other, voice in enumerate(voices)
            if other != seat
        )
        heard[f"seat-{seat + 1}"] = _recorded(own + bleed, random, noise=0.002)
    return heard


@cache
def shoot() -> dict[str, Block]:
    random = np.random.default_rng(12)
    talk = sum(
        _voice(random, pitch, tuple((at, at + 3.7) for at in np.arange(0.3 + 4 * turn, 36.5, 8)), 40)
        for turn, pitch in enumerate(_PITCHES_HZ[:2])
    )
    heard = {"recorder": _recorded(np.asarray(talk), random, noise=0.002)}
    for name, parts in CLIPS.items():
        distant = _in_room(np.asarray(talk), random, 0, reverberation=0.7)
        kept = np.concatenate([distant[round(start * RATE) : round(stop * RATE)] for start, stop in parts])
        heard[name] = _recorded(kept, random, noise=0.03)
    return heard


@cache
def episode() -> dict[str, Block]:
    """A host, a guest in another room who is far quieter, and music as loud as the host."""
    random = np.random.default_rng(13)
    # A flatter pitch is taken for singing, which is not levelled.
    host, guest = (
        _recorded(_voice(random, pitch, turns, 30, intonation=(0.7, 1.4)), random, noise=0.002)
        for pitch, turns in zip(_PITCHES_HZ, EPISODE_TURNS.values(), strict=False)
    )
    music = np.resize(microphones()["near"], len(host))
    return {"host": host, "guest": guest * 10 ** (GUEST_DB / 20), "music": music * 0.6}


def _voice(
    random: np.random.Generator,
    pitch_hz: float,
    turns: tuple[tuple[float, float], ...],
    seconds: int,
    intonation: tuple[float, float] = (0.88, 1.14),
) -> Values:
    """`intonation` bounds the factors between which a syllable's pitch glides."""
    voice = np.zeros(seconds * RATE)
    for start, stop in turns:
        at = round(start * RATE)
        while (length := 960 * int(random.integers(6, 15))) + at < stop * RATE:
            falling = 1.1 - 0.2 * (at / RATE - start) / (stop - start)  # as a sentence does
            voice[at : at + length] = _syllable(random, pitch_hz * falling, length, intonation)
            at += length + (round(random.uniform(0.04, 0.16) * RATE) if random.random() < 0.3 else 0)
    return voice


def _syllable(
    random: np.random.Generator, pitch_hz: float, length: int, intonation: tuple[float, float]
) -> Values:
    time, hz = np.linspace(0, 1, length), fft.rfftfreq(length, 1 / RATE)
    cycles = np.cumsum(pitch_hz * np.interp(time, (0, 1), random.uniform(*intonation, 2))) / RATE
    buzz = sum(
        np.sin(2 * np.pi * harmonic * cycles) / harmonic for harmonic in range(1, int(4500 / pitch_hz))
    )
    formants = random.choice(_VOWELS_HZ) * random.uniform(0.92, 1.12)
    tract = np.prod(
        formants**2 / (formants**2 - hz[:, None] ** 2 + 1j * hz[:, None] * _BANDWIDTHS_HZ), axis=1
    )
    vowel = fft.irfft(fft.rfft(np.asarray(buzz)) * tract) * np.sin(np.pi * time) ** 0.7
    hiss = fft.irfft(fft.rfft(random.standard_normal(length)) * np.exp(-(((hz - 5000) / 2500) ** 2)))
    hiss *= np.sin(np.pi * np.minimum(4 * time, 1)) * (random.random() < 0.5)
    return np.asarray((vowel / vowel.std() + 0.5 * hiss) * random.uniform(0.5, 1))


def _in_room(sound: Values, random: np.random.Generator, delay: float, *, reverberation: float) -> Values:
    """`reverberation` is its amplitude against the direct sound's. It falls by 60 dB in 0.4 s."""
    time = np.arange(RATE // 2) / RATE
    response = random.standard_normal(len(time)) * np.exp(-6.9 * time / 0.4) * (time > delay + 0.004)
    response *= reverberation / np.linalg.norm(response)
    response[round(delay * RATE)] = 1
    size = fft.next_fast_len(len(sound) + len(response), real=True)
    return np.asarray(fft.irfft(fft.rfft(sound, size) * fft.rfft(response, size), size)[: len(sound)])


def _recorded(sound: Values, random: np.random.Generator, *, noise: float) -> Block:
    noisy = sound + noise * sound.std() * random.standard_normal(len(sound))
    return np.asarray(noisy * (_PEAK / np.abs(noisy).max()), np.float32)
