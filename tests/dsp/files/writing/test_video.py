"""Videos are read back with the ffmpeg program."""

from functools import cache

import numpy as np
import pytest

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.media.layouts import LAYOUTS
from testbed.scenes import recordings
from tests.jobs_on_files import run_job, warnings_of
from tests.media import RATE, ffprobe, made, noise, picture, pitches, place_of, tones, with_edits

X = noise(6)
H264 = "-c:v libx264 -preset veryfast -bf 3 -pix_fmt yuv420p"
SUBTITLES = (
    "1\n00:00:00,500 --> 00:00:01,000\nCafé & <i>cake</i>\n\n2\n00:00:01,500 --> 00:00:01,900\n三\n".encode()
)
CHAPTERS = b";FFMETADATA1\ntitle=Film\n" + b"".join(
    b"[CHAPTER]\nTIMEBASE=1/1\nSTART=%d\nEND=%d\ntitle=Part %d\n" % (n, n + 1, n) for n in range(2)
)


@cache
def film(arguments=f"{H264} -c:a aac o.mp4", start=0, more=""):
    return made(
        f"{picture(2)} -i a {more} {arguments}", a=X[:, start : start + 2 * RATE], s=SUBTITLES, c=CHAPTERS
    )


def redone(folder, data, format, **output):
    result = run_job(folder, "shift", {"film": data}, shift_hz=0, output={"format": format, **output})
    return result.files[0].path, warnings_of(result)


def frames(data):
    """Each decoded frame's time from the first, and its checksum."""
    lines = made("-i a -map 0:v:0 -vsync 0 -enc_time_base 1:1000 -f framecrc o", a=data).decode().splitlines()
    rows = [line.split(",") for line in lines if not line.startswith("#")]
    return [int(row[2]) - int(rows[0][2]) for row in rows], [row[5] for row in rows]


def sound_against_picture(path, channels=1):
    start = next(
        float(each["start_time"]) for each in ffprobe(path)["streams"] if each["codec_type"] == "video"
    )
    timed = f"aresample=48000:async=1:min_hard_comp=0.005:first_pts={round(start * RATE)}"
    command = f"-copyts -i a -af {timed} -f f32le o"
    return np.frombuffer(made(command, a=path.read_bytes()), "<f4").reshape(-1, channels).T


@pytest.mark.parametrize(
    ("format", "chosen", "codec"),
    [
        *(("mp4", None, "aac"), ("mp4", "opus", "opus"), ("mp4", "flac", "flac")),
        *(("mov", None, "pcm_s24le"), ("mov", "aac", "aac")),
        *(("mkv", None, "flac"), ("mkv", "pcm", "pcm_s24le"), ("mkv", "aac", "aac"), ("mkv", "opus", "opus")),
    ],
)
def test_no_codec_shifts_the_sound(tmp_path, format, chosen, codec):
    path, warnings = redone(tmp_path, film(), format, audio_codec=chosen)
    sound = sound_against_picture(path)
    assert place_of(X[:, RATE : RATE + 9600], sound) == pytest.approx(1, abs=0.001)
    assert sound.size / RATE == pytest.approx(2, abs=0.025)
    assert ([each["codec_name"] for each in ffprobe(path)["streams"]], warnings) == (["h264", codec], {})


@pytest.mark.parametrize(
    ("source", "format"),
    [
        *((f"{H264} -c:a aac o.mp4", format) for format in ("mp4", "mov", "mkv")),
        (f"{H264} -c:a flac o.mkv", "mp4"),
        (f"{H264} -c:a ac3 o.ts", "mov"),
        (f"{H264} -c:a mp2 o.ts", "mkv"),
        ("-c:v mpeg4 -bf 2 -c:a pcm_s16le o.avi", "mp4"),
        ("-c:v prores -c:a pcm_s16le o.mov", "mov"),
        ("-c:v libvpx-vp9 -cpu-used 8 o.webm", "mp4"),
        (f'-vf "select=gt(mod(n\\,7)\\,2)+not(n)" -vsync vfr {H264} o.mp4', "mp4"),
        (f'-vf "select=gt(mod(n\\,7)\\,2)+not(n)" -vsync vfr {H264} -c:a flac o.mkv', "mov"),
    ],
)
def test_every_frame_keeps_its_pixels_and_its_time(tmp_path, source, format):
    path, _ = redone(tmp_path, film(source), format)
    assert frames(path.read_bytes()) == frames(film(source))


