"""Which tracks have a source of their own, and which of those are clearly talkers."""

from itertools import permutations

import numpy as np
import pytest
import soundfile

from testbed.rooms import RATE
from testbed.scenes import recordings
from tests.dsp.bleed.helpers import NOISE, recorded, seats, studied, table, taken_in_a_mix, talk, voices


def noisy(tracks):
    return tracks + np.random.default_rng(0).normal(0, NOISE, np.shape(tracks))


def pairs(leaks):
    return {(leak.source, leak.mic) for leak in leaks}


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
    assert studied(NOTHING_TO_SEPARATE[name]()).leaks == []


@pytest.mark.parametrize("name", KEPT_IN_A_MIX)
def test_sources_that_are_not_clearly_talkers_at_microphones(name):
    tracks = KEPT_IN_A_MIX[name]()
    assert not taken_in_a_mix(tracks)
    assert pairs(studied(tracks).leaks) == {(0, 1), (1, 0)}


def test_a_spaced_pair_on_two_talkers_keeps_its_bleed():
    tracks, _ = recorded(talk(), [(2, 1, 1.2), (3.5, 1, 1.2)], [(2.45, 2.6, 1.5), (3.05, 2.6, 1.5)])
    assert not taken_in_a_mix(tracks)


def test_talkers_are_told_from_a_room_microphone_and_a_music_bed():
    mouths, mics = seats(3)
    *close, room = recorded(talk(3), mouths, [*mics, (4.6, 3.5, 2)])[0]
    bed = np.resize(tune([110, 147, 165, 196], 0), len(room))
    taken = taken_in_a_mix([room, close[0], bed, *close[1:]])
    assert pairs(taken) == set(permutations([1, 3, 4], 2))


def test_a_leak_is_as_late_and_as_faint_as_it_was_made():
    dry = talk(overlap=0)
    found = studied(noisy(dry + 0.25 * np.roll(dry[::-1], 48, axis=1)))
    assert pairs(found.leaks) == {(0, 1), (1, 0)}
    for leak in found.leaks:
        assert leak.delay_seconds == pytest.approx(48 / RATE, abs=3e-4)
        assert leak.separation_db == pytest.approx(12, abs=1)
        assert leak.overlap < 0.05


def test_voices_that_sound_at_once_keep_their_bleed():
    tracks, _ = recorded(np.array(voices(2)))
    assert min(studied(tracks).voices) > 0.5
    assert not taken_in_a_mix(tracks)


@pytest.mark.parametrize(
    ("channels", "leaks"),
    [
        ([[0, 1], [2]], {(0, 1), (1, 0)}),
        ([[0], [1], [2]], {(0, 2), (1, 2), (2, 0), (2, 1)}),
        ([[2], [], [0]], {(0, 2), (2, 0)}),
    ],
)
def test_two_channels_on_one_talker_do_not_leak_into_each_other(channels, leaks):
    first, second = table()[0]
    assert pairs(studied([first, 0.7 * first, second], channels=channels).leaks) == leaks


@pytest.mark.recordings
@pytest.mark.parametrize(
    "name", ["stereo/knolls.ogg", "stereo/elvish-theme.ogg", "sources/mix_jazz_vibe_ace.flac"]
)
def test_finished_music_has_nothing_to_separate(name):
    sides, rate = soundfile.read(recordings() / name)
    assert studied(sides.T, rate).leaks == []


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["drum_snare_hard", "piano_close_decca", "sax_two_mics"])
def test_microphones_on_one_instrument_have_nothing_to_separate(name):
    takes = [
        soundfile.read(path, always_2d=True) for path in sorted((recordings() / "multimic" / name).iterdir())
    ]
    length = min(len(x) for x, _ in takes)
    assert studied([x[:length, 0] for x, _ in takes], takes[0][1]).leaks == []


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["raw-daisy", "raw-jazz", "raw-londres", "raw-stone"])
def test_a_band_keeps_its_bleed(name):
    paths = sorted((recordings() / "songs" / name).iterdir())
    assert not taken_in_a_mix([soundfile.read(path, always_2d=True)[0][:, 0] for path in paths], 44_100)
