from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from dsp.media.timecode import Timecode
from testbed.scenes import recordings
from tests.media import (
    RATE,
    bext_chunk,
    broadcast_wave,
    ixml_chunk,
    ltc,
    made,
    music,
    noise,
    picture,
    read,
    sound_file,
)

FILM, NTSC = Fraction(24_000, 1001), Fraction(30_000, 1001)
# An hour is 86,400 frames at 24 and 108,000 at 30, of which drop-frame skips 108.
LABELS = [
    ("01:00:00:00", FILM, 3603.6),
    ("01:00:00:12", Fraction(24), 3600.5),
    ("23:59:59:20", Fraction(25), 86_399.8),
    ("01:00:00:00", NTSC, 3603.6),
    ("01:00:00;00", NTSC, 107_892 * 1.001 / 30),
    ("00:00:59;25", NTSC, 1795 * 1.001 / 30),
    ("10:20:30:15", Fraction(30), 37_230.5),
]


@pytest.mark.parametrize(("label", "frame_rate", "seconds"), LABELS)
def test_ltc(label, frame_rate, seconds):
    track = read(sound_file(np.vstack([noise(2.5), ltc(2.6, label, frame_rate)[:, 4800:]]))).track
    assert track.timecode.seconds == pytest.approx(seconds + 0.1, abs=1e-4)
    assert (track.timecode.frame_rate, track.timecode.drop_frame) == (frame_rate, ";" in label)
    assert (track.ltc_channels, track.timecode.source) == ((1,), "ltc")


@pytest.mark.parametrize("way", ["-b:a 96k o.m4a", "-ar 16000 o.wav", "-ar 96000 -af volume=-0.01 o.flac"])
def test_ltc_through_a_cameras_input_wins_over_its_header(way):
    sagging = lfilter(*butter(1, 300, "high", fs=RATE), ltc(3, "12:00:00:00", 25)) + 0.1 * noise(3)
    track = read(made(f"-i a {way}", a=broadcast_wave(sagging, bext_chunk(stamp=5 * RATE)))).track
    assert (track.ltc_channels, track.timecode.seconds) == ((0,), pytest.approx(43_200, abs=1e-3))


def test_ltc_that_was_plugged_in_after_midnight_counts_back():
    track = read(sound_file(np.pad(ltc(3, "00:00:00:10", 25), ((0, 0), (2 * RATE, 0))))).track
    assert (track.ltc_channels, track.timecode.seconds) == ((0,), pytest.approx(86_398.4, abs=1e-3))


def test_a_microphone_into_which_ltc_leaks_is_still_sound():
    code, voice = ltc(6, "12:00:00:00", 25), noise(6) * (np.abs(np.arange(6 * RATE) / RATE - 1) < 0.3)
    assert read(sound_file(np.vstack([voice + 0.01 * code, code]))).track.ltc_channels == (1,)


def test_other_sounds_are_not_ltc():
    time = np.arange(RATE) / RATE
    turns = np.random.default_rng(0).choice([12, 24], 4000).cumsum()
    squares = [np.sign(np.sin(2 * np.pi * hz * time)) for hz in (1000, 2000)]
    others = np.vstack([*squares, np.searchsorted(turns, np.arange(RATE)) % 2 - 0.5, noise(1), music(1)])
    track = read(sound_file(0.5 * others)).track
    assert (track.ltc_channels, track.timecode) == ((), None)


def test_broken_ltc_gives_the_right_time_or_none():
    rng, found = np.random.default_rng(0), []
    for _ in range(40):
        code = ltc(1, "12:34:56:07", 25)
        for at in rng.integers(0, RATE, rng.choice([3, 30, 100])):
            code[:, at : at + rng.choice([12, 24, 500])] *= rng.choice([-1, 0])
        timecode = read(sound_file(code)).track.timecode
        found.append(timecode and round(timecode.seconds, 2))
    assert set(found) == {None, 45_296.28}


