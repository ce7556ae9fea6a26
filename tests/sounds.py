"""Synthetic sounds whose delays are known exactly."""

import numpy as np
from scipy import signal

from testbed.scenes import RATE


def babble(seconds, seed=0, rate=RATE):
    """Coloured noise in syllables of random loudness. It never repeats, and it ends in 0.2 s of silence."""
    rng, frames = np.random.default_rng(seed), round(seconds * rate)
    syllables = rng.uniform(0.02, 1, round(6 * seconds) + 2) ** 2
    envelope = np.interp(np.linspace(0, len(syllables) - 1, frames), np.arange(len(syllables)), syllables)
    envelope *= np.clip(np.minimum(np.arange(frames), frames - np.arange(frames) - rate // 5) / 500, 0, 1)
    coloured = signal.sosfilt(signal.butter(8, 0.8, output="sos"), rng.standard_normal(frames))
    sound = signal.lfilter([1], [1, -0.9], coloured) * envelope
    return 0.05 * sound / sound.std()


def noisy(sound, level=0.005, seed=0):
    return sound + np.random.default_rng([seed, 1]).normal(0, level, len(sound))


def tone(seconds, partials):
    time = np.arange(round(seconds * RATE)) / RATE
    return 0.05 * sum(np.sin(2 * np.pi * hz * time + hz) for hz in partials)
