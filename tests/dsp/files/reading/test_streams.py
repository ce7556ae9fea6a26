import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dsp.media.layouts import LAYOUTS
from testbed.scenes import recordings
from tests.jobs_on_files import run_job
from tests.media import RATE, TONES, made, noise, picture, pitches, read, tones

X = noise(1, 4)
MONOS = {f"t{index}": channel[None] for index, channel in enumerate(X)}
EACH = (
    " ".join(f"-i {name}" for name in MONOS)
    + f" {picture(1, size='720x576')} -map 4 -map 0 -map 1 -map 2 -map 3"
)


@pytest.mark.parametrize("extension", ["mxf", "mov", "mkv"])
def test_a_mono_stream_for_each_channel_is_one_file(extension):
    data = made(f"{EACH} -c:v mpeg2video -c:a pcm_s24le o.{extension}", **MONOS)
    reading = read(data)
    assert_array_equal(reading.samples, X)
    assert (reading.info.channels, reading.info.layout, reading.warnings) == (4, None, {})
    assert_array_equal(read(data, stream=2).samples, X[2:3])


def test_mono_streams_that_name_their_loudspeakers():
    order = ["FL", "FC", "FR", "BL", "BR", "LFE"]
    split = "channelsplit=channel_layout=5.1" + "".join(f"[{name}]" for name in LAYOUTS["5.1"])
    maps = " ".join(f"-map [{name}]" for name in order)
    reading = read(made(f"-i a -filter_complex {split} {maps} -c:a pcm_s16le o.mov", a=tones(LAYOUTS["5.1"])))
    assert reading.info.layout.startswith("5.1")
    assert pitches(reading.samples) == [TONES[name] for name in LAYOUTS["5.1"]]


def test_languages_are_alternatives_unless_all_are_asked_for():
    languages = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=fra"
    data = made(f"-i t0 -i t1 -map 0 -map 1 -c:a alac {languages} o.mov", **MONOS)
    assert list(read(data).warnings) == ["several_streams"]
    assert_array_equal(read(data, stream="all").samples, X[:2])


def test_all_streams_of_any_width_and_rate():
    reading = read(
        made("-i a -i b -map 0 -map 1 -ar:1 16000 -c:a flac o.mkv", a=X[:2], b=X[2:3]), stream="all"
    )
    assert_array_equal(reading.samples[:2], X[:2])
    assert np.corrcoef(reading.samples[2], X[2])[0, 1] > 0.99


@pytest.mark.parametrize("container", ["ts", "ac3"])
def test_a_broadcast_that_goes_from_stereo_to_surround_and_back(container):
    two = made("-i a -b:a 192k o.ac3", a=tones(["SL", "SR"]))
    six = made("-i a -b:a 448k o.ac3", a=tones(LAYOUTS["5.1"]))
    reading = read(made(f"-f ac3 -i a -c copy o.{container}", a=two + six + two))
    first, second, third = (part[:, 4000:-4000] for part in np.split(reading.samples, 3, axis=1))
    assert pitches(second) == [TONES[name] for name in LAYOUTS["5.1"]]
    for stereo in (first, third):
        assert stereo.std(axis=1) == pytest.approx([0.177, 0.177, 0, 0, 0, 0], abs=0.005)
    assert (reading.track.layout, list(reading.warnings)) == (LAYOUTS["5.1(side)"], ["format_changes"])


def test_raw_dv():
    reading = read(
        made(f"{picture(1, size='720x576')} -i a -timecode 10:00:00:05 -target pal-dv o.dv", a=X[:2])
    )
    assert_array_equal(reading.samples, X[:2])
    assert (reading.info.format, reading.track.timecode.seconds) == ("dv", 36_000.2)


@pytest.mark.recordings
@pytest.mark.parametrize("container", ["ac3", "mkv", "spdif"])
def test_ac3_is_not_compressed(container):
    data = (recordings() / "reported" / "dynamic_range_words.ac3").read_bytes()
    data = made(f"-f ac3 -i a -c copy o.{container}", a=data)
    if container == "spdif":
        data = made("-f s16le -ar 48000 -ac 2 -i a -c copy o.wav", a=data)
    samples = read(data).samples
    step = samples[:, 5 * RATE : 7 * RATE].std() / samples[:, RATE : 3 * RATE].std()
    assert 20 * np.log10(step) == pytest.approx(27.3, abs=0.5)


def source_of(folder, data, **options):
    result = run_job(folder, "analyze", {"film": data}, inputs=[options])
    return result.report["sources"][0]


def test_a_report_says_where_the_channels_that_were_read_lie(tmp_path):
    data = made("-i a -i b -map 0 -map 1 -c:a flac o.mkv", a=X[:1], b=X[1:])
    source = source_of(tmp_path, data, stream=1, channels=[2, 0])
    assert (source["streams"], source["positions"]) == ([1, 3], [3, 1])
    split = "channelsplit=channel_layout=3.0[l][r][c] -map [l] -map [c] -map [r]"
    data = made(f"-i a -filter_complex {split} -c:a pcm_s16le o.mov", a=tones(LAYOUTS["3.0"]))
    assert source_of(tmp_path, data)["positions"] == [0, 2, 1]


@pytest.mark.parametrize("container", ["mp4", "mkv", "ts"])
def test_a_picture_has_its_own_length_and_pixel_aspect(container):
    data = made(f"{picture(1, size='64x48')} -i a -aspect 2 -c:v libx264 -c:a aac o.{container}", a=noise(2))
    found = read(data).track.picture
    assert (found.seconds, found.pixel_aspect) == (pytest.approx(1, abs=0.03), 1.5)


@pytest.mark.parametrize("anticlockwise", [0, 90, 180, 270])
def test_a_picture_has_the_turn_that_ffprobe_sees(anticlockwise):
    data = made(f"{picture(1)} -i a -c:v mpeg4 o.mov", a=X[:1])
    data = made(f"-i a -c copy -metadata:s:v rotate={anticlockwise} o.mov", a=data)
    assert read(data).track.picture.rotation == -anticlockwise % 360
