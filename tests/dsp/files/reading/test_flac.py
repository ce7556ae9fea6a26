import io
import re
from itertools import pairwise

import av
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from dsp.files.limits import Limits
from tests.media import ID3V1, RATE, ape_tag, id3v2, music, read, refusal, sound_file

X = music(2)


def crc(data, polynomial, bits):
    value = 0
    for byte in data:
        value ^= byte << bits - 8
        for _ in range(8):
            value = (value << 1 ^ (polynomial if value >> bits - 1 else 0)) & (1 << bits) - 1
    return value.to_bytes(bits // 8)


def frame(number, values, bits=16, samples=None, variable=False, rate=RATE):
    """One mono frame by RFC 9639: verbatim, or constant when `samples` is given."""
    depth = {8: 1, 12: 2, 16: 4, 20: 5, 24: 6, 32: 7}.get(bits, 0)
    header = bytes([0xFF, 0xF8 | variable, 0x7D, depth << 1]) + chr(number).encode(errors="surrogatepass")
    header += ((samples or len(values)) - 1).to_bytes(2) + rate.to_bytes(2)
    digits = "".join(format(int(value) % 2**bits, f"0{bits}b") for value in values)
    digits += "0" * (-len(digits) % 8)
    body = (
        header
        + crc(header, 0x07, 8)
        + (b"\0" if samples else b"\2")
        + int(digits, 2).to_bytes(len(digits) // 8)
    )
    return body + crc(body, 0x8005, 16)


def block(kind, content, last=False, size=None):
    return bytes([kind | last << 7]) + (size or len(content)).to_bytes(3) + content


def streaminfo(bits=16, channels=1, samples=0, block_size=4096, last=True):
    fields = RATE << 44 | channels - 1 << 41 | bits - 1 << 36 | samples
    return block(0, 2 * block_size.to_bytes(2) + (9).to_bytes(3) * 2 + fields.to_bytes(8) + bytes(16), last)


VALUES = np.round(music(0.02)[0] * 2**15)
PARTS = np.split(VALUES, 10)
FRAMES = b"".join(frame(number, part) for number, part in enumerate(PARTS))


@pytest.mark.parametrize("bits", [4, 8, 12, 15, 16, 20, 24, 32])
def test_any_bit_depth(bits):
    values = np.array([-1, -0.5, 0, 0.125, 0.875] * 4)
    reading = read(b"fLaC" + streaminfo(bits) + frame(0, values * 2 ** (bits - 1), bits))
    assert_array_equal(reading.samples, [values])
    assert reading.info.duration == 20 / RATE


@pytest.mark.parametrize(
    "start",
    [
        b"fLaC" + streaminfo(block_size=16),
        b"fLaC" + streaminfo(bits=24),
        b"fLaC" + streaminfo(channels=5),
        b"fLaC" + streaminfo(samples=100),
        b"fLaC" + block(1, bytes(99), last=True),
        b"fLaC" + block(1, bytes(99)) + streaminfo(),
        b"fLaC" + streaminfo(last=False) + block(4, b"\xff" * 40, last=True),
        b"fLaC" + streaminfo(last=False) + block(4, b"tag" * 99, size=11) + block(1, bytes(9), last=True),
        b"fLaC" + streaminfo(last=False) + block(1, bytes(9), last=True, size=500),
        b"fLaC" + streaminfo(last=False) + block(6, FRAMES * 8000, last=True),
        id3v2(b"art" * 99) + bytes(99) + b"fLaC" + streaminfo(),
        b"",
        FRAMES[-70:],
    ],
    ids=lambda start: str(len(start)),
)
def test_the_frames_count_and_the_metadata_does_not(start):
    reading = read(start + FRAMES + ape_tag(b"art" * 99) + ID3V1)
    assert_array_equal(reading.samples, [VALUES / 2**15])
    assert (reading.info.duration, reading.warnings) == (0.02, {})


def test_a_stated_length_past_the_limit_is_not_believed():
    assert_array_equal(read(b"fLaC" + streaminfo(samples=2**35) + FRAMES).samples, [VALUES / 2**15])


@pytest.mark.parametrize("start", [b"", b"fLaC" + streaminfo()])
def test_a_stream_that_was_joined_late(start):
    reading = read(start + b"".join(frame(900_000 + n, part) for n, part in enumerate(PARTS)))
    assert_array_equal(reading.samples, [VALUES / 2**15])
    assert (reading.info.duration, reading.warnings) == (0.02, {})


@pytest.mark.parametrize("flagged", [True, False], ids=["current", "before 2007"])
def test_variable_block_size(flagged):
    edges = [0, 16, 100, 400, 432, 700, 960]
    frames = [frame(a, VALUES[a:b], variable=flagged) for a, b in pairwise(edges)]
    reading = read(b"fLaC" + streaminfo() + b"".join(frames))
    assert_array_equal(reading.samples, [VALUES / 2**15])
    assert (reading.info.duration, reading.warnings) == (0.02, {})
    del frames[3]
    reading = read(b"fLaC" + streaminfo() + b"".join(frames))
    assert_array_equal(reading.samples[0, 432:], VALUES[432:] / 2**15)


@pytest.mark.parametrize("size", [1, 65_535, 65_536])
def test_extreme_block_sizes(size):
    data = b"fLaC" + streaminfo() + b"".join(frame(n, [n], samples=size) for n in range(3))
    if size == 65_536:  # forbidden
        assert refusal(data).code == "damaged_file"
    else:
        assert_array_equal(read(data).samples, [np.repeat([0, 1, 2], size) / 2**15])


def test_audio_that_looks_like_frame_headers():
    values = np.frombuffer(frame(1, [0] * 16)[:10] * 16, ">i2")
    assert_array_equal(
        read(b"fLaC" + streaminfo() + frame(0, values) + frame(1, values)).samples[0] * 2**15, [*values] * 2
    )


def test_bit_depth_may_change():
    frames = [frame(n, [2 ** (bits - 2)], bits, samples=99) for n, bits in enumerate([16, 8, 24])]
    assert_array_equal(read(b"fLaC" + streaminfo() + b"".join(frames)).samples, np.full((1, 297), 0.5))


def test_why_frames_are_found_here_and_not_by_either_library():
    """This is how a recording of a FLAC radio stream begins."""
    whole = sound_file(X, format="FLAC")
    late = whole[len(whole) // 3 :]
    with pytest.raises(soundfile.LibsndfileError):
        soundfile.info(io.BytesIO(late))
    with pytest.raises(av.InvalidDataError):
        av.open(io.BytesIO(late))
    samples = read(late).samples
    assert samples.size > RATE
    assert_array_equal(samples, X[:, -samples.size :])


def test_joined_files():
    assert_array_equal(read(2 * sound_file(X, format="FLAC")).samples, np.tile(X, 2))


@pytest.mark.parametrize("rest", [{"rate": 24_000}, {"channels": 2}])
def test_a_change_of_rate_or_channels_is_read_through(rest):
    second = sound_file(music(2, **rest), format="FLAC", rate=rest.get("rate", RATE))
    reading = read(sound_file(X, format="FLAC") + second)
    assert reading.samples.shape == (rest.get("channels", 1), 4 * RATE)
    assert_array_equal(reading.samples[:1, : X.size], X)
    assert re.search("from mono at 48000 Hz .* at 0:02.000", reading.warnings["format_changes"])


@pytest.mark.parametrize("index", [0, 4, 8])
@pytest.mark.parametrize("byte", [1, 50])
def test_one_wrong_bit_costs_one_frame(index, byte):
    data = bytearray(FRAMES)
    data[index * len(FRAMES) // 10 + byte] ^= 0x10
    reading = read(b"fLaC" + streaminfo() + data)
    assert_array_equal(reading.samples[0] * 2**15, np.where(np.arange(960) // 96 == index, 0, VALUES))
    assert list(reading.warnings) == ["damaged_audio"]
    assert f"from 0:00.{2 * index:03} to 0:00.{2 * index + 2:03}" in reading.warnings["damaged_audio"]


@pytest.mark.parametrize("samples", [0, 960])
def test_truncated(samples):
    reading = read(b"fLaC" + streaminfo(samples=samples) + FRAMES[:-20])
    assert_array_equal(reading.samples[0] * 2**15, VALUES[:-96])
    assert "0:00.018" in reading.warnings["truncated_file"]


@pytest.mark.parametrize("stated", [0, 1000, 11_000 * 65_535])
def test_a_day_of_silence_is_refused_whatever_it_states(stated):
    frames = b"".join(frame(n, [0], samples=65_535, rate=8000) for n in range(11_000))
    assert refusal(b"fLaC" + streaminfo(samples=stated) + frames).code == "too_long"


def test_the_limit_holds_when_only_decoding_shows_the_length():
    assert refusal(5 * sound_file(X, format="FLAC"), Limits(max_seconds=5)).code == "too_long"