@pytest.mark.parametrize(("label", "frame_rate", "seconds"), LABELS)
def test_a_cameras_timecode(label, frame_rate, seconds):
    film = f"{picture(0.5, frame_rate)} -i a -c:v mpeg4 -c:a pcm_s16le -timecode '{label}' o.mov"
    track = read(made(film, a=noise(0.5))).track
    assert track.timecode.seconds == pytest.approx(seconds)
    assert (track.timecode.label(frame_rate), track.picture.frame_rate) == (label, frame_rate)


@pytest.mark.parametrize("way", ["-c:a pcm_s16le o.mxf", "-c:a flac o.mkv", "o.mp4"])
def test_timecode_in_other_containers(way):
    film = f"{picture(0.5, size='720x576')} -i a -c:v mpeg2video -timecode 10:00:00:05 {way}"
    assert read(made(film, a=noise(0.5))).track.timecode.seconds == pytest.approx(36_000.2)


def test_drop_frame_labels_are_those_of_another_library():
    from opentimelineio import opentime

    for count in [*range(1795, 1805), *range(17_978, 17_986), 107_892, 2_589_407]:
        label = opentime.to_timecode(opentime.RationalTime(count, float(NTSC)), float(NTSC), True)
        assert Timecode(float(count / NTSC), "camera", NTSC, True).label(NTSC) == label
        assert Timecode.parse(label, NTSC, "camera").seconds == pytest.approx(count / NTSC)


def test_time_runs_on_across_midnight():
    before, after = (Timecode.parse(label, FILM, "ltc") for label in ("23:59:59:00", "00:00:01:00"))
    assert after.since(before) == pytest.approx(2.002) == -before.since(after)
    assert before.later(2.002).label(FILM) == "00:00:01:00"


def test_a_time_stamp_in_ixml_alone():
    speed = (
        "<SPEED><TIMECODE_RATE>30000/1001</TIMECODE_RATE><TIMECODE_FLAG>DF</TIMECODE_FLAG>"
        "<TIMESTAMP_SAMPLE_RATE>96000</TIMESTAMP_SAMPLE_RATE>"
        "<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>1</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>"
        "<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>32704</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO></SPEED>"
    )
    timecode = read(broadcast_wave(noise(0.1), ixml_chunk(more=speed))).track.timecode
    assert timecode == Timecode((2**32 + 32_704) / 96_000, "header", NTSC, drop_frame=True)
    assert read(broadcast_wave(noise(0.1), bext_chunk(stamp=0))).track.timecode is None


@pytest.mark.recordings
@pytest.mark.parametrize(
    ("name", "source", "label", "frame_rate"),
    [
        ("gopro_max.mp4", "camera", "15:44:35:10", NTSC),
        ("sound_devices_702t.wav", "header", "12:40:14:00", FILM),
        ("zoom_h6_ltc.wav", "ltc", "18:34:17:02", 24),
    ],
)
def test_real_recorders(name, source, label, frame_rate):
    timecode = read((recordings() / "recorders" / name).read_bytes()).track.timecode
    assert (timecode.source, timecode.frame_rate, timecode.label(frame_rate)) == (source, frame_rate, label)


@pytest.mark.parametrize(
    ("in_bext", "in_ixml", "counted_at"),
    [(48_048, 48_048, 48_048), (96_000, 96_000, 96_000), (48_000, 96_000, 96_000), (48_048, 0, 48_048)],
    ids=["pulled down", "resampled", "resampled and stamped anew", "no copy"],
)
def test_a_stamp_is_counted_at_the_rate_that_ixml_states(in_bext, in_ixml, counted_at):
    speed = f"<TIMESTAMP_SAMPLE_RATE>{counted_at}</TIMESTAMP_SAMPLE_RATE>"
    speed += f"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>{3600 * in_ixml}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>"
    notes = bext_chunk(stamp=3600 * in_bext), ixml_chunk(more=f"<SPEED>{speed}</SPEED>")
    assert read(broadcast_wave(noise(0.1), *notes)).track.timecode.seconds == 3600
