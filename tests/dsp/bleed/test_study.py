"""Which tracks have a source of their own, and which of those are clearly talkers."""

import numpy as np
import pytest
import soundfile

from dsp.bleed.study import study
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from testbed.rooms import RATE
from testbed.scenes import recordings
from tests.dsp.bleed.helpers import NOISE, recorded, seats, studied, table, talk, voices


def noisy(tracks):
    return tracks + np.random.default_rng(0).normal(0, NOISE, np.shape(tracks))


def tune(notes_hz, seed):
    """Plucked notes of half a second."""
    time = np.arange(RATE // 2) / RATE
    notes = [sum(np.sin(2 * np.pi * n * hz * time) / n for n in range(1, 9)) for hz in notes_hz]
    return 0.05 * np.concatenate(np.random.default_rng(seed).choice(notes, 24) * np.exp(-3 * time))


def close_and_room():
    """The first holds both talkers from close by."""
    mouths, mics = seats(2)
    (*_, room), own = recorded(talk(), mouths, [*mics, (4.5, 3, 1.8)])
    return np.array([noisy(own.sum(axis=0)), room])


NOTHING_TO_SEPARATE = {
    "unrelated": lambda: noisy(talk()),
    "copies": lambda: [table()[0][0], -0.5 * np.roll(table()[0][0], 40)],
    "close and room": close_and_room,
    "a room microphone that stops early": lambda: (
        close_and_room() * (np.arange(20 * RATE) < [[20 * RATE], [14 * RATE]])
    ),
    "a room microphone and dry stems": lambda: [close_and_room()[1], *noisy(talk())],
    "one silent": lambda: table()[0] * [[1], [0]],
    "silence": lambda: np.zeros((2, 3 * RATE)),
    "a constant": lambda: np.ones((2, 3 * RATE)),
    "a moment": lambda: table()[0][:, RATE : RATE + 100],
    "a part pasted later": lambda: [np.pad(voices(1)[0], pads) for pads in ((0, 5 * RATE), (5 * RATE, 0))],
}
KEPT_IN_A_MIX = {
    "panned dialogue": lambda: noisy(np.array([[0.9, 0.2], [0.2, 0.9]]) @ talk()),
    "exact loud copies": lambda: noisy(talk() + 0.5 * np.roll(talk()[::-1], 50, axis=1)),
    "instruments": lambda: recorded([tune([110, 147, 165, 196], 0), tune([262, 311, 349, 415], 1)])[0],
}


@pytest.mark.parametrize("name", NOTHING_TO_SEPARATE)
def test_nothing_to_separate(name):
    assert studied(NOTHING_TO_SEPARATE[name]()) is None


@pytest.mark.parametrize("name", KEPT_IN_A_MIX)
def test_sources_that_are_not_clearly_talkers_at_microphones(name):
    tracks = KEPT_IN_A_MIX[name]()
    assert studied(tracks, talkers_only=True) is None
    assert studied(tracks).channels == [0, 1]


def test_a_spaced_pair_on_two_talkers_keeps_its_bleed():
    tracks, _ = recorded(talk(), [(2, 1, 1.2), (3.5, 1, 1.2)], [(2.45, 2.6, 1.5), (3.05, 2.6, 1.5)])
    assert studied(tracks, talkers_only=True) is None


def test_talkers_are_told_from_a_room_microphone_and_a_music_bed():
    mouths, mics = seats(3)
    *close, room = recorded(talk(3), mouths, [*mics, (4.6, 3.5, 2)])[0]
    bed = np.resize(tune([110, 147, 165, 196], 0), len(room))
    found = studied([room, close[0], bed, *close[1:]], talkers_only=True)
    assert (found.channels, found.talkers, found.near_ties) == ([1, 3, 4], True, [])


@pytest.mark.parametrize("tracks", [[0, 0, 1], [0, 1, 2]])
def test_two_channels_on_one_talker_do_not_leak_into_each_other(tracks):
    first, second = table()[0]
    found = study(
        ArraySignal(np.array([first, 0.7 * first, second]), RATE), tracks, Context(), talkers_only=True
    )
    paths = set(zip(found.leakage.sources.tolist(), found.leakage.mics.tolist(), strict=True))
    assert paths == {(0, 2), (1, 2), (2, 0), (2, 1)}


@pytest.mark.recordings
@pytest.mark.parametrize(
    "name", ["stereo/knolls.ogg", "stereo/elvish-theme.ogg", "sources/mix_jazz_vibe_ace.flac"]
)
def test_finished_music_has_nothing_to_separate(name):
    sides, rate = soundfile.read(recordings() / name)
    assert studied(sides.T, rate) is None


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["drum_snare_hard", "piano_close_decca", "sax_two_mics"])
def test_microphones_on_one_instrument_have_nothing_to_separate(name):
    takes = [
        soundfile.read(path, always_2d=True) for path in sorted((recordings() / "multimic" / name).iterdir())
    ]
    length = min(len(x) for x, _ in takes)
    assert studied([x[:length, 0] for x, _ in takes], takes[0][1]) is None
