"""A mix with nothing set does no harm to music, and still mends what cancels."""

import numpy as np
import pytest
from scipy import signal

import dsp
from testbed.scenes import colour_db, null_db
from testbed.songs import RATE, Song, later, part, recorded_song

SECONDS = 14
PARTS = [
    ((50, 200), (0, 6, 8)),
    ((150, 6000), (4, 12)),
    ((60, 800), (0, 3, 6, 8, 14)),
    ((300, 4000), range(16)),
]
KICK, SNARE, BASS, GUITAR = BAND = [part(SECONDS, *each, seed) for seed, each in enumerate(PARTS)]


def low(sound, hz):
    return signal.sosfiltfilt(signal.butter(4, hz, fs=RATE, output="sos"), sound)


def in_a_room(sound, seed):
    """Reverberation alone, at the sound's own power."""
    response = np.random.default_rng(seed).normal(size=RATE // 2) * np.exp(-np.arange(RATE // 2) / 5000)
    return signal.oaconvolve(sound, response / np.linalg.norm(response))[: len(sound)]


def codes(result):
    return [finding.code for finding in result.report.findings]


@pytest.mark.parametrize("programmed", [False, True])
@pytest.mark.parametrize("trimmed", [0, 7], ids=["of one length", "trimmed"])
def test_stems_are_their_plain_sum(programmed, trimmed):
    stems = [part(SECONDS, *each, seed, programmed=programmed) for seed, each in enumerate(PARTS)]
    stems = [stem[: len(stem) - trimmed * index] for index, stem in enumerate(stems)]
    result = dsp.mix(stems, RATE)
    np.testing.assert_array_equal(result.audio, dsp.mix(stems, RATE, method="sum").audio)
    assert "plain_sum" in codes(result)


def test_a_second_microphone_among_stems_is_moved_and_flipped_and_that_is_said():
    result = dsp.mix([*BAND, -0.8 * later(BASS, 2.29)], RATE)
    assert null_db(sum(BAND) + 0.8 * BASS, result.audio) > 30
    [moved] = [finding for finding in result.report.findings if finding.code == "moved"]
    assert (moved.tracks, moved.values["reason"], moved.values["against"]) == ([4], "copy", 2)
    assert moved.message == "Track 5 was moved 2.3 ms earlier and flipped: it is mostly a copy of Track 3."
    plan = result.report.tracks[4].plan
    assert (plan.move.applied, plan.flip.applied, plan.repair.reason) == (True, True, "nothing_cancels")
    assert (moved.message in result.report.summary, result.report.tracks[4].remarks) == (True, [moved.remark])


def test_the_plan_can_be_overruled():
    tracks = [BASS, -later(BASS, 2)]
    kept = dsp.mix(tracks, RATE, inputs=[{}, {"move": "never", "repair": "never"}])
    np.testing.assert_allclose(kept.audio, sum(tracks), atol=1e-7)
    assert [warning.code for warning in kept.warnings] == ["cancellation"]
    tracks = [SNARE + 0.4 * later(GUITAR, 9), GUITAR + in_a_room(GUITAR, 0)]
    assert not dsp.mix(tracks, RATE).report.tracks[1].moved
    forced = dsp.mix(tracks, RATE, inputs=[{}, {"move": "always"}]).report.tracks[1]
    assert (forced.moved, forced.delay_ms) == (True, pytest.approx(-9, abs=0.1))
    with pytest.raises(dsp.UncombError, match="move is always"):
        dsp.mix(tracks, RATE, inputs=[{}, {"move": "always", "align": False}])


def test_bleed_that_cancels_a_band_is_turned_and_tone_and_width_stay():
    cymbals = np.stack([part(SECONDS, (3000, 12_000), range(0, 16, 2), seed) for seed in (8, 9)])
    song = Song("", {"bass": BASS[None], "overheads": cymbals - 0.8 * low(BASS, 250)})
    result = dsp.mix(list(song.tracks.values()), RATE)
    assert (song.notch_db(song.plain) > 10, song.notch_db(result.audio) < 1.5) == (True, True)
    assert max(song.excess_db(result.audio), abs(song.side_db(result.audio))) < 0.3
    treble = [(x - low(x, 2000))[:, RATE:-RATE] for x in (song.plain, result.audio)]
    assert null_db(treble[0].T, treble[1].T) > 30


def test_late_overheads_are_moved_and_a_guitar_that_is_faint_in_them_is_not():
    drums = KICK + SNARE
    overheads = later(drums + 1.5 * in_a_room(drums, 1), 56) + 0.2 * later(GUITAR, 82)
    tracks = dsp.mix([KICK, SNARE, overheads, GUITAR], RATE).report.tracks
    assert [track.moved for track in tracks] == [False, False, True, False]
    assert tracks[2].delay_ms == pytest.approx(56, abs=1)


def chorused(sound):
    time = np.arange(len(sound))
    return np.interp(time - RATE * (0.004 + 0.0005 * np.sin(2 * time / RATE)), time, sound)


def all_passed(sound):
    _, poles = signal.butter(2, 900, fs=RATE)
    return signal.lfilter(poles[::-1], poles, sound)


@pytest.mark.parametrize(
    "widen", [lambda sound: later(sound, 3), lambda sound: later(sound, 20), all_passed, chorused]
)
def test_a_widened_part_is_improved_and_the_centre_is_not_touched(widen):
    centre, wide = 0.7 * (KICK + SNARE), 2 * GUITAR
    sides = np.stack([centre + wide, centre + widen(wide)])
    result = dsp.downmix(sides, RATE)
    assert not any(track.moved for track in result.report.tracks)
    assert colour_db(centre + wide, result.audio) < 0.85 * colour_db(centre + wide, sides.mean(axis=0))
    parts = np.column_stack([centre, later(centre, 20), wide, widen(wide)])
    assert np.linalg.lstsq(parts, result.audio)[0][:2] == pytest.approx([1, 0], abs=0.05)


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["stems-britpop", "stems-country1", "stems-hendrix"])
def test_real_stems_are_their_plain_sum(name):
    song = recorded_song(name)
    assert null_db(song.plain[0], dsp.mix(list(song.tracks.values()), RATE).audio) > 100


@pytest.mark.recordings
@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("raw-daisy", {"03_Overheads", "07_BassAmp"}),
        ("raw-jazz", {"08_ElecGtrMic2"}),
        ("raw-londres", set()),
        ("raw-stone", set()),
    ],
)
def test_a_real_band_loses_no_band_and_comes_to_no_harm(name, moves):
    song = recorded_song(name)
    result = dsp.mix(list(song.tracks.values()), RATE)
    mix, moved = np.atleast_2d(result.audio), zip(song.tracks, result.report.tracks, strict=True)
    assert ({name for name, track in moved if track.moved}, result.report.bleed) == (moves, None)
    assert song.notch_db(mix) < 1.2
    assert max(song.excess_db(mix), abs(song.side_db(mix))) < 0.3
    assert song.gated_share(mix) < 0.02