def test_a_film_that_was_trimmed_or_joined_by_stream_copy(tmp_path):
    trimmed = made("-ss 0.52 -i a -c copy o.mp4", a=film())
    path, _ = redone(tmp_path, trimmed, "mov")
    assert frames(path.read_bytes()) == frames(trimmed)
    assert place_of(X[:, RATE : RATE + 9600], sound_against_picture(path)) == pytest.approx(0.48, abs=0.001)
    assert "hidden_frames_shown" in redone(tmp_path, trimmed, "mkv")[1]
    halves = [film(f"{H264} -c:a mp2 o.ts", start) for start in (0, 2 * RATE)]
    path, _ = redone(tmp_path, b"".join(halves), "mp4")
    assert frames(path.read_bytes())[0] == list(range(0, 4000, 40))
    assert place_of(X[:, 3 * RATE :][:, :9600], sound_against_picture(path)) == pytest.approx(3, abs=0.003)


@pytest.mark.parametrize(
    ("source", "format"), [("mov", "mp4"), ("mov", "mkv"), ("mkv", "mov"), ("mkv", "mkv")]
)
def test_what_survives_beside_the_picture(tmp_path, source, format):
    colours = "-color_primaries bt2020 -color_trc arib-std-b67 -colorspace bt2020nc -aspect 2"
    extras = (
        f"-map 0 -map 1 -map 2 -map_metadata 3 -metadata:s:s language=fra -timecode 10:00:00:05 {colours}"
    )
    text = "mov_text" if source == "mov" else "srt"
    data = film(f"{H264} -c:a aac -c:s {text} {extras} o.{source}", more="-f srt -i s -i c")
    path, warnings = redone(tmp_path, data, format)
    found = ffprobe(path)
    video, subtitles = (
        next(s for s in found["streams"] if s["codec_type"] == kind) for kind in ("video", "subtitle")
    )
    tags = {key.lower(): text for key, text in (found["format"]["tags"] | video["tags"]).items()}
    assert (tags["timecode"], tags["title"], subtitles["tags"]["language"]) == ("10:00:00:05", "Film", "fra")
    assert (video["color_transfer"], video["display_aspect_ratio"]) == ("arib-std-b67", "2:1")
    assert [each["tags"]["title"] for each in found["chapters"]] == ["Part 0", "Part 1"]
    assert float(found["chapters"][1]["start_time"]) == pytest.approx(1, abs=0.025)
    words = made("-i a -c:s text o.srt", a=path.read_bytes()).decode()
    assert "00:00:00,500 --> 00:00:01,000\nCafé & cake" in words
    assert ("三" in words, warnings) == (True, {})


@pytest.mark.parametrize("format", ["mp4", "mov"])
def test_rotation_and_an_early_index(tmp_path, format):
    turned = made("-i a -c copy -metadata:s:v rotate=90 o.mp4", a=film())
    path, _ = redone(tmp_path, turned, format)
    assert ffprobe(path)["streams"][0]["side_data_list"][0]["rotation"] == 90
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")


def test_a_large_film_gets_its_early_index_without_a_second_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("dsp.files.writing.video._MOST_INDEX_SHARE", 1000)
    data = redone(tmp_path, film(), "mp4")[0].read_bytes()
    assert data.index(b"moov") < 1 << 20 < data.index(b"mdat")
    assert frames(data) == frames(film())


def test_what_cannot_survive_is_named(tmp_path):
    attached = "-map 0 -map 1 -map 2 -c:s ass -attach s -metadata:s:t mimetype=font/ttf"
    data = film(f"{H264} {attached} o.mkv", more="-f srt -i s")
    assert "subtitle styles, attachment stream (s)" in redone(tmp_path, data, "mp4")[1]["streams_left_out"]
    path, warnings = redone(tmp_path, data, "mkv")
    assert ([each["codec_type"] for each in ffprobe(path)["streams"]][2:], warnings) == (
        ["subtitle", "attachment"],
        {},
    )


def test_a_picture_whose_timing_a_copy_would_lose_is_refused(tmp_path):
    uncut = made(f"-i a {picture(6)} -map 0 -map 1 -c:v mpeg4 -g 50 -c:a pcm_s16le o.mov", a=X)
    for data in (with_edits(uncut, (1000, 0), (2000, 3 * 12_800)), film(f"{H264} o.avi")):
        with pytest.raises(UncombError, match="cannot be copied"):
            redone(tmp_path, data, "mp4")


