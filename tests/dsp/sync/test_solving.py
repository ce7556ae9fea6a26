"""Many clips, and sound that comes more than once."""

import numpy as np
import pytest

from dsp.sync.links import Stated
from testbed.rooms import RATE
from tests.dsp.sync.scenes import assert_in_place, errors_ms, interview, placing, voice, with_passage
from tests.sounds import noisy

EVENT, CLEAR, NOISY = interview()
RECORDER = EVENT.recorder
JINGLE = voice(6, 7)


def test_a_chain_needs_no_master_and_no_order():
    clips = [
        CLEAR.of((0, 22)),
        NOISY.of((58, 80)),
        RECORDER.of((14, 36)),
        RECORDER.of((44, 66)),
        NOISY.of((29, 51)),
    ]
    alignment = placing(*clips)
    for clip, found in zip(clips[1:], alignment.placements[1:], strict=True):
        assert found.reference == 0
        assert_in_place(clip, found, ms=10)


@pytest.mark.parametrize(
    ("reference", "guide"),
    [((0, 25), [(10, 50), (50.5, 80)]), ((55, 80), [(0, 20), (32, 70)])],
    ids=["a dropout", "a pause"],
)
def test_a_guides_loss_beyond_the_reference_is_not_passed_on(reference, guide):
    clips = [RECORDER.of(*guide), CLEAR.of((30, 75) if reference[0] == 0 else (5, 50)), NOISY.of((22, 31))]
    found = placing(reference := CLEAR.of(reference), *clips).placements[1:]
    assert [len(each.pieces) for each in found] == [2, 1, 1]
    for clip, placement in zip(clips, found, strict=True):
        assert np.median(np.abs(errors_ms(clip, placement) + 1000 * reference.takes[0][0])) < 20
        assert np.mean(np.isfinite(errors_ms(clip, placement))) == 1


def test_a_paused_camera_is_placed_by_two_other_recordings():
    paused = CLEAR.of((3, 18), (60, 75))
    clips = [RECORDER.of((0, 35)), paused, NOISY.of((22, 58)), RECORDER.of((45, 80))]
    assert_in_place(paused, placing(*clips).placements[1])


def test_more_clips_than_are_compared_in_pairs():
    starts = np.random.default_rng(0).uniform(0, 75, 70).round(2)
    found = placing(RECORDER, *(RECORDER.of((at, at + 3)) for at in starts)).placements[1:]
    np.testing.assert_allclose([each.course.reaching(0) / RATE for each in found], starts, atol=1e-4)


def test_clips_that_share_nothing_with_the_reference_form_a_group():
    alignment = placing(voice(20, 9), RECORDER.of((0, 30)), CLEAR.of((15, 50)))
    assert [(each.related, each.reference) for each in alignment.placements] == [
        (False, 0),
        (True, 1),
        (True, 1),
    ]


@pytest.mark.parametrize(
    ("passage", "again"),
    [(JINGLE, 50), (JINGLE, 69), (voice(20, 7), 48)],
    ids=["jingle", "at the end", "chorus"],
)
def test_a_repeat_beyond_the_end_of_the_guide_is_no_jump(passage, again):
    reference, clip = (with_passage(each, passage, 3, again) for each in (RECORDER, CLEAR))
    found = placing(reference.of((0, 40)), clip := clip.of((28, 75))).placements[1]
    assert found.is_whole
    assert_in_place(clip, found)


@pytest.mark.parametrize("again", [45, 60], ids=["at the same time", "later"])
def test_two_episodes_with_one_jingle_are_not_related(again):
    reference, clip = (with_passage(each, JINGLE, 5, again) for each in (RECORDER, CLEAR))
    alignment = placing(reference.of((0, 38)), clip.of((40, 79)))
    assert not alignment.placements[1].related
    assert [doubt.kind for doubt in alignment.doubts] == ["brief"]


def test_says_when_two_places_fit_equally_and_lets_context_decide():
    reference = noisy(with_passage(RECORDER, JINGLE, 10, 50).samples(), 1e-3)
    alignment = placing(reference, noisy(JINGLE, 1e-3, seed=1))
    (doubt,) = alignment.doubts
    assert (alignment.placements[1].related, doubt.kind) == (False, "ambiguous")
    assert (np.array(doubt.places) - doubt.start) / RATE == pytest.approx([10, 50], abs=0.02)
    clip = with_passage(CLEAR, JINGLE, 10, 50).of((47, 59))
    assert_in_place(clip, placing(reference, clip).placements[1])


