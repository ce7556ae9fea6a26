import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.sync.near import Near
from dsp.sync.placing import place
from testbed.scenes import RATE, delayed, recordings, turned, warped
from tests.sounds import babble, noisy, tone

VOICE, OTHER = babble(8), babble(8, seed=1)


def aligned(tracks, rate=RATE, **options):
    return place([ArraySignal(track, rate) for track in tracks], Context(), **options)


def second(*tracks, **options):
    return aligned(tracks, **options).placements[1]


@pytest.mark.parametrize(("ms", "polarity"), [(0.013, 1), (-2.345, -1), (97.77, 1), (-149, -1)])
def test_finds_a_delay_in_noise_to_a_fraction_of_a_sample(ms, polarity):
    found = second(noisy(VOICE), noisy(polarity * delayed(VOICE, ms), seed=1))
    assert found.related
    assert found.course.is_static
    assert (found.course.delay, found.course.polarity) == (pytest.approx(48 * ms, abs=0.02), polarity)


@pytest.mark.parametrize("rate", [8_000, 22_050, 192_000])
def test_works_at_any_rate(rate):
    voice = babble(2, rate=rate)
    assert second(voice, np.roll(voice, 37), rate=rate).course.delay == 37


@pytest.mark.parametrize("ppm", [3, -145, 1001])
def test_finds_clock_drift(ppm):
    voice = babble(20)
    found = second(noisy(voice), noisy(soxr.resample(voice, 1e6, 1e6 + ppm, "VHQ"), seed=1))
    assert found.course.trend * 1e6 == pytest.approx(ppm, abs=0.1)
    assert found.course.at(0) == pytest.approx(0, abs=0.1)


