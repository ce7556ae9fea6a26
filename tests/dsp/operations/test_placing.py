"""What `align`, `mix` and `analyze` make of tracks that did not start together."""

import numpy as np
import pytest

import dsp
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.timecode import Timecode
from dsp.media.tracks import Seam, Track
from dsp.operations.align import AlignSpec
from dsp.operations.mix import MixSpec
from dsp.operations.reports.wording import clock_time, duration
from testbed.rooms import RATE
from testbed.scenes import null_db
from tests.dsp.sync.scenes import interview, voice
from tests.sounds import noisy

TALK = voice(40, 3)
EVENT, CAMERA, _ = interview()
KEEP = {"name": "auto", "bleed": "keep"}


def cut(*takes, sound=TALK):
    return np.concatenate([sound[round(a * RATE) : round(b * RATE)] for a, b in takes])


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_recorder_and_a_late_clip_with_a_dropout_make_one_mix_in_time():
    result = dsp.mix([cut((0, 30)), cut((10, 20), (20.4, 40))], RATE)
    assert len(result.audio) == len(TALK)
    for start, stop, copies in (
        (0, 9.9, 1),
        (10.1, 19.8, 2),
        (20.15, 20.25, 1),
        (20.6, 29.9, 2),
        (30.1, 40, 1),
    ):
        assert null_db(copies * cut((start, stop)), cut((start, stop), sound=result.audio)) > 40
    assert result.report.tracks[1].remarks == [
        "was placed at 0:10.0",
        "lost 0.40 s at 0:20, and was cut to fit",
    ]
    assert (result.warnings, result.report.cancellation.after_db < 0) == ([], True)
    track = result.report.tracks[1]
    assert track.start_seconds == pytest.approx(10, abs=1e-5)
    pieces = [(p.from_seconds, p.to_seconds, p.start_seconds, p.speed) for p in track.pieces]
    np.testing.assert_allclose(pieces, [(0, 10, 10, 1), (10, 29.6, 20.4, 1)], atol=0.15)


def test_analyze_does_not_call_that_in_time():
    report = dsp.analyze([cut((0, 30)), cut((0, 15), (15.4, 30))], RATE).report
    assert (report.mono_compatible, len(report.tracks[1].pieces)) == (False, 2)


def test_two_channels_that_are_far_apart_are_not_mono_compatible():
    result = dsp.analyze(np.stack([cut((0, 12)), cut((0.4, 12.4))]), RATE)
    assert (result.report.mono_compatible, codes(result)) == (False, ["offset_not_applied"])


def test_a_step_of_a_wireless_link_is_followed():
    late = np.concatenate([np.zeros(70), TALK[: 20 * RATE], TALK[20 * RATE - 64 : -134]])
    mix = dsp.mix([TALK, late], RATE).audio
    assert min(null_db(2 * cut(take), cut(take, sound=mix)) for take in [(0, 19.5), (20.5, 39)]) > 40


def test_a_start_is_left_out_with_a_warning_unless_the_span_is_all():
    tracks = [cut((10, 30)), cut((0, 25))]
    trimmed, whole = dsp.mix(tracks, RATE), dsp.mix(tracks, RATE, span="all")
    assert (len(trimmed.audio), codes(trimmed)) == (20 * RATE, ["start_trimmed"])
    assert all(words in trimmed.warnings[0].message for words in ("10.0 s", "`span`"))
    assert (len(whole.audio), codes(whole)) == (30 * RATE, [])
    assert null_db(cut((0, 9.9)), whole.audio) > 60


def test_a_track_that_ends_before_the_reference_starts_is_said_to_be_left_out_whole():
    [warning] = dsp.mix([cut((20, 39)), cut((0, 30)), cut((2, 14))], RATE).warnings[1:]
    assert "18.0 s before the reference, and all of it is left out" in warning.message


def test_sound_that_the_reference_lacks_is_left_out_with_a_warning():
    result = dsp.align([cut((0, 15), (17, 35)), cut((5, 40))], RATE)
    assert codes(result) == ["sound_left_out"]
    assert "2.00 s" in result.warnings[0].message


@pytest.mark.parametrize(
    ("span", "seconds", "starts"),
    [
        ("reference", [15, 15, 30, 3], [0, 0, 0, 0]),
        ("all", [40, 40, 40, 3], [-10, -10, -10, 0]),
        ("own", [15, 18, 20, 3], [0, -10, 10, 0]),
    ],
)
def test_spans(span, seconds, starts):
    sounds = [cut((10, 25)), cut((0, 18)), cut((20, 40)), voice(3, 9)]
    tracks = [Track(f"{index}.wav", ArraySignal(sound, RATE)) for index, sound in enumerate(sounds)]
    outputs = AlignSpec(inputs=[{}] * 4, span=span).run(tracks, Context()).outputs
    assert [output.signal.frames / RATE for output in outputs] == pytest.approx(seconds, abs=1e-3)
    assert [output.start_seconds for output in outputs] == pytest.approx(starts, abs=1e-3)
    if span == "own":
        assert [output.timecode.seconds for output in outputs[:3]] == pytest.approx([10, 0, 20], abs=1e-3)


def test_a_muted_guide_times_remote_talkers_and_is_not_heard():
    host, guest = (each[: 40 * RATE] for each in EVENT.dry)
    tracks = [noisy(host + guest, 0.01), cut((3, 40), sound=host), cut((7, 39), sound=guest)]
    mix = dsp.mix(tracks, RATE, inputs=[{"mute": True}, {}, {}]).audio
    assert null_db(cut((7.1, 38.9), sound=host + guest), cut((7.1, 38.9), sound=mix)) > 30
    assert not mix[: 2 * RATE].any()
    with pytest.raises(dsp.UncombError, match="every input is muted"):
        dsp.mix(tracks[:1], RATE, inputs=[{"mute": True}])


