import csv
import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from dsp.files.limits import Limits
from dsp.media.layouts import LAYOUTS
from testbed.scenes import recordings
from tests.media import (
    TONES,
    chunk,
    ffmpeg,
    fmt_chunk,
    music,
    pcm16,
    pitches,
    read,
    refusal,
    riff,
    sound_file,
    tones,
)


@pytest.mark.recordings
def test_public_format_files():
    folder = recordings() / "formats"
    rows = list(csv.DictReader((folder / "EXPECTED.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        data = (folder / row["path"]).read_bytes()
        if row["kind"] == "refuse":
            assert refusal(data).code == "damaged_file"
            continue
        reading = read(data)
        frames, energy = int(row["frames"]), float(row["energy"])
        if reading.info.format == "ogg" and row["kind"] == "lossy":
            # The table is by FFmpeg, which miscounts short Vorbis files. The reference decoder does not.
            samples = soundfile.read(folder / row["path"])[0]
            frames, energy = len(samples), np.sum(samples**2)
        found = (reading.track.signal.rate, *reading.samples.shape, reading.warnings)
        assert found == (int(row["rate"]), int(row["channels"]), frames, {}), row
        assert np.sum(reading.samples**2, dtype=float) == pytest.approx(energy, 1e-4, 1e-7), row


EVERY_CONTAINER = [
    *("-f wav", "-f w64", "-f flac", "-f caf", "-c:a pcm_s24le -f mov", "-c:a flac -f matroska"),
    *("-c:a libvorbis -f ogg", "-c:a libopus -f ogg", "-c:a libopus -f webm", "-f ipod", "-f adts"),
]


@pytest.mark.parametrize(
    ("layout", "arguments"),
    [
        *((layout, arguments) for layout in ("5.1", "7.1") for arguments in EVERY_CONTAINER),
        *(("5.1", arguments) for arguments in ("-f aiff", "-c:a alac -f ipod", "-c:a alac -f caf")),
        *(("5.1(side)", arguments) for arguments in ("-f ac3", "-f eac3", "-c:a ac3 -f mp4", "-f wav")),
        *((layout, "-c:a libvorbis -f ogg") for layout in ("3.0", "quad", "5.0", "6.1")),
        *((layout, "-f flac") for layout in ("2.1", "4.0", "6.1")),
    ],
)
def test_the_same_routing_from_every_container(layout, arguments):
    reading = read(ffmpeg(tones(LAYOUTS[layout]), arguments, layout=layout))
    assert pitches(reading.samples) == [TONES[name] for name in LAYOUTS[layout]]
    assert reading.info.layout.removesuffix("(side)") == layout.removesuffix("(side)")
    assert reading.track.layout == LAYOUTS[reading.info.layout]


def test_film_order_is_put_into_wav_order():
    data = sound_file(tones(["FL", "FC", "FR", "SL", "SR", "LFE"]), format="CAF")
    mpeg_5_1_c = b"chan" + struct.pack(">QIII", 12, 123 << 16 | 6, 0, 0)
    reading = read(data[:52] + mpeg_5_1_c + data[52:])
    assert reading.info.layout == "5.1(side)"
    assert pitches(reading.samples) == [TONES[name] for name in LAYOUTS["5.1(side)"]]


@pytest.mark.parametrize(
    ("channels", "mask", "layout"),
    [(6, None, None), (6, 0, None), (6, 0x3, None), (4, 0x107, "4.0"), (2, 0xC, "stereo"), (1, 0x1, "mono")],
)
def test_channel_masks(channels, mask, layout):
    reading = read(riff(fmt_chunk(channels, mask=mask), chunk(b"data", pcm16(music(0.01, channels)))))
    assert (reading.info.layout, reading.track.layout) == (layout, LAYOUTS.get(layout))


@pytest.mark.parametrize("arguments", ["-f wav", "-f flac"])
@pytest.mark.parametrize(
    ("channels", "layout"), [([4], "mono"), ([5, 0], "stereo"), ([0, 1, 2], "3.0"), ([0, 2, 1], None)]
)
def test_a_choice_of_channels(arguments, channels, layout):
    x = music(0.1, 6)
    reading = read(ffmpeg(x, arguments), channels=channels)
    assert_array_equal(reading.samples, x[channels])
    assert reading.track.layout == LAYOUTS.get(layout)


def test_refusals():
    x = music(1, 3)
    assert refusal(b"").code == "empty_file"
    assert refusal(sound_file(x), channels=[3]).code == "no_such_channel"
    assert refusal(sound_file(x), Limits(max_channels=2)).code == "too_many_channels"
    assert refusal(sound_file(x), channels=[0] * 65).code == "too_many_channels"
    assert refusal(sound_file(x), Limits(max_seconds=0.9)).code == "too_long"
    for rate in (7_999, 384_001):
        assert refusal(sound_file(x, rate=rate)).code == "unsupported_sample_rate"