def test_follows_a_source_that_moves():
    ms = 3 + np.sin(2 * np.pi * 0.15 * np.arange(len(VOICE)) / RATE)
    course = second(VOICE, warped(VOICE, ms)).course
    samples = np.arange(RATE // 2, 7 * RATE, 1000)
    arrivals = np.round(samples + course.at(samples)).astype(int)
    np.testing.assert_allclose(course.at(samples), 48 * ms[arrivals], atol=0.5)


def test_a_source_that_keeps_moving_is_not_taken_for_a_jump():
    voice = babble(12)
    seconds = np.arange(len(voice)) / RATE
    ms = np.interp(seconds, [0, 3, 4.5, 12], [3, 3, 6, 6]) + 0.2 * np.sin(2 * np.pi * 0.3 * seconds)
    assert second(voice, warped(voice, ms)).is_whole
    jumping = second(voice, np.where(seconds < 4, delayed(voice, 3), delayed(voice, 6)))
    assert [piece.course.delay for piece in jumping.pieces] == pytest.approx([144, 288], abs=0.02)


def test_a_held_note_does_not_interrupt_a_match():
    seconds = np.arange(5 * RATE) / RATE
    phase = 2 * np.pi * 220 * seconds + 1 * np.sin(2 * np.pi * 4.3 * seconds)
    note = sum(0.1 / partial * np.sin(partial * phase) for partial in range(1, 3))
    track = np.hstack([VOICE, note, OTHER])
    tracks = [ArraySignal(each, RATE) for each in (track, delayed(track, 2))]
    assert Near.of(tracks, [(0, 1)], (), (), np.inf, Context()).holds_throughout((0, 1))


def test_a_phase_response_is_neither_a_second_source_nor_an_inversion():
    found = second(VOICE, turned(delayed(VOICE, 1), 700))
    assert (round(found.course.delay / 4), found.course.polarity, found.other_delay) == (12, 1, None)


def test_finds_a_second_source_at_another_delay():
    found = second(VOICE + OTHER, delayed(VOICE, 1) + delayed(OTHER, -2))
    assert sorted([found.course.delay, found.course.delay + found.other_delay]) == pytest.approx(
        [-96, 48], abs=1
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_loud_knock_neither_bends_a_quiet_copy_nor_makes_it_a_leak(seed):
    quiet = 0.03 * delayed(VOICE, 40)
    quiet[RATE : 2 * RATE] += np.random.default_rng(seed).normal(0, 3 * VOICE.std(), RATE)
    found = second(VOICE, quiet)
    assert (found.course.at(0), found.leak) == (pytest.approx(1920, abs=0.05), False)


def test_finds_a_quiet_match_under_loud_unrelated_sound():
    assert second(VOICE, OTHER + 0.05 * delayed(VOICE, 10)).course.delay == pytest.approx(480, abs=0.1)


@pytest.mark.parametrize(("start", "seconds"), [(70, 50), (41, 2)])
@pytest.mark.parametrize("swapped", [False, True])
def test_finds_a_late_start_or_a_clip(start, seconds, swapped):
    long = babble(120, rate=12_000)
    tracks = [noisy(long), noisy(long[start * 12_000 :][: seconds * 12_000], seed=1)]
    found = second(*(tracks[::-1] if swapped else tracks), rate=12_000)
    assert found.course.delay == pytest.approx((1 if swapped else -1) * start * 12_000, abs=0.05)


def test_finds_a_short_passage_among_long_silences():
    quiet = np.pad(babble(4, rate=12_000), 300 * 12_000)
    found = second(noisy(quiet, 1e-4), noisy(np.roll(quiet, 100), 1e-4, seed=1), rate=12_000)
    assert found.course.delay == pytest.approx(100, abs=0.05)


def test_keeps_to_the_longest_delay():
    tracks = VOICE, delayed(VOICE, 400)
    assert not second(*tracks, max_delay_ms=150).related
    assert second(*tracks, max_delay_ms=500).course.delay == 19_200


@pytest.mark.parametrize(
    "other",
    [OTHER, 0 * VOICE, VOICE[:1], VOICE[::-1]],
    ids=["unrelated", "silence", "one sample", "backwards"],
)
def test_what_is_unrelated_stays_where_it_is(other):
    alignment = aligned([VOICE, other])
    assert alignment.joins == []
    assert all(
        not each.related and each.course.is_identity and each.confidence < 0.5
        for each in alignment.placements
    )


@pytest.mark.parametrize("partials", [[440], [131, 262, 393, 524]])
def test_is_not_sure_of_an_endless_tone(partials):
    note = tone(4, partials)
    assert not second(noisy(note[1000:]), noisy(note[:-1000], seed=1)).related


def test_times_a_held_note_by_its_slight_unevenness():
    time = np.arange(6 * RATE) / RATE
    phase = 2 * np.pi * 131 * time + 0.4 * np.sin(2 * np.pi * 1.3 * time) * np.sin(2 * np.pi * 0.37 * time)
    note = 0.05 * sum(np.sin(k * phase) / k for k in range(1, 5))
    found = second(noisy(note[2000:]), noisy(note[:-2000], seed=1))
    assert found.course.delay == pytest.approx(2000, abs=0.2)


def test_finds_which_tracks_belong_together():
    tracks = [VOICE, OTHER, delayed(OTHER, 5), babble(8, seed=2), -delayed(VOICE, -3)]
    alignment = aligned(tracks)
    found = [(each.reference, each.course.delay) for each in alignment.placements]
    assert found == [(0, 0), (1, 0), (1, 240), (3, 0), (0, -144)]


def test_times_a_track_through_another_that_hears_both():
    tracks = [VOICE, delayed(VOICE + OTHER, 2), delayed(OTHER, 7)]
    assert aligned(tracks).placements[2].course.delay == pytest.approx(7 * 48, abs=0.05)
    assert aligned(tracks, anchors=[2]).placements[0].course.delay == pytest.approx(-7 * 48, abs=0.05)
    assert aligned(tracks, pinned={1}).placements[2].reference != 0


@pytest.mark.recordings
def test_times_a_real_drum_hit_by_its_onset():
    folder = recordings() / "multimic" / "drum_snare_hard"
    (top, rate), (bottom, _) = (soundfile.read(folder / f"Snare_{side}.flac") for side in ("top", "bottom"))
    found = second(top, bottom, rate=rate)
    # The bottom microphone faces the other way. Correlating the whole files would say -544 samples.
    assert (found.basis, found.course.polarity) == ("onset", -1)
    assert found.course.delay == pytest.approx(44, abs=10)


def test_a_cut_through_low_noise_is_no_match_at_zero():
    low = signal.sosfilt(signal.butter(4, 1000, fs=RATE, output="sos"), noisy(0 * VOICE, 0.05))
    assert second(low[10:], low[:-10]).course.delay == pytest.approx(10, abs=0.01)