@pytest.mark.recordings
def test_a_real_camera(tmp_path):
    data = (recordings() / "recorders" / "gopro_max.mp4").read_bytes()
    path, warnings = redone(tmp_path, data, "mp4")
    assert len({made("-i a -map 0:v -c copy -f md5 o", a=each) for each in (data, path.read_bytes())}) == 1
    streams = ffprobe(path)["streams"]
    assert [each["codec_tag_string"] for each in streams] == ["avc1", "mp4a", "gpmd", "tmcd"]
    assert streams[0]["tags"]["timecode"] == "15:44:35:10"
    assert warnings == {"streams_left_out": "shift.mp4 does not have its source's data stream (GoPro SOS)."}


def test_a_camera_gets_the_recorders_sound(tmp_path):
    files = {"camera": film(start=3 * RATE), "recorder": X}
    result = run_job(tmp_path, "mix", files, inputs=[{"mute": True}, {}], output={"format": "mov"})
    assert sound_against_picture(result.files[0].path) == pytest.approx(X[:, 3 * RATE : 5 * RATE], abs=0.01)
    assert list(warnings_of(result)) == ["cut_to_picture"]
    assert "3.0 s before and 1.0 s after" in warnings_of(result)["cut_to_picture"]
    assert result.report["summary"][0].endswith("1 thing needs attention.")


def test_align_gives_every_clip_the_references_sound(tmp_path):
    clips = {
        "one": film(start=RATE),
        "two": film(start=3 * RATE),
        "other": made(f"{picture(2)} -i a o.mov", a=noise(2, seed=1)),
    }
    recorder = np.vstack([X, -X / 2])[:, : 9 * RATE // 2]
    result = run_job(tmp_path, "align", {"recorder": recorder, **clips}, output={"format": "mkv"})
    assert [file.name for file in result.files] == [f"{name}-aligned.mkv" for name in clips]
    one, two = (sound_against_picture(file.path, 2) for file in result.files[:2])
    assert one == pytest.approx(recorder[:, RATE : 3 * RATE], abs=0.01)
    assert two[:, :RATE] == pytest.approx(recorder[:, 3 * RATE : 4 * RATE], abs=0.01)
    assert "0.5 s of two" in warnings_of(result)["reference_too_short"].replace("0.50", "0.5")
    assert result.files[2].info.channels == 1


def test_a_films_stereo_version(tmp_path):
    data = made(f"{picture(1)} -i a {H264} -c:a flac o.mkv", a=tones(LAYOUTS["5.1"]))
    result = run_job(tmp_path, "downmix", {"film": data}, layout="stereo", output={"format": "mkv"})
    assert pitches(sound_against_picture(result.files[0].path, 2)) == [300, 500]
    assert (result.files[0].info.media_type, result.files[0].info.has_picture) == ("video/matroska", True)


@pytest.mark.parametrize(
    ("operation", "files", "options", "words"),
    [
        ("shift", "prores", {"shift_hz": 5, "output": {"format": "mp4"}}, "(prores). Choose mov or mkv"),
        ("mix", "six prores", {"output": {"format": "mov"}}, "set reference to 1"),
        ("align", "six six", {"output": {"format": "mov"}}, "has no picture"),
        ("mix", "six", {"output": {"format": "mp3"}}, "mp3 holds 2"),
        ("align", "prores six", {"output": {"format": "mp3"}}, "mp3 holds 2"),
        ("downmix", "six", {"layout": "5.1", "output": {"format": "mp3"}}, "mp3 holds 2"),
        ("downmix", "six", {"output": {"format": "mp3", "bit_rate_kbps": 100}}, "Choose from 32"),
    ],
)
def test_an_impossible_output_is_refused_before_any_work(tmp_path, operation, files, options, words):
    contents = {"six": tones(LAYOUTS["5.1"]), "prores": film("-c:v prores -c:a pcm_s16le o.mov")}
    inputs, progress = {f"{name}{n}": contents[name] for n, name in enumerate(files.split())}, []
    with pytest.raises(UncombError) as caught:
        run_job(tmp_path, operation, inputs, Context(on_progress=progress.append), **options)
    assert (words in caught.value.message, progress) == (True, [])
