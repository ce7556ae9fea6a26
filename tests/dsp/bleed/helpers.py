"""People and players in simulated rooms."""

from functools import cache

import numpy as np
import soxr

from dsp.bleed.example import voice
from dsp.bleed.removal import remove_bleed
from dsp.bleed.study import study
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.operations.steps.plan.conversation import in_conversation
from testbed.rooms import RATE, Room, conversation

ROOM = Room((5.5, 4.2, 2.7), 0.3)
NOISE = 0.05 * 10 ** (-45 / 20)


@cache
def voices(count):
    return [voice(12, (110, 200, 150, 240)[i], RATE, np.random.default_rng(i)) for i in range(count)]


def talk(count=2, seconds=20, seed=0, **options):
    return conversation(voices(count), seconds, np.random.default_rng(seed), **options)


def seats(count, radius=0.75, near=0.2):
    """Mouths round a table, and a microphone in front of each."""
    angles = 2 * np.pi * np.arange(count) / count + 0.3
    outward = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return (2.5, 2, 1.2) + radius * outward, (2.5, 2, 1.2) + (radius - near) * outward


def recorded(dry, sources=None, mics=None, noise=NOISE):
    """What each microphone holds, and what the first ones hold of their own source alone."""
    if sources is None:
        sources, mics = seats(len(dry))
    rng = np.random.default_rng(1)
    heard = 0.2 * np.array(
        [[ROOM.heard(x, at, mic, rng) for x, at in zip(dry, sources, strict=True)] for mic in mics]
    )
    paired = range(min(len(dry), len(mics)))
    return heard.sum(axis=1) + rng.normal(0, noise, heard[:, 0].shape), heard[paired, paired]


@cache
def table(count=2):
    return recorded(talk(count))


def echo_of(far, seconds, ppm=0):
    heard = ROOM.heard(far, (1, 1, 1), (1.3, 1.2, 1.1), np.random.default_rng(0))
    late = soxr.resample(np.pad(heard, (round(seconds * RATE), 100)), 1e6, 1e6 + ppm)[: len(far)]
    return late * far.std() / late.std()


def call(seconds=0.04, level_db=0, ppm=0, drive=1e-3):
    """The far end speaks until 7 s, and the near end from 4 s."""
    time = np.arange(12 * RATE) / RATE
    near, far = voices(2)[0] * (time > 4) * (time < 11), voices(2)[1] * (time > 0.5) * (time < 7)
    echo = echo_of(np.tanh(drive * far) / drive, seconds, ppm) * 10 ** (level_db / 20)
    return np.array([near + echo, far]) + np.random.default_rng(0).normal(0, 1e-4, (2, len(time))), near


def studied(tracks, rate=RATE, channels=None):
    channels = channels or [[channel] for channel in range(len(tracks))]
    return study(ArraySignal(np.asarray(tracks), rate), channels, Context(), roles=["auto"] * len(channels))


def taken_in_a_mix(tracks, rate=RATE):
    found = studied(tracks, rate)
    return in_conversation(found.voices, found.leaks, ["auto"] * len(tracks))


def removed(tracks, rate=RATE):
    found = studied(tracks, rate)
    return remove_bleed(ArraySignal(np.array(tracks), rate), found, found.leaks, Context())


def cleaned(tracks, rate=RATE):
    after = np.array(tracks)
    for channel, each in removed(tracks, rate).items():
        after[channel] = each.signal.read(0, after.shape[1])[0]
    return after


def db(x, reference):
    return 10 * np.log10(np.mean(x**2) / np.mean(reference**2))


def during(x, start, end, rate=RATE):
    return x[..., round(start * rate) : round(end * rate)]
