"""One clip against one reference: rooms, dropouts, edits and speeds."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
from scipy import ndimage, signal

from dsp.alignment import clock
from testbed.rooms import RATE, conversation, table, talkers
from testbed.scenes import recordings
from testbed.shoots import Clip, Event
from tests.dsp.sync.scenes import assert_in_place, errors_ms, interview, placing, voice
from tests.sounds import noisy as with_noise

EVENT, CLEAR, NOISY = interview()
RECORDER = EVENT.recorder


@pytest.mark.parametrize(
    "clip", [CLEAR.of((31, 34)), NOISY.of((50.37, 57)), NOISY.of((0.4, 70), speed=1.00008)]
)
def test_a_camera_across_the_room_is_placed_by_its_direct_sound(clip):
    found = placing(RECORDER, clip).placements[1]
    assert (found.basis, len(found.pieces)) == ("waveform", 1)
    assert_in_place(clip, found)


def test_between_two_distant_microphones_the_pattern_stands_and_says_how_exact_it_is():
    clip = NOISY.of((20, 40))
    found = placing(CLEAR, clip).placements[1]
    assert np.abs(errors_ms(clip, found)).max() < min(20, 1000 * found.precision)


def test_gain_control_and_clipping_do_not_matter():
    level = np.sqrt(ndimage.uniform_filter1d(CLEAR.heard**2, RATE // 4))
    clip = Clip(0.1 * np.clip(CLEAR.heard / level, -0.7, 0.7), [(20, 35)])
    assert_in_place(clip, placing(RECORDER, clip).placements[1])


@pytest.mark.parametrize(
    "takes",
    [
        [(3, 25), (25.06, 50), (52.5, 78)],
        [(2, 12), (60, 75)],
        [(60, 70), (10, 22), (40, 48)],
    ],
    ids=["dropouts", "a pause", "an edit"],
)
def test_each_piece_is_placed(takes):
    clip = NOISY.of(*takes, speed=1.00004)
    found = placing(RECORDER, clip).placements[1]
    assert len(found.pieces) == len(takes)
    assert_in_place(clip, found)


@pytest.mark.parametrize("chunk", [1024, 32], ids=["at once", "in chunks"])
def test_a_few_milliseconds_lost_or_repeated_in_a_room_are_found(chunk, monkeypatch):
    monkeypatch.setattr(clock, "_CHUNK", chunk)
    monkeypatch.setattr(clock, "_HORIZON", min(chunk, 64))
    found = placing(RECORDER, CLEAR.of((3, 28), (28.005, 54), (53.988, 79), speed=0.99995)).placements[1]
    delays = [float(piece.course.at(40 * RATE)) / RATE * 1000 for piece in found.pieces]
    np.testing.assert_allclose(np.diff(delays), [-5, 12], atol=0.2)
    assert [piece.on_reference()[1] / RATE for piece in found.pieces[:2]] == pytest.approx([28, 54], abs=1)


def test_a_change_of_talker_is_no_jump():
    a, b = np.pad(voice(30, 1), (0, 30 * RATE)), np.pad(voice(30, 2), (30 * RATE, 0))
    assert placing(a + 0.3 * np.roll(b, 64), b + 0.3 * np.roll(a, 64)).placements[1].is_whole
    event = Event(np.array([a, b]), np.random.default_rng(1))
    assert placing(event.recorder, event.camera(25).of((2, 59))).placements[1].is_whole


@pytest.mark.parametrize(
    "takes", [[(0, 30), (30.4, 55), (58, 80)], [(55, 70), (10, 22), (35, 45)]], ids=["dropouts", "an edit"]
)
def test_the_reference_may_be_the_one_in_pieces(takes):
    reference = RECORDER.of(*takes)
    found = placing(reference, CLEAR).placements[1]
    assert len(found.pieces) == len(takes)
    assert_in_place(CLEAR, found, reference=reference)


def test_sound_that_a_clip_has_twice_is_used_once():
    first, second = placing(RECORDER, CLEAR.of((5, 40), (38, 70))).placements[1].pieces
    assert (second.start - first.stop) / RATE == pytest.approx(2, abs=0.005)
    assert second.on_reference()[0] == pytest.approx(first.on_reference()[1])


@pytest.mark.recordings
@pytest.mark.parametrize("seed", range(3))
def test_talkers_who_sit_close_get_no_cut_but_the_true_one(seed):
    first, second = table("sofa", talkers(), np.random.default_rng(seed)).tracks
    pieces = placing(first, np.delete(second, slice(30 * RATE, 30 * RATE + 320))).placements[1].pieces
    assert [piece.stop / RATE for piece in pieces] == [pytest.approx(30, abs=2), np.inf]


def test_drift_may_change():
    halves = CLEAR.of((2, 40), speed=1.00006), CLEAR.of((40, 79), speed=0.9999)
    found = placing(RECORDER, np.concatenate([half.samples() for half in halves])).placements[1]
    times = np.arange(4.0, 78)
    delays = -2 + np.where(times < 40, 60e-6 * (times - 2), 60e-6 * 38 - 100e-6 * (times - 40))
    assert found.is_whole
    # One straight line would be 1.5 ms out.
    assert np.ptp(found.course.at(times * RATE) / RATE - delays) < 0.0005


@pytest.mark.parametrize("speed", [1.001, 1 / 1.001, 25 / 24, 24 / 1.001 / 25, 48 / 44.1, 44.1 / 48])
def test_a_wrong_speed_is_found(speed):
    clip = NOISY.of((20, 45), speed=speed)
    found = placing(RECORDER, clip).placements[1]
    assert 1 + found.course.trend == pytest.approx(speed, abs=1e-5)
    assert_in_place(clip, found)


@pytest.mark.parametrize("length", [4, 12, 35])
def test_other_moments_in_the_same_room_are_not_related(length):
    alignment = placing(RECORDER.of((0, 40)), CLEAR.of((43, 43 + length)))
    assert (alignment.placements[1].related, alignment.joins) == (False, [])


def test_a_foreign_end_is_doubted():
    clip = np.concatenate([CLEAR.of((5, 35)).samples(), voice(20, 9)])
    (doubt,) = placing(RECORDER, clip).doubts
    assert (doubt.kind, doubt.start / RATE, doubt.stop / RATE) == (
        "unconfirmed",
        pytest.approx(30, abs=1),
        50,
    )


@pytest.mark.recordings
def test_real_voices_in_a_real_room():
    dry = conversation(talkers()[:2], 50, np.random.default_rng(0)).sum(axis=0)
    for path in sorted((recordings() / "rirs").iterdir())[::3]:
        response, rate = soundfile.read(path)
        response = soxr.resample(response[:, 0], rate, RATE)
        travel = int(np.argmax(np.abs(response) > 0.3 * np.abs(response).max()))
        heard = signal.oaconvolve(dry, response)[travel:]
        clip = Clip(with_noise(heard, 0.2 * heard.std()), [(7, 25), (25.25, 45)], 1.00005)
        assert_in_place(clip, placing(dry, clip).placements[1])


@pytest.mark.recordings
def test_real_music_across_a_room():
    stereo, rate = soundfile.read(recordings() / "music" / "sugar_plum.ogg", 60 * 44_100)
    music = soxr.resample(stereo.mean(axis=1), rate, RATE)
    event = Event(np.array([music, music]), np.random.default_rng(2))
    clip = replace(event.camera(10), takes=[(40, 55), (10, 25)])
    assert_in_place(clip, placing(event.recorder, clip).placements[1], ms=20)
