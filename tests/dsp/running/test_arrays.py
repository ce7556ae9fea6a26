import numpy as np
import pytest

import dsp
from dsp.operations.table import OPERATIONS
from tests.dsp.quality.test_peaq import RATE, music

A, B = music(2), music(2, seed=1)
STEREO = np.stack([A, B])


def test_every_operation_is_exported():
    assert all(callable(getattr(dsp, name)) for name in OPERATIONS)
    assert set(OPERATIONS) <= set(dir(dsp))
    assert not hasattr(dsp, "blend")


def test_mix_takes_options_for_each_track_and_leaves_its_inputs_alone():
    tracks = [A.astype(np.float32), B.astype(np.float32)]
    result = dsp.mix(tracks, RATE, method="sum", inputs=[{"gain_db": 20}, {}])
    assert result.audio == pytest.approx(10 * A + B, abs=1e-5)
    assert (result.audio.dtype, result.rate, result.report.method) == (np.float32, RATE, "sum")
    assert np.array_equal(tracks, STEREO.astype(np.float32))


def test_tracks_may_differ_in_rate_length_and_channels():
    result = dsp.mix([STEREO[:, :1000], A[:8000]], [RATE, 8000], method="sum")
    assert (result.audio.shape, result.rate) == ((2, RATE), RATE)


def test_downmix_takes_a_transposed_view():
    frames_first = np.ascontiguousarray(STEREO.T)
    assert dsp.downmix(frames_first.T, RATE, method="sum").audio == pytest.approx((A + B) / 2, abs=1e-6)


def test_shift_moves_a_tone():
    tone = np.sin(2 * np.pi * 440 * np.arange(8000) / 8000)
    assert abs(np.fft.rfft(dsp.shift(tone, 8000, shift_hz=25).audio)).argmax() == 465


def test_compare_gives_a_report_and_warnings_but_no_audio():
    result = dsp.compare(A, A / 2, float(RATE))
    assert result.report.level_difference_db == pytest.approx(-6.02, abs=0.01)
    assert [warning.code for warning in result.warnings] == ["level_mismatch"]
    assert not hasattr(result, "audio")


@pytest.mark.parametrize("gather", [list, np.stack])
def test_align_and_analyze_take_tracks_or_channels(gather):
    assert dsp.align(gather([A, np.roll(A, 30)]), RATE).report.tracks[1].delay_samples == pytest.approx(
        30, abs=0.1
    )
    assert not dsp.analyze(gather([A, -A]), RATE).report.mono_compatible


@pytest.mark.parametrize(
    ("audio", "words"),
    [
        (STEREO.T, "transpose"),
        (A[:, None], "transpose"),
        (np.zeros((2, 2, 9)), "shape"),
        (np.zeros(0), "at least one sample"),
        (np.zeros(9, np.int16), "int16, not floats"),
        (np.zeros(9, complex), "not floats"),
        (np.array([[0, 0, 0], [0, 0, np.nan]]), r"nan at \[1, 2\]"),
        (np.array([0, -np.inf], np.float16), "inf"),
        (np.array([0, 1e300]), "finite"),
        (np.zeros((65, 99)), "65 channels"),
    ],
)
def test_bad_audio_is_named(audio, words):
    with pytest.raises(dsp.UncombError, match=rf"tracks\[1\] .*{words}"):
        dsp.mix([A, audio], RATE)


@pytest.mark.parametrize(
    ("tracks", "rate", "options", "words"),
    [
        (STEREO, RATE, {}, "list of tracks"),
        ([], RATE, {}, "inputs"),
        ([A], 48, {}, "48 Hz"),
        ([A], 44.1, {}, "whole number"),
        ([A], None, {}, "whole number"),
        ([A], [RATE, RATE], {}, "whole number"),
        ([A], RATE, {"metod": "sum"}, "metod"),
        ([A], RATE, {"inputs": [{}, {}]}, "each of the 1"),
        ([A], RATE, {"inputs": [{"channels": [0]}]}, "channels is an option for files"),
        ([A], RATE, {"output": {"sample_rate": 8000}}, "output is an option for files"),
    ],
)
def test_bad_arguments_are_named(tracks, rate, options, words):
    with pytest.raises(dsp.UncombError, match=words):
        dsp.mix(tracks, rate, **options)
