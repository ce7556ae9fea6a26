"""Mixing problems with a known right answer, made from the recordings in UNCOMB_TEST_AUDIO.

A scene's `ideal` is what the plain sum of its tracks would be if every copy of a source arrived at the
same time and with the same polarity, on the first track's clock. All audio is mono, 48 kHz.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from numpy.typing import NDArray
from scipy import fft, signal

Samples = NDArray[Any]

RATE = 48_000
LENGTH = 8 * RATE
MUSIC = ("guitar_acoustic_48k", "mix_jazz_vibe_ace", "cello_phrase", "tabla", "singing_female")
TALKERS = ("speech_male_48k", "speech_female_44k")


@dataclass(frozen=True)
class Scene:
    kind: str
    name: str
    tracks: list[Samples]
    ideal: Samples
    also_right: Samples | None = None  # the same mix with each source on its nearest microphone's clock


def recordings() -> Path:
    if not (folder := os.environ.get("UNCOMB_TEST_AUDIO")):
        raise SystemExit(
            "This needs real recordings: set UNCOMB_TEST_AUDIO to their folder. "
            "A test also needs @pytest.mark.recordings."
        )
    return Path(folder)


def load(name: str) -> Samples:
    """First channel at 48 kHz, looped and faded, at -26 dBFS RMS, ending in 0.2 s of silence."""
    x, rate = soundfile.read(recordings() / "sources" / f"{name}.flac", always_2d=True)
    x = np.resize(signal.resample_poly(x[:, 0], RATE, rate), LENGTH - RATE // 5)
    x = np.pad(x * signal.get_window(("tukey", 0.02), len(x)), (0, RATE // 5))
    return np.asarray(x * 0.05 / x.std())


def programme(seconds: int) -> Samples:
    """Speech and music that never repeat: pieces of the recordings, each at a speed of its own."""
    rng, sources = np.random.default_rng(0), [load(name).astype(np.float32) for name in (*MUSIC, *TALKERS)]
    pieces: list[Samples] = []
    while sum(map(len, pieces)) < seconds * RATE:
        piece = sources[rng.integers(len(sources))][rng.integers(4 * RATE) :][: 3 * RATE]
        piece = soxr.resample(piece, RATE, RATE * rng.uniform(0.75, 1.3))
        pieces.append(piece * signal.get_window(("tukey", 0.02), len(piece)).astype(np.float32))
    return np.concatenate(pieces)[: seconds * RATE]


def delayed(x: Samples, ms: float) -> Samples:
    n = fft.next_fast_len(len(x) + int(abs(ms) * RATE / 1000) + 8192, real=True)
    ramp = np.exp(-2j * np.pi * fft.rfftfreq(n, 1000 / RATE) * ms)
    return fft.irfft(fft.rfft(x, n) * ramp, n)[: len(x)]


def warped(x: Samples, ms: Samples) -> Samples:
    """x under a delay that changes from sample to sample."""
    fine = signal.resample(x, 32 * len(x))
    at = 32 * (np.arange(len(x)) - ms * RATE / 1000)
    return np.asarray(np.interp(at, np.arange(len(fine)), fine, left=0, right=0))


def turned(x: Samples, hz: float) -> Samples:
    """x through a second-order all-pass, as a microphone or a crossover turns its phase."""
    _, a = signal.butter(2, hz, fs=RATE)
    return np.asarray(signal.lfilter(a[::-1], a, x))


def scenes(music: Sequence[Samples], talkers: Sequence[Samples], seed: int) -> Iterator[Scene]:
    rng = np.random.default_rng(seed)
    time = np.arange(LENGTH) / RATE
    sources = [*music, *talkers]

    def about(value: float) -> float:
        return value * rng.uniform(0.85, 1.15)

    for i, x in enumerate(sources):
        y, z = sources[(i + 1) % len(sources)], sources[(i + 3) % len(sources)]
        for ms in (0.25, 2, 10, 80):
            yield Scene(f"delay-{ms}ms", f"delay-{ms}ms-{i}", [x, delayed(x, about(ms))], 2 * x)
        yield Scene("inverted", f"inverted-{i}", [x, -0.8 * delayed(x, about(1))], 1.8 * x)
        four = [x, 0.8 * delayed(x, about(0.7)), -0.6 * delayed(x, about(3)), 0.5 * delayed(x, about(9))]
        yield Scene("four-mics", f"four-mics-{i}", four, 2.9 * x)
        yield Scene("all-pass", f"all-pass-{i}", [x, turned(delayed(x, about(1)), about(700))], 2 * x)
        yield Scene("drift", f"drift-{i}", [x, warped(x, about(5) + about(0.12) * time)], 2 * x)
        sway = about(3) + np.sin(2 * np.pi * about(0.15) * time)
        yield Scene("moving", f"moving-{i}", [x, 0.8 * warped(x, sway)], 1.8 * x)
        yield Scene("unrelated", f"unrelated-{i}", [x, y], x + y)
        left, right = 0.9 * x + 0.7 * y + 0.2 * z, 0.3 * x + 0.7 * y + 0.9 * z
        yield Scene("panned", f"panned-{i}", [left, right], left + right)
        right = 0.8 * delayed(x, about(1.1)) + y + delayed(z, -about(0.7))
        yield Scene("spaced-pair", f"spaced-pair-{i}", [x + y + 0.8 * z, right], 1.8 * (x + z) + 2 * y)

    for i, bed in enumerate(music):
        a, b = talkers[i % 2], talkers[(i + 1) % 2]
        yield Scene("voice-inverted", f"voice-inverted-{i}", [0.5 * bed + a, 0.5 * bed - a], bed + 2 * a)
        turn = np.clip(4 * np.sin(2 * np.pi * about(0.25) * time) + 0.9, 0, 1)
        a, b = a * np.roll(turn, i * RATE // 2), b * np.roll(turn, (i + 4) * RATE // 2)
        b_at_a, a_at_b = delayed(b, about(4)), delayed(a, about(3))
        tracks = [a + 0.5 * b_at_a, b + 0.5 * a_at_b]
        yield Scene("two-talkers", f"two-talkers-{i}", tracks, 1.5 * (a + b_at_a), 1.5 * (a + b))


def standard() -> Iterator[Scene]:
    music, talkers = ([load(name) for name in names] for names in (MUSIC, TALKERS))
    return scenes(music, talkers, seed=0)


def colour_db(ideal: Samples, mix: Samples) -> float:
    """How far a mix's short-time spectrum is from the ideal's, in dB RMS: 0 is the same.

    Overall level is ignored. Cells are 85 ms by a sixth of an octave (one bin at least);
    those more than 45 dB under the loudest do not count.
    """
    edges = np.unique(np.round(50 * 2 ** (np.arange(52) / 6) * 4096 / RATE).astype(int))

    def cells(x: Samples) -> Samples:
        power = abs(signal.stft(x / x.std(), nperseg=4096)[2]) ** 2
        return np.add.reduceat(power, edges, axis=0)[:-1] + 1e-20

    want, got = cells(ideal), cells(mix[: len(ideal)])
    heard = want > want.max() * 10**-4.5
    return float(np.std(10 * np.log10(got / want)[heard]))


def null_db(ideal: Samples, mix: Samples) -> float:
    """How far under the ideal the waveform's error lies, in dB. Level, timing and phase all count."""
    error = np.sum((mix[: len(ideal)] - ideal) ** 2)
    return float(min(120, 10 * np.log10(np.sum(ideal**2) / (error + 1e-30))))


def notch_db(tracks: Sequence[Samples], mix: Samples, rate: int) -> float:
    """The deepest cancellation in a mix, for real recordings that have no ideal.

    It is the most that any sixth-octave band of the mix lies under the tracks' summed power.
    Bands more than 45 dB under the loudest do not count.
    """
    size = max(len(x) for x in (*tracks, mix))
    edges = np.unique(np.round(50 * 2 ** (np.arange(52) / 6) * size / rate).astype(int))
    edges = edges[edges < size // 2]

    def bands(x: Samples) -> Samples:
        return np.add.reduceat(abs(fft.rfft(x, size)) ** 2, edges)[:-1] + 1e-20

    want = np.sum([bands(x) for x in tracks], axis=0)
    return float(np.max(10 * np.log10(want / bands(mix))[want > want.max() * 10**-4.5]))
