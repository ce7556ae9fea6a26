"""Files that a device split, told from takes that only look so."""

import os
import shlex
import struct
from functools import cache

import pytest

from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Seam
from dsp.running.inputs import InputFile, Inputs
from tests.media import RATE, bext_chunk, broadcast_wave, chunk, fmt_chunk, made, noise, picture, riff

TEN = 36_000


def seams_of(folder, files, **options):
    """A file is its bytes, or those and a size to fill it up to."""
    inputs = []
    for number, (name, data) in enumerate(files.items()):
        content, size = data if isinstance(data, tuple) else (data, len(data))
        (path := folder / str(number)).write_bytes(content)
        os.truncate(path, size)
        inputs.append(InputFile(path, name.strip()))
    tracks = Inputs(inputs, [TrackOptions(**options)] * len(inputs), Limits()).load(Context())
    return [track.continues for track in tracks]


def take(start, made_at="", recorder="F8", channels=1):
    date = made_at and f"2024-05-06{made_at}"
    return broadcast_wave(noise(2, channels), bext_chunk("", recorder, round((TEN + start) * RATE), date))


def full(made_at):
    """2 GiB of stereo at 16 bits: 11,184 s."""
    head = riff(bext_chunk("", "H6", 0, f"2024-05-06{made_at}"), fmt_chunk(2), chunk(b"data", b""))
    size = 11_184 * RATE * 4
    return head[:4] + struct.pack("<I", len(head) - 8 + size) + head[8:-4] + struct.pack("<I", size), len(
        head
    ) + size


@cache
def clip(timecode=None, made_at=None, seconds=4):
    options = ["-timecode", timecode] * bool(timecode)
    options += ["-metadata", f"creation_time=2024-05-06T{made_at}Z"] * bool(made_at)
    return made(f"{picture(seconds)} -i a -c:v mpeg4 {shlex.join(options)} o.mp4", a=noise(seconds))


def test_a_recorders_parts_are_chained_by_their_stamps_in_any_order(tmp_path):
    files = {"c.wav": take(4), "a.wav": take(0), "b.wav": take(2), "next take.wav": take(6.04)}
    assert seams_of(tmp_path, files) == [Seam(2, 2), None, Seam(1, 2), None]


def test_each_microphone_goes_on_from_itself(tmp_path):
    files = {f"T{part}_Tr{mic}.WAV": take(2 * part) for part in (1, 2) for mic in (1, 2)}
    assert seams_of(tmp_path, files) == [None, None, Seam(0, 2), Seam(1, 2)]
    files = {"T1.WAV": take(0, channels=2), "T2.WAV": take(2, channels=2)}
    assert seams_of(tmp_path, files, split=True) == [None, None, Seam(0, 2), Seam(1, 2)]


@pytest.mark.parametrize(
    ("second", "goes_on"),
    [
        (take(2, "10:00:02"), True),
        (take(2, "10:00:00"), True),
        (take(2, "10:07:30"), False),
        (take(2, "10:00:02", recorder="702T"), False),
        (take(0, "10:00:00"), False),
    ],
    ids=["dated on", "dated alike", "record run", "another recorder", "a stem"],
)
def test_stamps_count_unless_the_calendar_or_the_device_says_otherwise(tmp_path, second, goes_on):
    assert seams_of(tmp_path, {"1.wav": take(0, "10:00:00"), "2.wav": second})[1] == (
        Seam(0, 2) if goes_on else None
    )


@pytest.mark.parametrize(
    ("name", "made_at", "seam"),
    [
        ("ZOOM0001_LR-0001.WAV", "10:00:00", Seam(0, 11_184)),
        ("ZOOM0002_LR.WAV", "13:06:25", Seam(0, 11_184, 1)),
        ("ZOOM0002_LR.WAV", "13:08:00", None),
        ("ZOOM0001_Tr1.WAV", "10:00:00", None),
    ],
)
def test_a_full_file_is_continued_by_its_name_or_by_the_calendar(tmp_path, name, made_at, seam):
    second = broadcast_wave(noise(1, 2), bext_chunk("", "H6", 0, f"2024-05-06{made_at}"))
    assert seams_of(tmp_path, {"ZOOM0001_LR.WAV": full("10:00:00"), name: second}) == [None, seam]


def test_an_editors_numbered_takes_are_not_parts(tmp_path):
    assert seams_of(tmp_path, {"Bass.wav": take(0), "Bass-0001.wav": take(0)}) == [None, None]


@pytest.mark.parametrize(
    ("first", "second", "goes_on"),
    [
        ("GX010042.MP4", "GX020042.MP4", True),
        ("GOPR0042.MP4", "GP010042.MP4", True),
        ("gp010042.mp4", "gp020042.mp4", True),
        ("DJI_0042_001.MP4", "DJI_0042_002.MP4", True),
        ("GX010042.MP4", "GX010043.MP4", False),
        ("GX010042.MP4", "GX030042.MP4", False),
        ("A/GX010042.MP4", "B/GX020042.MP4", False),
    ],
)
def test_chapters_are_known_by_their_names(tmp_path, first, second, goes_on):
    assert seams_of(tmp_path, {first: clip(), second: clip()}) == [
        None,
        Seam(0, 4, 0.04) if goes_on else None,
    ]


def test_a_chapter_that_either_of_two_cameras_may_have_made_is_left_to_its_sound(tmp_path):
    files = {"GX010001.MP4": clip(), "GX010001.MP4 ": clip(seconds=3), "GX020001.MP4": clip()}
    assert seams_of(tmp_path, files) == [None] * 3


@pytest.mark.parametrize(("made_at", "goes_on"), [("15:00:04", True), ("15:02:00", False), (None, False)])
def test_a_cameras_timecode_needs_the_calendar_to_agree(tmp_path, made_at, goes_on):
    files = {"C0001.MP4": clip("01:00:00:00", "15:00:00"), "C0002.MP4": clip("01:00:04:00", made_at)}
    assert seams_of(tmp_path, files) == [None, Seam(0, 4, 0.04) if goes_on else None]


def test_a_transport_stream_that_was_cut_runs_on_by_its_own_clock(tmp_path):
    whole = made(f"{picture(8)} -i a -c:v mpeg2video -g 5 -c:a ac3 -f mpegts o.mts", a=noise(8))
    cut = len(whole) // 188 // 2 * 188
    files = {"00000.MTS": whole[:cut], "00001.MTS": whole[cut:], "00002.MTS": whole}
    for number, data in enumerate(files.values()):
        (tmp_path / str(number)).write_bytes(data)
    inputs = [InputFile(tmp_path / str(number), name) for number, name in enumerate(files)]
    first, second, again = Inputs(inputs, [TrackOptions()] * 3, Limits()).load(Context())
    assert (first.continues, second.continues.track, again.continues) == (None, 0, None)
    start = round(second.continues.seconds * RATE)
    expected = again.signal.read(start + RATE, start + 2 * RATE)
    assert second.signal.read(RATE, 2 * RATE) == pytest.approx(expected, abs=0.02)
