import numpy as np
import pytest
import soundfile
from scipy import signal

import dsp
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.tracks import Track
from dsp.operations.mix import MixSpec
from testbed.scenes import RATE, colour_db, delayed, notch_db, null_db, recordings, turned, warped
from tests.sounds import babble, noisy, tone

X, Y, Z = (babble(6, seed) for seed in range(3))
VOICE = signal.sosfilt(signal.butter(4, [300, 3000], "bandpass", fs=RATE, output="sos"), Y)
BED = signal.sosfilt(signal.butter(4, [200, 5000], "bandstop", fs=RATE, output="sos"), X)
TIME = np.arange(len(X)) / RATE


def mix(*tracks, rate=RATE, **options):
    return dsp.mix(tracks, rate, **options).audio


def low(sound, hz):
    return signal.sosfiltfilt(signal.butter(4, hz, fs=RATE, output="sos"), sound)


def level_db(sound, reference):
    return 20 * np.log10(sound.std() / reference.std())


@pytest.mark.parametrize("ms", [0.25, 10.01, -80.3])
def test_a_delay_is_taken_out_exactly(ms):
    x = np.pad(X, RATE // 10)
    assert null_db(1.8 * x, mix(x, -0.8 * delayed(x, ms))) > 80


@pytest.mark.parametrize(("ms", "least_db"), [(5 + 0.12 * TIME, 50), (3 + np.sin(TIME), 30)])
def test_a_changing_delay_is_taken_out(ms, least_db):
    assert null_db(2 * X, mix(X, warped(X, ms))) > least_db


@pytest.mark.parametrize(
    "tracks", [(X, Y, Z), (0.9 * X + 0.7 * Y + 0.2 * Z, 0.3 * X + 0.7 * Y + 0.9 * Z), (X, X)]
)
def test_unrelated_panned_and_equal_tracks_are_the_plain_sum(tracks):
    np.testing.assert_array_equal(mix(*tracks), mix(*tracks, method="sum"))


@pytest.mark.parametrize(
    ("tracks", "ideal", "most_db"),
    [
        ((X, turned(delayed(X, 1), 700)), 2 * X, 0.15),
        ((X + Y, delayed(X, 1.1) + delayed(Y, -0.7)), 2 * (X + Y), 0.8),
        ((BED + VOICE, BED - VOICE), 2 * (BED + VOICE), 0.8),
    ],
    ids=["all-pass", "spaced pair", "one source inverted"],
)
def test_repairs_what_no_delay_explains(tracks, ideal, most_db):
    mixed = mix(*tracks)
    assert colour_db(ideal, mixed) < most_db < colour_db(ideal, sum(tracks)) / 2
    assert abs(level_db(mixed, ideal)) < 0.5


def test_close_microphones_keep_their_own_voices_and_noise():
    a, b = X * (TIME < 2), Y * (TIME > 3.5)
    tracks = noisy(a + 0.25 * delayed(b, 4), 1e-4), noisy(b + 0.25 * delayed(a, 3), 1e-4, seed=1)
    mixed = mix(*tracks)
    pause = slice(round(2.1 * RATE), round(3.4 * RATE))
    assert null_db(1.25 * (a + b), mixed) > 25 > null_db(1.25 * (a + b), sum(tracks)) + 10
    assert abs(level_db(mixed[pause], sum(tracks)[pause])) < 0.3


def test_only_the_stretch_that_cancels_is_touched():
    left = babble(24).astype(np.float32)
    right = left * np.where(abs(np.arange(len(left)) / RATE - 12) < 1, -1, 1)
    mono = dsp.downmix(np.stack([left, right]), RATE).audio
    assert null_db(left[11 * RATE : 13 * RATE], mono[11 * RATE : 13 * RATE]) > 20
    assert null_db(left[: 9 * RATE], mono[: 9 * RATE]) > 100


def test_a_repair_puts_nothing_before_a_transient():
    hits = np.zeros(6 * RATE)
    starts = np.arange(RATE // 4, 5 * RATE, 17_011)
    for index, start in enumerate(starts):
        hits[start:][:3000] = np.random.default_rng(index).normal(0, 0.2, 3000) * np.exp(
            -np.arange(3000) / 300
        )
    mixed = mix(hits, turned(delayed(hits, 1), 700))
    before = np.concatenate([mixed[start - 2000 : start - 100] for start in starts])
    assert level_db(before, 2 * np.concatenate([hits[start:][:500] for start in starts])) < -40


def test_a_changing_delay_brings_no_wobble_or_click():
    high = signal.sosfilt(signal.butter(12, [2000, 8000], "bandpass", fs=RATE, output="sos"), X)
    sound = high + 0.02 * np.sin(2 * np.pi * 400 * TIME) * signal.get_window(("tukey", 0.1), len(X))
    mixed, inside = mix(sound, warped(sound, 3 + np.sin(TIME))), slice(RATE, 5 * RATE)
    low = signal.butter(6, 50, fs=RATE, output="sos")
    phasor = 2j * signal.sosfiltfilt(low, mixed * np.exp(-2j * np.pi * 400 * TIME))[inside]
    assert abs(phasor / 0.04 - 1).max() < 0.02
    above = signal.sosfilt(signal.butter(12, 18_000, "highpass", fs=RATE, output="sos"), mixed)
    assert abs(above[inside]).max() < 1e-5


def test_the_channels_of_a_track_move_together():
    near = np.stack([X, 0.5 * delayed(X, 0.3)])
    far = np.stack([delayed(channel, 20) for channel in near])
    assert null_db(2 * near.T, mix(near, far).T) > 60


def test_follows_the_chosen_reference_and_leaves_a_pinned_track():
    late = delayed(X, 20)
    assert null_db(2 * late, mix(X, late, reference=1)) > 80
    assert null_db(2 * X + late, mix(X, late, delayed(X, 3), inputs=[{}, {"align": False}, {}])) > 80


def test_a_down_mix_never_moves_left_against_right():
    stereo = np.stack([X, delayed(X, 1)])
    np.testing.assert_allclose(dsp.downmix(stereo, RATE, layout="stereo").audio, stereo, atol=1e-7)


def test_samples_depend_on_neither_threads_nor_reads():
    sounds = [X + Y, delayed(X, 1.1) + delayed(Y, -0.7), Z, 2 * babble(6, 3) - low(Z, 300)]
    tracks = [Track(f"{index}.wav", ArraySignal(sound, RATE)) for index, sound in enumerate(sounds)]
    one, two = (
        MixSpec(inputs=[{}] * 4).run(tracks, Context(threads=lambda count=count: count)).outputs[0].signal
        for count in (1, 2)
    )
    pieces = [two.read(start, min(start + 50_001, two.frames)) for start in range(0, two.frames, 50_001)]
    np.testing.assert_allclose(np.hstack(pieces), one.read(0, one.frames), atol=1e-6)


@pytest.mark.parametrize("rate", [8_000, 44_100, 192_000])
@pytest.mark.parametrize("frames", [1, 100, 30_000])
@pytest.mark.parametrize("level", [0, 1e-20, 1, 1e5])
def test_any_rate_length_and_level(rate, frames, level):
    x = level * np.random.default_rng(0).choice([-1.0, 1.0], frames)
    result = dsp.mix([x, -x], rate)
    assert result.audio.shape == x.shape
    assert np.isfinite(result.audio).all()
    if level >= 1 and frames > 1:
        # Under 3 ms even a perfect copy is no proof. The mix must then say that it cancels.
        told = frames < 0.003 * rate and "cancellation" in [warning.code for warning in result.warnings]
        assert told or null_db(2 * x, result.audio) > 20


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["drum_kick", "drum_snare_hard", "piano_close_decca", "sax_two_mics"])
@pytest.mark.parametrize("step", [1, -1, -2])
def test_real_microphones_lose_no_band(name, step):
    takes = [
        soundfile.read(path, always_2d=True) for path in sorted((recordings() / "multimic" / name).iterdir())
    ]
    tracks, rate = [0.01 * x[:, 0] / x[:, 0].std() for x, _ in takes][::step], takes[0][1]
    assert notch_db(tracks, mix(*tracks, rate=rate), rate) < 1


def test_tones_that_are_cut_off_together_are_unrelated():
    result = dsp.mix([tone(2, [440]), tone(2, [1000])], RATE)
    assert result.report.groups == []


def test_a_shared_click_leaves_the_level_of_unrelated_tones():
    tones = [np.pad(0.1 * np.sin(2 * np.pi * hz * TIME[: 3 * RATE]), 256) for hz in (300, 500, 700)]
    levels = abs(np.fft.rfft(mix(*tones)[RATE : 2 * RATE]))[[300, 500, 700]] / (RATE / 2)
    np.testing.assert_allclose(levels, 0.1, rtol=0.02)


@pytest.mark.parametrize(("late_start_ms", "moved"), [(0, False), (100, True)])
def test_moves_talkers_far_apart_only_if_that_helps_both(late_start_ms, moved):
    tracks = X + 0.5 * delayed(Y, 20), delayed(Y + 0.5 * delayed(X, 20), late_start_ms)
    assert dsp.mix(tracks, RATE).report.tracks[1].moved == moved


def test_an_echo_does_not_move_the_dialogue_of_a_down_mix():
    film = np.stack([Y + 0.2 * delayed(X, 60), Z, X])
    centre = dsp.downmix(film, RATE, layout="stereo").report.tracks[2]
    assert (centre.related, centre.moved) == (True, False)
    assert null_db(X, dsp.downmix(np.stack([X, delayed(X, 60)]), RATE).audio) > 80
