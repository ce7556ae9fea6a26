"""`debleed`, and bleed in `mix`, `downmix` and `analyze`."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import dsp
from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.operations.debleed import DebleedSpec
from dsp.running.execution import execute
from dsp.running.inputs import InputFile
from testbed.rooms import RATE, clean_db
from tests.dsp.bleed.helpers import call, db, during, recorded, seats, table, talk
from tests.sounds import babble

KEEP, REMOVE = ({"name": "auto", "bleed": mode} for mode in ("keep", "remove"))


def codes(result):
    return [warning.code for warning in result.warnings]


def covered(turns, frames):
    now = np.arange(frames) / RATE
    return np.any([(turn.start_seconds <= now) & (now < turn.end_seconds) for turn in turns], axis=0)


def lag(first, second):
    return signal.correlate(second, first).argmax() - len(first) + 1


def test_gives_each_track_its_own_source_and_reports_on_it():
    tracks, own = table()
    result = dsp.debleed(list(tracks), RATE)
    assert (result.report.summary[0], result.warnings) == ("Separated 2 of 2 tracks.", [])
    for mic, found in enumerate(result.report.tracks):
        assert db(own[mic], result.outputs[mic] - own[mic]) > 18
        assert (found.label, found.own_source, found.related, found.moved) == (
            f"Track {mic + 1}",
            True,
            True,
            False,
        )
        assert found.bleed_before_db == pytest.approx(db(tracks[mic] - own[mic], own[mic]), abs=1)
        assert found.bleed_after_db < found.bleed_before_db - 12
        assert np.mean(covered(found.turns, tracks.shape[1]) == (talk()[mic] != 0)) > 0.95


@pytest.mark.parametrize(
    ("options", "channels"), [({}, [1, 2]), ({"channels": [1, 0]}, [2, 1]), ({"split": True}, [1, 2])]
)
def test_one_files_channels_give_a_file_each(options, channels, tmp_path):
    tracks, own = table()
    soundfile.write(tmp_path / "take.wav", tracks.T, RATE, "FLOAT")
    spec, given = DebleedSpec(inputs=[options]), InputFile(tmp_path / "take.wav", "take.wav")
    files = execute(spec, [given], tmp_path, Context(), Limits()).files
    assert [file.name for file in files] == [f"take-channel {number}-clean.wav" for number in channels]
    for file, number in zip(files, channels, strict=True):
        assert clean_db(own[number - 1], soundfile.read(file.path)[0]) > 18
    assert spec.output_count([2]) == spec.output_count([1, 1]) == 2


def test_a_stereo_track_stays_stereo():
    (first, second), own = table()
    left, right = dsp.debleed([np.array([first, 0.5 * first]), second], RATE).outputs[0]
    assert min(db(own[0], left - own[0]), db(own[0], 2 * right - own[0])) > 18


@pytest.mark.parametrize("limit", [0, 9])
def test_max_reduction_db(limit):
    tracks, _ = table()
    result = dsp.debleed(list(tracks), RATE, max_reduction_db=limit)
    alone = (talk()[0] != 0) & ~covered(result.report.tracks[1].turns, tracks.shape[1])
    assert db(tracks[1, alone], result.outputs[1][alone]) == pytest.approx(limit, abs=1)
    found = result.report.tracks[1]
    assert found.bleed_before_db - found.bleed_after_db <= limit + 0.1


@pytest.mark.parametrize(("span", "start"), [("reference", 3), ("all", 0), ("own", 0)])
def test_separate_recorders_are_placed_first(span, start):
    tracks, own = recorded(talk())
    result = dsp.debleed([during(tracks[0], 3, 20), during(tracks[1], 0, 19)], RATE, span=span)
    assert result.report.tracks[1].start_seconds == pytest.approx(-3, abs=0.01)
    assert codes(result) == ["start_trimmed"] * (span == "reference")
    first, second = result.outputs
    assert clean_db(during(own[0], 3, 20), first[-17 * RATE :]) > 15
    assert abs(lag(during(own[1], start, 19), second)) < RATE // 100
    host_alone = (talk()[1] == 0)[3 * RATE : 19 * RATE]
    assert db(during(second, 3 - start, 19 - start)[host_alone], during(tracks[1], 3, 19)[host_alone]) < -6
    spoke = covered(result.report.tracks[1].turns, 16 * RATE)
    assert np.mean(spoke != host_alone) > 0.9


def test_says_when_there_is_nothing_to_separate():
    sound = babble(4, rate=RATE).astype(np.float32)
    tracks = [sound, np.roll(sound, 40)]
    result = dsp.debleed(tracks, RATE)
    assert codes(result) == ["nothing_to_separate"]
    assert np.array_equal(result.outputs, tracks)
    assert [(each.own_source, each.bleed_before_db, each.turns) for each in result.report.tracks] == [
        (False, None, [])
    ] * 2
    assert codes(dsp.mix(tracks, RATE, method=REMOVE)) == ["nothing_to_separate"]
    assert dsp.analyze(tracks, RATE).report.bleed is None


def test_says_when_voices_are_hardly_louder_in_their_own_microphones():
    tracks, _ = recorded(talk(), *seats(2, radius=0.5, near=0.42))
    assert codes(dsp.debleed(tracks, RATE)) == ["weak_separation"]


@pytest.mark.parametrize(("channels", "code"), [(1, "nothing_to_separate"), (33, "too_many_channels")])
def test_too_few_or_too_many_channels(channels, code):
    with pytest.raises(dsp.UncombError) as caught:
        dsp.debleed(np.zeros((channels, RATE)), RATE)
    assert caught.value.code == code


def test_a_mix_of_talkers_leaves_their_bleed_out_and_moves_none():
    tracks, own = table(4)
    result = dsp.mix(list(tracks), RATE)
    assert db(own.sum(axis=0), result.audio - own.sum(axis=0)) > 18
    assert result.report.bleed.removed
    assert "bleed was taken out" in result.report.summary[1]
    assert not any(track.moved for track in result.report.tracks)
    assert result.report.cancellation.after_db < 1


def test_nor_does_it_move_tracks_of_one_recorder_that_differ_in_length():
    (first, second), own = table()
    assert db(own.sum(axis=0), dsp.mix([first, second[:-100]], RATE).audio - own.sum(axis=0)) > 18


def test_a_down_mix_of_two_talkers_leaves_their_bleed_out():
    tracks, own = table()
    assert db(own.mean(axis=0), dsp.downmix(tracks, RATE).audio - own.mean(axis=0)) > 18
    assert np.array_equal(dsp.downmix(tracks, RATE, layout="stereo").audio, tracks.astype(np.float32))


@pytest.mark.parametrize("options", [{"method": KEEP}, {"inputs": [{}, {"align": False}]}])
def test_bleed_can_be_kept(options):
    tracks, _ = table()
    result = dsp.mix(list(tracks), RATE, **options)
    assert result.report.bleed is None
    assert db(result.audio, tracks.sum(axis=0)) > -0.1


def test_bleed_can_be_removed_where_auto_would_keep_it():
    dry = talk()
    tracks = list(dry + 0.5 * np.roll(dry[::-1], 50, axis=1))
    assert dsp.mix(tracks, RATE).report.bleed is None
    assert clean_db(dry.sum(axis=0), dsp.mix(tracks, RATE, method=REMOVE).audio) > 18


def test_a_music_bed_and_a_room_microphone_stay_as_they_are():
    mouths, mics = seats(3)
    (*close, room), own = recorded(talk(3), mouths, [*mics, (4.6, 3.5, 2)])
    bed = babble(20, rate=RATE) / 3
    result = dsp.mix([bed, *close], RATE)
    assert [track.own_source for track in result.report.bleed.tracks] == [False, True, True, True]
    assert db(own, result.audio - bed - own.sum(axis=0)) > 14

    result = dsp.mix([*close, room], RATE)
    assert [track.own_source for track in result.report.bleed.tracks] == [True, True, True, False]
    assert not any(track.moved for track in result.report.tracks[:3])
    assert result.report.cancellation.after_db < 1

    result = dsp.debleed([*close, room], RATE)
    assert codes(result) == ["not_separated"]
    assert np.array_equal(result.outputs[3], room.astype(np.float32))


def test_analyze_reports_what_debleed_would_do():
    tracks = list(table()[0])
    bleed, done = dsp.analyze(tracks, RATE).report.bleed, dsp.debleed(tracks, RATE).report
    assert (bleed.removed, bleed.talkers) == (False, True)
    assert [(t.bleed_after_db, t.turns) for t in bleed.tracks] == [
        (t.bleed_after_db, t.turns) for t in done.tracks
    ]


@pytest.mark.parametrize("operation", [dsp.mix, dsp.analyze, dsp.debleed])
def test_remote_talkers_with_no_bleed_have_turns(operation):
    dry = talk()
    bed = 0.01 * np.sin(np.arange(dry.shape[1]) / 9)
    result = operation([*dry, bed], RATE)
    *talkers, music = getattr(result, "report", result).tracks
    assert music.turns == []
    for track, said in zip(talkers, dry, strict=True):
        assert np.mean(covered(track.turns, len(said)) == (said != 0)) > 0.95


@pytest.mark.parametrize("seconds", [0.003, 0.3])
def test_a_mix_leaves_a_call_in_place_and_takes_its_echo_out(seconds):
    (mic, far), near = call(seconds, level_db=6)
    result = dsp.mix([mic, far[:-160]], RATE)
    assert not any(track.moved for track in result.report.tracks)
    assert clean_db(near + far, result.audio) > 15
