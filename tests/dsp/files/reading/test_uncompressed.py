import io
import struct

import av
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.files.reading.loading import open_track
from dsp.files.reading.options import InputOptions
from tests.media import (
    ID3V1,
    RATE,
    ape_tag,
    chunk,
    ffmpeg,
    fmt_chunk,
    id3v2,
    music,
    null_db,
    pcm16,
    read,
    refusal,
    riff,
    sound_file,
)

X = music(0.25)
LIST = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"Some data about a take\0"))
ENCODINGS = [
    (format, subtype, endian)
    for format in ("WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "CAF")
    for subtype in ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ALAW", "ULAW")
    for endian in ("FILE", "LITTLE", "BIG")
    if soundfile.check_format(format, subtype, endian)
]


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("frames", [15, 16, 17, 32, 1001])
def test_24_bits_are_exact_up_to_the_end_of_a_vector_and_past_it(channels, frames):
    samples = np.random.default_rng(0).integers(-(2**23), 2**23, (channels, frames)) / 2**23
    assert_array_equal(read(sound_file(samples, "PCM_24")).samples, samples)


@pytest.mark.parametrize(("format", "subtype", "endian"), ENCODINGS)
def test_every_encoding_reads_as_libsndfile_reads_it(format, subtype, endian):
    data = sound_file(
        np.random.default_rng(0).uniform(-1, 1, (3, 1001)) ** 3, subtype, format, 44_100, endian
    )
    reading = read(data)
    assert_allclose(reading.samples, soundfile.read(io.BytesIO(data))[0].T, rtol=1e-7)
    assert (reading.info.sample_rate, reading.info.duration, reading.warnings) == (44_100, 1001 / 44_100, {})


@pytest.mark.parametrize(("bits", "width"), [(12, 2), (20, 3), (24, 4), (36, 5), (45, 6), (53, 7), (64, 8)])
def test_odd_depths_fill_their_bytes_from_the_top(bits, width):
    values = [-1, -0.5, 0, 2**-11, 0.75]
    data = b"".join(int(v * 2 ** (8 * width - 1)).to_bytes(width, "little", signed=True) for v in values)
    assert_array_equal(read(riff(fmt_chunk(1, bits, width), chunk(b"data", data))).samples, [values])


def test_alsa_puts_24_bits_at_the_bottom():
    values = np.array([-(2**23), -3, 1, 2**22 + 1])
    data = riff(fmt_chunk(1, 24, 4), chunk(b"data", values.astype("<i4").tobytes()))
    assert_array_equal(read(data).samples, [values / 2**23])


@pytest.mark.parametrize("frame_size", [1, 2, 5, 8])
def test_a_wrong_frame_size_is_outvoted(frame_size):
    x = music(0.1, 2)
    assert_array_equal(read(riff(fmt_chunk(2, frame_size=frame_size), chunk(b"data", pcm16(x)))).samples, x)


@pytest.mark.parametrize("size", [0, 0x7FFF_F000, 0x7FFF_FFFF, 0xFFFF_FFFF])
@pytest.mark.parametrize("after", [b"", LIST, LIST + chunk(b"id3 ", id3v2(b"x" * 501)), ID3V1])
def test_a_size_that_says_nothing(size, after):
    reading = read(riff(fmt_chunk(), chunk(b"data", pcm16(X), size), after))
    assert_array_equal(reading.samples, X)
    assert not reading.warnings


@pytest.mark.parametrize("format", ["wav", "wav -rf64 always", "w64", "aiff", "au", "caf"])
def test_files_written_to_a_pipe(format):
    reading = read(ffmpeg(X, f"-f {format}", piped=True))
    assert_array_equal(reading.samples, X)
    assert not reading.warnings


@pytest.mark.parametrize(
    "data",
    [
        riff(
            chunk(b"JUNK", bytes(27)),
            LIST,
            fmt_chunk(),
            chunk(b"odd ", b"abc"),
            chunk(b"data", pcm16(X)),
            LIST,
        ),
        riff(chunk(b"data", pcm16(X)), fmt_chunk()),
        riff(fmt_chunk(), chunk(b"odd ", b"abc")[:-1], chunk(b"data", pcm16(X))),
        riff(fmt_chunk(), LIST + b"\0", chunk(b"data", pcm16(X)), b"\0", chunk(b"big ", b"a" * 999)),
        riff(fmt_chunk(), chunk(b"LIST", LIST[8:], size=9999), chunk(b"data", pcm16(X))),
        riff(fmt_chunk(), chunk(b"data", pcm16(X)), chunk(b"iXML", b"<a>" * 999))[:-500],
        id3v2(b"art" * 99) + riff(fmt_chunk(), chunk(b"data", pcm16(X))) + ape_tag(b"art" * 999) + ID3V1,
        riff(fmt_chunk(), chunk(b"data", pcm16(X))) + id3v2(b"art" * 999),
        riff(fmt_chunk(), chunk(b"data", pcm16(X))) + bytes(5000),
    ],
    ids=[
        "chunks",
        "fmt last",
        "unpadded",
        "overpadded",
        "false size",
        "cut tag",
        "tags",
        "id3 last",
        "zeros",
    ],
)
def test_all_the_audio_and_only_the_audio(data):
    reading = read(data)
    assert_array_equal(reading.samples, X)
    assert not reading.warnings


def test_audio_past_the_stated_end_is_read():
    reading = read(riff(fmt_chunk(), chunk(b"data", pcm16(X), size=9600), LIST))
    assert_array_equal(reading.samples, X)
    assert "0:00.100" in reading.warnings["wrong_length"]


@pytest.mark.parametrize("after", [np.random.default_rng(0).bytes(5000), sound_file(X)], ids=["junk", "wav"])
def test_other_bytes_past_the_stated_end_are_left_out(after):
    reading = read(sound_file(X) + after)
    assert_array_equal(reading.samples, X)
    assert f"{len(after)} bytes" in reading.warnings["ignored_data"]


@pytest.mark.parametrize(
    "at_the_wrap", [b"", chunk(b"LIST", bytes(8)), b"abcd" + struct.pack("<I", 2**32 - 8)]
)
def test_a_size_that_wrapped_at_4_gib(tmp_path, at_the_wrap):
    path, frames = tmp_path / "long.wav", 2**30 + 1000
    with path.open("wb") as file:  # sparse
        file.write(riff(fmt_chunk(2), chunk(b"data", bytes(4000) + at_the_wrap, size=4 * frames % 2**32)))
        file.seek(44 + 4 * (frames - X.size))
        file.write(pcm16(np.vstack([X, -X])) + LIST)
    signal = open_track(path, "long", InputOptions(), Context(), Limits()).signal
    assert signal.frames == frames
    assert_array_equal(signal.read(frames - X.size, frames)[1:], -X)


def test_samples_that_look_like_a_chunk_do_not_end_a_recording():
    x = X.copy()
    x[0, 4800:4804] = np.frombuffer(b"A0b1\x10\0\0\0", "<i2") / 2**15
    assert_array_equal(read(riff(fmt_chunk(), chunk(b"data", pcm16(x), size=9600))).samples, x)


@pytest.mark.parametrize("format", ["WAV", "RF64", "W64", "AIFF", "AU", "CAF"])
def test_a_truncated_file_gives_its_whole_frames(format):
    x = music(0.25, 2)
    reading = read(sound_file(x, "PCM_24", format)[: -6 * 4800 + 5])
    assert_array_equal(reading.samples, x[:, :7200])
    assert "0:00.150" in reading.warnings["truncated_file"]
    assert "0:00.250" in reading.warnings["truncated_file"]


@pytest.mark.parametrize("after", [b"", LIST, LIST + chunk(b"id3 ", id3v2(b"x" * 500))])
def test_a_file_with_no_samples(after):
    assert refusal(riff(fmt_chunk(), chunk(b"data", b""), after)).code == "no_audio"


@pytest.mark.parametrize("subtype", ["FLOAT", "DOUBLE"])
def test_samples_that_are_not_finite_are_named_and_silenced(subtype):
    x = 3 * music(4, 2)
    bad = x.copy()
    places = ([1, 0, 1, 0], [3 * RATE, 3 * RATE + 1, 3 * RATE + 2, 4 * RATE - 1])
    bad[places], x[places] = (np.nan, np.inf, -np.inf, 1e30), 0
    reading = read(sound_file(bad, subtype))
    assert_array_equal(reading.samples, x)
    assert "4 in all, the first at 0:03.000" in reading.warnings["invalid_samples"]


@pytest.mark.parametrize(
    ("format", "subtype", "endian"),
    [
        *(("WAV", f"NMS_ADPCM_{kbps}", "FILE") for kbps in (16, 24, 32)),
        *(("AU", subtype, "FILE") for subtype in ("G721_32", "G723_24", "G723_40")),
        *((format, "PCM_16", "FILE") for format in ("IRCAM", "VOC", "PAF", "SVX", "AVR", "PVF")),
        *(("WAV", "G721_32", "FILE"), ("WAV", "IMA_ADPCM", "BIG"), ("WAV", "GSM610", "FILE")),
    ],
)
def test_old_codecs_and_formats_are_not_noise(format, subtype, endian):
    x = music(1, rate=8000)
    reading = read(sound_file(x, subtype, format, 8000, endian))
    assert null_db(x, reading.samples[:, : x.size]) > 9
    assert not reading.warnings


@pytest.mark.parametrize("format", ["WAV", "AIFF"])
def test_why_these_headers_are_read_here_and_not_by_either_library(format):
    """A recorder updates its header now and then, and so leaves this when its power fails."""
    early, whole = sound_file(X[:, :4800], format=format), sound_file(X, format=format)
    data = early + whole[len(early) :]
    with av.open(io.BytesIO(data)) as container:
        by_ffmpeg = sum(frame.samples for frame in container.decode(audio=0))
    assert by_ffmpeg == soundfile.info(io.BytesIO(data)).frames == 4800
    assert_array_equal(read(data).samples, X)


@pytest.mark.parametrize("codec", ["ac3 -f spdif", "dca -strict -2 -b:a 1536k -f dts"])
def test_a_surround_bitstream_that_poses_as_pcm_is_decoded(codec):
    bitstream = ffmpeg(music(1, 6), f"-c:a {codec}")
    if "dts" in codec:
        bitstream = np.frombuffer(bitstream, ">i2").astype("<i2").tobytes()
    reading = read(riff(fmt_chunk(2), chunk(b"data", bitstream)))
    assert reading.track.layout == ("FL", "FR", "FC", "LFE", "SL", "SR")
    assert reading.samples[0].std() == pytest.approx(music(1, 6)[0].std(), rel=0.1)
