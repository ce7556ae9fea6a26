"""Sound stays where the container's clock puts it."""

import io
import re

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.media import (
    RATE,
    corrupted,
    made,
    noise,
    null_db,
    outcomes_of_reading,
    picture,
    place_of,
    read,
    with_edits,
)

X = noise(4)


def excerpt(seconds):
    return X[:, round(seconds * RATE) :][:, : RATE // 4]


@pytest.mark.parametrize(
    ("codec", "joined"),
    [
        ("aac", "mp4"),
        ("aac", "mkv"),
        ("aac", "ts"),
        ("libopus", "mp4"),
        ("libmp3lame", "mov"),
        ("ac3", "mp4"),
    ],
)
def test_clips_joined_by_stream_copy_keep_to_their_picture(codec, joined):
    clips = {
        f"p{n}": made(f"{picture(1)} -i a -c:v mpeg4 -c:a {codec} o.mp4", a=part)
        for n, part in enumerate(np.split(X, 4, axis=1))
    }
    names = "".join(f"file {name}\n" for name in clips).encode()
    data = made(f"-f concat -i names -c copy o.{joined}", names=names, **clips)
    with av.open(io.BytesIO(data)) as film:
        times = sorted(float(p.pts * p.time_base) for p in film.demux(video=0) if p.size)
    reading = read(data)
    for clip in range(4):
        frame = reading.track.picture.start_seconds + times[25 * clip + 15] - times[0]
        assert place_of(excerpt(clip + 0.6), reading.samples) == pytest.approx(frame, abs=0.003)
    assert not reading.warnings


CONTAINERS = [
    ("mkv", "-c:v mpeg4 -c:a flac"),
    ("mp4", "-c:v mpeg4 -c:a aac"),
    ("ts", "-c:v mpeg4 -c:a mp2"),
    ("mpg", "-c:v mpeg2video -c:a mp2"),
    ("flv", "-c:v flv -c:a aac"),
    ("asf", "-c:v wmv2 -c:a pcm_s16le"),
    ("ogg", "-c:v libtheora -c:a libvorbis"),
]


@pytest.mark.parametrize(("extension", "codecs"), [*CONTAINERS, ("mov", "-c:a pcm_s16le")])
def test_sound_that_starts_after_its_picture(extension, codecs):
    reading = read(made(f"{picture(4)} -itsoffset 0.8 -i a {codecs} o.{extension}", a=X[:, : 2 * RATE]))
    late = place_of(excerpt(1), reading.samples) - 1 - reading.track.picture.start_seconds
    assert late == pytest.approx(0.8, abs=0.002)
    assert not reading.warnings


@pytest.mark.parametrize(("extension", "codecs"), [*CONTAINERS, ("avi", "-c:a libmp3lame")])
def test_a_gap_stays_open_and_is_not_damage(extension, codecs):
    reading = read(
        made(f'{picture(4)} -i a -af "aselect=not(between(t\\,1\\,2))" {codecs} o.{extension}', a=X)
    )
    apart = place_of(excerpt(3), reading.samples) - place_of(excerpt(0.5), reading.samples)
    assert apart == pytest.approx(2.5, abs=0.025 if extension == "avi" else 0.002)
    assert list(reading.warnings) == ["audio_gaps"]


def test_a_codec_that_sends_nothing_in_pauses():
    x = X * (np.abs(np.arange(X.size) / RATE - 2) > 1)
    reading = read(made('-i a -af "aselect=not(between(t\\,1.2\\,2.8))" -c:a libopus o.webm', a=x))
    assert place_of(excerpt(3.5), reading.samples) == pytest.approx(3.5, abs=0.025)
    assert not reading.warnings


def test_streams_of_one_file_keep_their_offset():
    data = made("-i a -itsoffset 0.8 -i a -map 0 -map 1 -c:a flac o.mkv", a=X)
    assert_array_equal(read(data, stream=0).samples, X)
    assert_array_equal(read(data, stream=1).samples, np.pad(X, ((0, 0), (38_400, 0))))


@pytest.mark.parametrize("extension", ["ts", "mpg"])
@pytest.mark.parametrize("starts", [(0, 0), (0, 600), (600, 0)])
@pytest.mark.parametrize("film", [f"{picture(2)} -c:v mpeg2video", ""], ids=["film", "radio"])
def test_a_clock_that_restarts(extension, starts, film):
    command = f"-i a {film} -c:a mp2 -output_ts_offset {{}} o.{extension}"
    halves = np.split(X, 2, axis=1)
    reading = read(
        b"".join(made(command.format(at), a=half) for at, half in zip(starts, halves, strict=True))
    )
    apart = place_of(excerpt(3), reading.samples) - place_of(excerpt(1), reading.samples)
    assert apart == pytest.approx(2, abs=0.003 if film else 0.025)
    assert reading.info.duration == pytest.approx(4, abs=0.1)
    assert "clock_restarts" in reading.warnings


def test_sound_may_pause_for_minutes_while_the_picture_goes_on():
    late = '-af "asetpts=PTS+gte(T\\,2)*100/TB"'
    reading = read(made(f"{picture(104, rate=2)} -i a {late} -c:v mpeg4 -c:a mp2 o.ts", a=X))
    assert reading.samples.size / RATE == pytest.approx(104, abs=0.1)


def test_a_sound_card_that_drifts_from_the_picture():
    reading = read(made(f"{picture(4)} -i a -af asetpts=PTS*1.01 -c:v mpeg4 -c:a pcm_s16le o.mkv", a=X))
    assert reading.samples.size / RATE == pytest.approx(4.04, abs=0.004)
    assert list(reading.warnings) == ["clock_followed"]


@pytest.mark.parametrize("lost_pages", [False, True])
def test_ogg_flac_that_was_joined_late(lost_pages):
    data = made(f"-i a -c:a flac -output_ts_offset {0 if lost_pages else 100} o.ogg", a=X)
    pages = [found.start() for found in re.finditer(b"OggS", data)]
    reading = read(data[: pages[2]] + data[pages[3] :] if lost_pages else data)
    assert_array_equal(reading.samples, X[:, -reading.samples.size :])
    assert reading.samples.size > 2.5 * RATE
    assert (reading.warnings, reading.info.duration) == ({}, reading.samples.size / RATE)


@pytest.mark.parametrize(("codec", "priming"), [("pcm_s16le", 0), ("alac", 0), ("aac -b:a 192k", 1024)])
def test_an_edit_list_is_followed_to_the_sample(codec, priming):
    edits = [(700, 100_001 + priming), (250, -1), (1000, 5_003 + priming), (500, 5_003 + priming)]
    reading = read(with_edits(made(f"-i a -c:a {codec} o.mov", a=X), *edits))
    expected = np.hstack([X[:, 100_001:133_601], np.zeros((1, 12_000)), X[:, 5003:53_003], X[:, 5003:29_003]])
    assert reading.samples.shape == expected.shape
    assert null_db(expected, reading.samples) > (20 if priming else 200)
    assert not reading.warnings


def test_damaged_films_give_a_result_or_a_clear_error():
    x, timecode = X[:, : RATE // 2], "-timecode 10:00:00:00"
    film = made(f"{picture(0.5)} -i a -c:v mpeg4 -c:a aac {timecode} o.mov", a=x)
    files = [with_edits(film, (100, 9000), (50, -1), (200, 1024))] * 2
    files += [2 * made(f"{picture(0.5)} -i a -c:v mpeg4 -c:a mp2 o.ts", a=x)]
    files += [made(f"{picture(0.5)} -i a -map 0 -map 1 -map 1 -c:v mpeg4 -c:a alac {timecode} o.mkv", a=x)]
    files += [made(f"{picture(0.5)} -itsoffset 0.2 -i a -c:a libmp3lame o.avi", a=x)]
    # MOV's index is at its end, where `corrupted` seldom strikes.
    index = files[0].rindex(b"moov")
    damaged = [corrupted(seed, files) for seed in range(100)]
    damaged += [files[0][:index] + corrupted(seed, [files[0][index:][::-1]])[::-1] for seed in range(60)]
    assert outcomes_of_reading(damaged) == {"read", "warned", "refused"}
