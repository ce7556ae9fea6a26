"""Timecode, LTC and polyphonic files, from the file to the result."""

import resource

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfilt
from wavinfo import WavInfoReader

from dsp.errors import UncombError
from tests.jobs_on_files import run_job, warnings_of
from tests.media import RATE, bext_chunk, broadcast_wave, ixml_chunk, ltc, made, noise, picture, sound_file

X = noise(4, 3)
POLY = broadcast_wave(X, bext_chunk(stamp=3600 * RATE), ixml_chunk(["Boom", "Lav 1/2", ""]))


def heard(result, index=0):
    return soundfile.read(result.files[index].path, always_2d=True)[0].T


def stamped(samples, seconds):
    return broadcast_wave(samples, bext_chunk(stamp=round(seconds * RATE)))


def test_split_makes_a_track_of_each_channel_under_its_name(tmp_path):
    files = {"poly.wav": POLY, "camera.wav": X[1:2, RATE:]}
    result = run_job(tmp_path, "align", files, inputs=[{"split": True}, {}], reference=1, span="own")
    names = ["poly.wav (Boom)", "poly.wav (Lav 1/2)", "poly.wav (channel 3)", "camera.wav"]
    assert [track["name"] for track in result.report["tracks"]] == names
    assert [file.name for file in result.files][:2] == ["poly-Boom-aligned.wav", "poly-Lav 1_2-aligned.wav"]
    assert_array_equal(heard(result, 2), X[2:])
    assert WavInfoReader(result.files[3].path).bext.time_reference == 3601 * RATE


def test_a_split_inputs_options_go_to_each_of_its_tracks(tmp_path):
    inputs = [{"split": True, "channels": [2, 0], "gain_db": -20}]
    result = run_job(tmp_path, "mix", {"poly.wav": POLY}, inputs=inputs, method="sum")
    assert_allclose(heard(result)[0], (X[0] + X[2]) / 10, atol=1e-6)
    whole = run_job(tmp_path, "mix", {"poly.wav": POLY}, method="sum")
    assert "named_channels" in [finding["code"] for finding in whole.report["findings"]]
    with pytest.raises(UncombError, match="66 tracks"):
        run_job(tmp_path, "mix", dict.fromkeys("ab", noise(0.01, 33)), inputs=[{"split": True}] * 2)


@pytest.mark.parametrize("operation", ["mix", "downmix"])
def test_ltc_is_not_heard(tmp_path, operation):
    result = run_job(tmp_path, operation, {"a.wav": np.vstack([ltc(4, "10:00:00:00", 25), X[:1]])})
    assert_allclose(heard(result), X[:1], atol=1e-6)
    assert "Channel 1 of a.wav" in warnings_of(result)["ltc_channel"]
    assert WavInfoReader(result.files[0].path).bext.time_reference == pytest.approx(36_000 * RATE, abs=2)


def test_timecode_places_what_sound_cannot_across_midnight(tmp_path):
    camera = made(f"{picture(2)} -i a -timecode 00:00:01:05 -c:a pcm_s16le o.mov", a=X[1:2, : 2 * RATE])
    files = {
        "a.wav": stamped(X[:1], 86_399),
        "camera.mov": camera,
        "b.wav": np.vstack([X[2:, :-RATE], ltc(3, "00:00:00:10", 25)]),
    }
    assert not run_job(tmp_path, "align", files).report["tracks"][1]["related"]
    tracks = run_job(tmp_path, "align", files, use_timecode=True).report["tracks"]
    assert [track["start_seconds"] for track in tracks] == pytest.approx([0, 2.2, 1.4], abs=1e-3)
    assert [track["basis"] for track in tracks[1:]] == ["timecode"] * 2


def test_sound_wins_where_timecode_disagrees_and_the_report_says_so(tmp_path):
    result = run_job(
        tmp_path,
        "align",
        {"a.wav": stamped(X[:1], 100), "b.wav": stamped(X[:1, RATE:], 106)},
        use_timecode=True,
    )
    assert result.report["tracks"][1]["start_seconds"] == pytest.approx(1)
    assert "b.wav (5" in warnings_of(result)["timecode_disagrees"]


def test_a_pulled_up_recording_does_not_set_the_rate(tmp_path):
    result = run_job(tmp_path, "mix", {"a": sound_file(X[:1], rate=48_048), "b": X[1:2]}, method="sum")
    assert result.files[0].info.sample_rate == RATE


@pytest.mark.parametrize("container", ["opus", "webm", "mp4"])
def test_a_call_in_opus_counts_at_the_rate_that_it_was_recorded_at(tmp_path, container):
    low = sound_file(X[:1, :16_000], rate=16_000)
    call = made(f"-i a -c:a libopus o.{container}", a=low)
    for other, rate in ((low, 16_000), (X[:1], RATE), (call, RATE)):
        assert (
            run_job(tmp_path, "mix", {"call": call, "b": other}, method="sum").files[0].info.sample_rate
            == rate
        )


@pytest.mark.parametrize(
    ("edge_hz", "gain", "warned"), [(None, 1, True), (120, 3, False), (None, 1e-3, False)]
)
def test_full_range_sound_in_the_lfe_is_not_dropped_in_silence(tmp_path, edge_hz, gain, warned):
    six = noise(2, 6)
    six[3] = gain * (
        sosfilt(butter(4, edge_hz, fs=RATE, output="sos"), six[3])
        if edge_hz
        else six[3] * (np.arange(2 * RATE) > 1.7 * RATE)
    )
    result = run_job(tmp_path, "downmix", {"a": sound_file(six, format="FLAC")}, method="sum")
    assert ("lfe_dropped" in warnings_of(result)) == warned


def test_more_inputs_than_a_process_may_open_at_first(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    files = {f"{n}.flac": sound_file(X[:1, n * 100 :][:, :100], format="FLAC") for n in range(64)}
    resource.setrlimit(resource.RLIMIT_NOFILE, (100, limits[1]))
    try:
        result = run_job(tmp_path, "mix", files, method="sum", output={"sample_format": "float32"})
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert_allclose(heard(result)[0], X[0, :6400].reshape(64, 100).sum(axis=0), atol=1e-5)