@pytest.mark.parametrize("lead_in", [0, 3])
@pytest.mark.parametrize("reference", [0, 1])
def test_every_take_to_one_playback_is_kept(reference, lead_in):
    playback, pause = RECORDER.of((0, 20)), voice(4, 9)
    takes = [CLEAR.of((0, 20)), NOISY.of((0, 20)), CLEAR.of((0, 20))]
    camera = np.hstack([pause[: lead_in * RATE], *(x for take in takes for x in (take.samples(), pause))])
    pieces = placing(playback, camera, anchors=[reference]).placements[1 - reference].pieces
    delays = sorted(abs(float(piece.course.at(0))) / RATE - lead_in for piece in pieces)
    assert delays == pytest.approx([0, 24, 48], abs=0.01)


def test_tracks_of_one_length_are_parted_if_their_talkers_hear_each_other_from_too_far():
    a, b = EVENT.dry[:, : 40 * RATE]
    first, second = a + 0.3 * np.roll(b, 50), b + 0.3 * np.roll(a, 50)
    found = placing(first, np.roll(second, 6400), one_clock=[[0, 1]]).placements[1]
    assert found.course.at(0) / RATE == pytest.approx(0.4, abs=0.004)
    copied = placing(first, np.roll(first, 6400), one_clock=[[0, 1]])
    assert (copied.placements[1].is_identity, [each.kind for each in copied.doubts]) == (
        True,
        ["beyond_limit"],
    )


def test_tracks_of_one_clock_move_together():
    stems = [noisy(each, 1e-4, seed) for seed, each in enumerate([*EVENT.dry, 0 * EVENT.dry[0]])]
    found = placing(CLEAR.of((10, 50)), *stems, one_clock=[[1, 2, 3]]).placements[1:]
    assert len({float(each.course.at(0)) for each in found}) == 1
    assert found[0].course.reaching(0) / RATE == pytest.approx(-10, abs=0.005)


@pytest.mark.parametrize("guide", [(2, 70), (20, 40)])
def test_a_guide_that_has_tracks_of_one_length_in_different_places_parts_them(guide):
    found = placing(
        CLEAR.of(guide), RECORDER.of((0, 30)), RECORDER.of((30, 60)), one_clock=[[1, 2]]
    ).placements
    starts = [float(each.course.reaching(0)) / RATE + guide[0] for each in found[1:]]
    assert starts == pytest.approx([0, 30], abs=0.005)


def test_split_parts_stay_end_to_end_whichever_of_them_is_heard():
    parts = [RECORDER.of(take) for take in ((50, 75), (25, 50), (0, 25))]
    found = placing(CLEAR.of((30, 60)), *parts, stated=[Stated(3, 2, 25, 0), Stated(2, 1, 25, 0)]).placements
    ends = [each.pieces[0].on_reference(25 * RATE) for each in found[1:]]
    assert ends[2][0] / RATE == pytest.approx(-30, abs=0.005)
    assert [ends[2][1], ends[1][1]] == pytest.approx([ends[1][0], ends[0][0]], abs=1e-6)


def test_a_time_stamp_places_only_what_sound_cannot():
    stamps = [Stated(0, 1, 12, 0.04), Stated(0, 2, 90, 0.04)]
    found = placing(RECORDER, CLEAR.of((10, 30)), voice(5, 9), stated=stamps).placements[1:]
    assert [each.basis for each in found] == ["waveform", "timecode"]
    assert [each.course.reaching(0) / RATE for each in found] == pytest.approx([10, 90], abs=0.005)


def test_a_short_passage_in_long_silence_is_timed_to_the_sample():
    quiet = np.pad(JINGLE, 100 * RATE)
    found = placing(noisy(quiet, 1e-4), noisy(quiet[40 * RATE :], 1e-4, seed=1)).placements[1]
    assert (found.basis, found.course.at(100 * RATE)) == ("waveform", pytest.approx(-40 * RATE, abs=0.05))


def test_a_limit_is_obeyed():
    clip = CLEAR.of((10, 30))
    assert not placing(RECORDER, clip, max_delay_ms=9000).placements[1].related
    assert placing(RECORDER, clip, max_delay_ms=11_000).placements[1].related
