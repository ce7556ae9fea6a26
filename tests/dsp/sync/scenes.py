"""Made-up talk in a simulated room, and how much of a clip a placement puts where it belongs."""

from dataclasses import replace
from functools import cache

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.sync.placing import place
from testbed.rooms import RATE, conversation
from testbed.shoots import Event


@cache
def voice(seconds, seed):
    """Syllables of gliding pitch, each with formants of its own, and pauses. It never repeats."""
    rng, sound, at = np.random.default_rng(seed), np.zeros(round(seconds * RATE) + RATE), 0
    while at < seconds * RATE:
        length = round(rng.uniform(0.1, 0.3) * RATE)
        cycles = np.cumsum(np.geomspace(*rng.uniform(100, 220) * rng.uniform(0.85, 1.15, 2), length)) / RATE
        pulses = np.diff(np.floor(cycles), prepend=0) + rng.normal(0, 0.02, length)
        hz, formants = np.fft.rfftfreq(length, 1 / RATE), rng.uniform((300, 900, 2200), (900, 2200, 3500))
        shape = sum(1 / (1 + ((hz - formant) / 120) ** 2) for formant in formants)
        syllable = np.fft.irfft(np.fft.rfft(pulses) * shape, length)
        sound[at : at + length] = rng.uniform(0.3, 1) * syllable * np.hanning(length) ** 0.5
        at += length + round(rng.choice([0, 0.03, 0.25], p=[0.5, 0.4, 0.1]) * RATE)
    return 0.05 * sound[: round(seconds * RATE)] / sound.std()


@cache
def interview():
    """80 s of two talkers: the event, a clear camera and a noisy one. The cameras' clocks are true."""
    rng = np.random.default_rng(0)
    event = Event(conversation([voice(80, 1), voice(80, 2)], 80, rng), rng)
    return event, replace(event.camera(20), speed=1), replace(event.camera(5), speed=1)


def with_passage(clip, passage, *starts):
    """The clip, had this been played in place of the talk at these times."""
    heard = clip.heard.copy()
    for start in starts:
        heard[start * RATE :][: len(passage)] = passage
    return replace(clip, heard=heard)


def placing(*clips, **options):
    sounds = [clip if isinstance(clip, np.ndarray) else clip.samples() for clip in clips]
    return place([ArraySignal(sound, RATE) for sound in sounds], Context(), **options)


def errors_ms(clip, placement, reference=None):
    """For each moment of the clip that the reference has too; infinite where it is in no piece."""
    in_file, wanted = clip.moments()
    if reference is not None:
        starts, in_event = np.cumsum([0, *(b - a for a, b in reference.takes)]), wanted
        wanted = np.full(len(in_event), np.nan)
        for start, (a, b) in zip(starts, reference.takes, strict=False):
            inside = (in_event > a + 0.3) & (in_event < b - 0.3)
            wanted[inside] = (start + in_event[inside] - a) * reference.speed
    found = np.full(len(in_file), np.inf)
    for piece in placement.pieces if placement.related else ():
        inside = (in_file * RATE >= piece.start) & (in_file * RATE < piece.stop)
        found[inside] = piece.course.reaching(in_file[inside] * RATE) / RATE
    return 1000 * (found - wanted)[~np.isnan(wanted)]


def assert_in_place(clip, placement, ms=7, reference=None):
    assert np.mean(np.abs(errors_ms(clip, placement, reference)) < ms) >= 0.98