def test_a_track_that_its_guide_cannot_place_is_a_warning():
    tracks = [cut((0, 8)), voice(6, 9)]
    assert codes(dsp.mix(tracks, RATE, inputs=[{"mute": True}, {}])) == ["not_placed"]
    assert codes(dsp.mix(tracks, RATE)) == []


def test_stems_of_one_length_stay_whatever_they_repeat():
    verse, pasted = np.pad(cut((0, 8)), (0, 16 * RATE)), np.pad(cut((0, 8)), (16 * RATE, 0))
    result = dsp.mix([verse, pasted], RATE)
    assert null_db(verse + pasted, result.audio) > 100
    assert codes(result) == ["offset_not_applied"]
    assert dsp.mix([verse, pasted], RATE, max_delay_ms=20_000).report.tracks[1].moved


@pytest.mark.parametrize("ms", [5, 120, 400])
def test_a_faint_leak_does_not_move_a_track_with_its_own_talker(ms):
    host, guest = (each[: 30 * RATE] for each in EVENT.dry)
    guest = (guest + 0.018 * np.roll(host, 16 * ms))[:-1000]
    assert null_db(host + np.pad(guest, (0, 1000)), dsp.mix([host, guest], RATE, method=KEEP).audio) > 25


@pytest.mark.parametrize("takes", [[(0.4, 30.4)], [(0, 15), (15.3, 30.3)]], ids=["early", "a dropout"])
def test_talkers_exports_of_one_length_are_placed_if_one_is_out(takes):
    a, b = EVENT.dry
    first, second = a + 0.3 * np.roll(b, 50), b + 0.3 * np.roll(a, 50)
    track = dsp.mix([cut((0, 30), sound=first), cut(*takes, sound=second)], RATE).report.tracks[1]
    assert track.moved
    assert [piece.start_seconds for piece in track.pieces] == pytest.approx([a for a, _ in takes], abs=0.5)
    assert track.pieces[-1].start_seconds - track.pieces[-1].from_seconds == pytest.approx(
        takes[-1][1] - 30, abs=0.004
    )


def test_split_parts_of_one_length_are_mixed_end_to_end():
    tracks = [
        Track("1.wav", ArraySignal(cut((0, 9)), RATE)),
        Track("2.wav", ArraySignal(cut((9, 18)), RATE), continues=Seam(0, 9)),
    ]
    (output,) = MixSpec(inputs=[{}, {}]).run(tracks, Context()).outputs
    assert null_db(cut((0, 18)), output.signal.read(0, output.signal.frames)[0]) > 100


def test_takes_to_one_playback_are_named_and_all_heard_on_their_own_clock():
    playback, takes = cut((0, 12)), np.tile(np.pad(cut((0, 12)), (RATE, 2 * RATE)), 3)
    assert "sound_left_out" in codes(dsp.align([playback, takes], RATE))
    result = dsp.align([takes, playback], RATE)
    assert "is matched in 3 takes to one playback" in result.report.tracks[1].remarks
    assert null_db(takes, result.outputs[1]) > 40


def test_a_faint_leak_still_places_a_recorder_that_started_long_after():
    host, guest = EVENT.dry
    track = dsp.align([host, (guest + 0.018 * host)[20 * RATE :]], RATE).report.tracks[1]
    assert track.start_seconds == pytest.approx(20, abs=1e-3)


def test_tracks_panned_apart_are_synced_but_keep_their_small_delays():
    panned = {"inputs": [{"pan": -1}, {"pan": 1}]}
    assert dsp.mix([cut((0, 20)), cut((5, 22))], RATE, **panned).report.tracks[1].start_seconds == 5
    assert not dsp.mix([cut((0, 20)), cut((0.002, 22))], RATE, **panned).report.tracks[1].moved


def test_a_wrong_speed_is_named():
    report = dsp.align([EVENT.recorder.samples(), CAMERA.of((20, 40), speed=0.96).samples()], RATE).report
    assert report.tracks[1].remarks == [
        "was placed at 0:20.0",
        "runs 4.2% fast (a transfer from 24 to 25 fps), which was taken out",
    ]


def test_timecode_places_what_sound_cannot_and_is_overruled_by_sound():
    sounds, stamps = [cut((0, 20)), cut((10, 25)), voice(5, 9)], [86_395, 6, 25]
    tracks = [
        Track(f"{stamp}.wav", ArraySignal(sound, RATE), timecode=Timecode(stamp, "ltc"))
        for sound, stamp in zip(sounds, stamps, strict=True)
    ]
    for use_timecode, start, code in (False, 0, "not_placed"), (True, 30, "timecode_disagrees"):
        context = Context()
        report = AlignSpec(inputs=[{}] * 3, use_timecode=use_timecode).run(tracks, context).report
        assert [track.start_seconds for track in report.tracks] == pytest.approx([0, 10, start])
        assert codes(context) == [code]
        assert any("Track 2 (1.00 s ahead)" in line for line in report.summary)


@pytest.mark.parametrize(
    ("seconds", "words"), [(122.876, "2:02.9"), (59.97, "1:00.0"), (3605, "1:00:05.0"), (-3, "-0:03.0")]
)
def test_clock_times(seconds, words):
    assert clock_time(seconds, 1) == words


def test_durations():
    assert [*map(duration, (0.00025, 0.0031, 0.06, 0.25, 12.34, 123))] == [
        "0.25 ms",
        "3.1 ms",
        "60 ms",
        "0.25 s",
        "12.3 s",
        "2:03",
    ]
