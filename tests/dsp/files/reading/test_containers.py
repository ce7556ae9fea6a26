import io
import re
import socket
from fractions import Fraction
from functools import cache

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import resample_poly

from dsp.files.limits import Limits
from tests.media import ID3V1, RATE, ape_tag, ffmpeg, id3v2, music, null_db, read, refusal, sound_file

X = music(8)
MP3, VBR_MP3, BARE_MP3 = "-b:a 128k -f mp3", "-q:a 2 -f mp3", "-q:a 2 -write_xing 0 -id3v2_version 0 -f mp3"
VORBIS, OPUS = "-c:a libvorbis -b:a 128k -minrate 128k -f ogg", "-c:a libopus -b:a 128k -f ogg"
WEBM = "-c:a libopus -b:a 128k -cluster_time_limit 500 -f webm"
M4A, ADTS = "-c:a aac -b:a 128k -movflags +faststart -f ipod", "-c:a aac -b:a 128k -f adts"
MKV = "-c:a flac -sample_fmt s16 -cluster_time_limit 500 -f matroska"
VIDEO = "-f lavfi -i color=s=32x32:r=5:d=9 -c:v mpeg4"


@cache
def coded(arguments):
    return ffmpeg(X, f"{arguments} -fflags +bitexact")


def tampered(data, share, filling):
    at = int(share * len(data))
    return data[:at] + filling + data[at + len(filling) :]


@pytest.mark.parametrize(
    ("arguments", "format"),
    [
        ("-c:a alac -f ipod", "m4a"),
        ("-c:a alac -f caf", "caf"),
        ("-c:a flac -f ogg", "ogg"),
        ("-c:a wavpack -f wv", "wv"),
        (MKV, "mkv"),
        (f"{VIDEO} -c:a pcm_s24be -f mov", "mov"),
        (f"{VIDEO} -c:a pcm_f64le -f matroska", "mkv"),
    ],
)
def test_lossless_codecs_are_exact(arguments, format):
    reading = read(coded(arguments))
    assert_array_equal(reading.samples, X)
    assert (reading.info.format, reading.warnings) == (format, {})


@pytest.mark.parametrize(
    ("arguments", "format"),
    [
        (MP3, "mp3"),
        (VBR_MP3, "mp3"),
        (VORBIS, "ogg"),
        (OPUS, "opus"),
        (WEBM, "webm"),
        (f"-live 1 {WEBM}", "webm"),
        (M4A, "m4a"),
        (f"{VIDEO} -c:a aac -b:a 128k -f mp4", "mp4"),
        ("-c:a libopus -b:a 128k -f mp4", "mp4"),
    ],
)
def test_stated_encoder_delay_and_padding_are_trimmed(arguments, format):
    reading = read(coded(arguments))
    assert reading.samples.shape == X.shape
    assert null_db(X, reading.samples) > 20
    assert (reading.info.format, reading.warnings) == (format, {})
    assert reading.info.duration == pytest.approx(8, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "delay"),
    [
        (BARE_MP3, 1105),
        ("-f mp2", 481),
        (ADTS, 1024),
        ("-f ac3", 256),
        ("-f eac3", 256),
        ("-c:a aac -b:a 128k -f mpegts", 1024),
        ("-c:a aac -b:a 128k -movflags empty_moov -frag_duration 500000 -f mp4", 1024),
        ("-c:a libmp3lame -b:a 128k -f wav", 1105),
        ("-c:a adpcm_ms -f wav", 0),
        ("-c:a adpcm_ima_qt -f aiff", 0),
    ],
)
def test_streams_that_state_no_delay_are_read_whole(arguments, delay):
    reading = read(coded(arguments))
    assert 0 <= reading.samples.shape[1] - X.size < 2700
    found = reading.samples[:, delay : delay + X.size]
    assert null_db(X[:, : found.size], found) > 20
    assert not reading.warnings


@pytest.mark.parametrize(("subtype", "format"), [("VORBIS", "OGG"), ("ALAC_24", "CAF"), ("PCM_16", "NIST")])
@pytest.mark.parametrize("rate", [16_000, RATE])
@pytest.mark.parametrize("seconds", [0.001, 0.3, 1.013, 2.2])
def test_a_short_file_ends_where_it_says(subtype, format, rate, seconds):
    x = music(seconds, rate=rate)
    reading = read(sound_file(x, subtype, format, rate))
    assert (reading.samples.shape, reading.warnings) == (x.shape, {})
    assert null_db(x, reading.samples) > 20


def test_opus_in_webm_that_was_made_from_a_low_rate_keeps_its_timing():
    low = resample_poly(X[:, :RATE], 1, 3, axis=1)
    assert null_db(X[:, :RATE], read(ffmpeg(low, WEBM, RATE // 3)).samples) > 20


def test_long_packets_that_state_no_duration_are_not_taken_for_truncation():
    x = music(1.513, rate=8000)
    reading = read(ffmpeg(x, "-c:a alac -f matroska", 8000))
    assert_array_equal(reading.samples, x)
    assert not reading.warnings


def test_tags_never_become_audio():
    plain = coded(BARE_MP3)
    art = coded("-ar 22050 -f mp3")[5000:9000]  # the worst picture: one that decodes
    reading = read(id3v2(art) + id3v2(art) + plain + ape_tag(art) + ID3V1)
    assert_array_equal(reading.samples, read(plain).samples)
    joined = read(plain + ID3V1 + id3v2(art) + plain + ID3V1)
    assert_array_equal(joined.samples, read(plain + plain).samples)
    assert joined.samples.size == 2 * reading.samples.size
    assert not reading.warnings | joined.warnings


def test_junk_around_an_mp3():
    junk = np.random.default_rng(0).bytes(3000)
    reading = read(junk + coded(BARE_MP3) + junk)
    assert_array_equal(reading.samples, read(coded(BARE_MP3)).samples)


def test_joined_mp3s_outlast_their_length_header():
    reading = read(2 * coded(VBR_MP3))
    assert 0 <= reading.samples.size - 2 * X.size < 4000
    assert not reading.warnings


@pytest.mark.parametrize("arguments", [VORBIS, OPUS])
def test_chained_ogg(arguments):
    reading = read(2 * coded(arguments))
    assert_array_equal(reading.samples, np.tile(read(coded(arguments)).samples, 2))
    assert not reading.warnings


@pytest.mark.parametrize("arguments", [BARE_MP3, ADTS, "-f ac3", VORBIS])
@pytest.mark.parametrize(("change", "named"), [("-ar 32000", "32000 Hz"), ("-ac 2", "stereo")])
def test_a_change_of_rate_or_layout_is_read_through(arguments, change, named):
    first, second = coded(arguments), ffmpeg(X[:, :RATE], f"{change} {arguments}")
    reading, before, after = read(first + second), read(first).samples, read(second).samples
    assert re.search(f"to .*{named}.* at 0:08.0", reading.warnings.pop("format_changes"))
    assert not reading.warnings
    assert reading.samples.shape[0] == len(after)
    assert_array_equal(reading.samples[-1, : 7 * RATE], before[0, : 7 * RATE])
    after = resample_poly(after[0], 3, 2) if "-ar" in change else after[0]
    # FFmpeg decodes the first frame of MP3 at a new rate as one at the old rate.
    assert reading.samples.shape[1] == before.size + after.size - 576 * (
        "-ar" in change and "mp3" in arguments
    )
    assert null_db(after[4000:-4000], reading.samples[0, -after.size :][4000:-4000]) > 30


@pytest.mark.parametrize(
    "arguments", [MP3, VBR_MP3, "-f mp2", "-f ac3", "-f eac3", VORBIS, OPUS, WEBM, M4A, MKV]
)
@pytest.mark.parametrize(
    "filling", [bytes(2000), np.random.default_rng(1).bytes(2000)], ids=["zeros", "noise"]
)
@pytest.mark.parametrize("share", [0.08, 0.45, 0.8])
def test_audio_after_damage_stays_in_place(arguments, filling, share):
    whole = read(coded(arguments)).samples
    reading = read(tampered(coded(arguments), share, filling))
    assert abs(reading.samples.size - whole.size) < 1152
    late = slice(int(7.3 * RATE), int(7.9 * RATE))
    assert null_db(whole[:, late], reading.samples[:, late]) > 20
    times = [float(time) for time in re.findall(r"0:(\d\d\.\d+)", reading.warnings["damaged_audio"])]
    assert times[0] - 0.5 < 8 * share < times[-1] + 0.5
    # MP3 frames borrow bits from those before them, and so take a few to recover.
    soon = slice(int((times[-1] + 0.2) * RATE), int((times[-1] + 0.5) * RATE))
    assert null_db(whole[:, soon], reading.samples[:, soon]) > 20


def test_damage_in_a_stream_of_varying_frames_and_no_count_is_estimated():
    reading = read(tampered(coded(ADTS), 0.5, bytes(4000)))
    assert abs(reading.samples.size - read(coded(ADTS)).samples.size) <= 1024
    assert (
        "from 0:04.0" in reading.warnings["damaged_audio"]
        or "from 0:03.9" in reading.warnings["damaged_audio"]
    )


@pytest.mark.parametrize(
    "arguments", [MP3, VBR_MP3, ADTS, VORBIS, OPUS, WEBM, M4A, MKV, "-c:a adpcm_ms -f wav"]
)
def test_a_truncated_file_gives_its_start(arguments):
    data = coded(arguments)
    reading = read(data[: len(data) * 5 // 9])
    assert 3.5 < reading.samples.size / RATE < 4.7
    assert_array_equal(reading.samples[:, :-2048], read(data).samples[:, : reading.samples.size - 2048])
    assert f"breaks off at 0:{reading.samples.size / RATE:06.3f}" in reading.warnings["truncated_file"]


@pytest.mark.parametrize("arguments", [VORBIS, OPUS])
def test_a_damaged_last_page(arguments):
    assert "truncated_file" in read(coded(arguments)[:-9] + bytes(9)).warnings


@pytest.mark.parametrize("arguments", [VORBIS, OPUS, WEBM, MKV])
@pytest.mark.parametrize("start", [10, 90_000])
def test_a_broadcast_that_was_joined_late_starts_with_its_audio(arguments, start):
    x = X[:, : 2 * RATE]
    reading = read(ffmpeg(x, f"-output_ts_offset {start} {arguments}"))
    assert (reading.samples.shape, reading.warnings) == (x.shape, {})
    assert null_db(x, reading.samples) > 20
    assert reading.info.duration == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("arguments", [VORBIS, OPUS])
def test_a_lost_first_page_is_not_taken_for_a_late_start(arguments):
    data = coded(arguments)
    first_page = [found.start() for found in re.finditer(b"OggS", data)][2]
    reading = read(tampered(data, (first_page + 500) / len(data), bytes(100)))
    assert null_db(X[:, 2 * RATE : 7 * RATE], reading.samples[:, 2 * RATE : 7 * RATE]) > 20
    assert "from 0:00.000" in reading.warnings["damaged_audio"]


def test_damage_that_ends_a_stream_of_no_stated_length_is_named():
    data = coded(f"-live 1 {WEBM}")
    assert "truncated_file" in read(data[:-9000] + bytes(9000)).warnings


def test_an_mp4_without_its_index():
    assert "moov" in refusal(coded("-f ipod")[:20_000]).message


def restamped(move):
    """The WebM file with each packet's time, in milliseconds, changed; None drops the packet."""
    buffer = io.BytesIO()
    with av.open(io.BytesIO(coded(WEBM))) as source, av.open(buffer, "w", "webm", {"live": "1"}) as target:
        stream = target.add_stream_from_template(source.streams.audio[0])
        for packet in source.demux():
            if packet.size and (time := move(packet.pts)) is not None:
                packet.stream, packet.pts, packet.dts, packet.time_base = (
                    stream,
                    time,
                    time,
                    Fraction(1, 1000),
                )
                target.mux(packet)
    return buffer.getvalue()


def test_a_browsers_jitter_and_drift_move_nothing():
    jitter = iter(np.random.default_rng(0).integers(0, 18, 999).tolist())
    reading = read(restamped(lambda time: round(time * 1.001) + next(jitter)))
    assert_array_equal(reading.samples, read(coded(WEBM)).samples)
    assert not reading.warnings


@pytest.mark.parametrize("lost_ms", [20, 1000])
def test_a_dropout_becomes_silence(lost_ms):
    reading = read(restamped(lambda time: None if 3000 < time <= 3000 + lost_ms else time))
    assert reading.samples.shape == X.shape
    assert null_db(X[:, 5 * RATE :], reading.samples[:, 5 * RATE :]) > 20
    assert "from 0:03.0" in reading.warnings["damaged_audio"]


def test_a_choice_of_stream():
    data = ffmpeg(
        X, "-map 0 -map 0 -ar:1 16000 -c:a flac -disposition:0 0 -disposition:1 default -f matroska"
    )
    default, first = read(data), read(data, stream=0)
    assert (default.track.signal.rate, list(default.warnings)) == (16_000, ["several_streams"])
    assert_array_equal(first.samples, X)
    assert not first.warnings
    assert refusal(data, stream=2).code == refusal(sound_file(X), stream=1).code == "no_such_stream"


def test_a_video_with_no_sound():
    assert refusal(coded(f"{VIDEO} -an -f mp4")).code == "no_audio"


@pytest.mark.parametrize("arguments", [BARE_MP3, ADTS, OPUS, f"-live 1 {WEBM}", M4A])
def test_the_length_limit(arguments):
    assert refusal(coded(arguments), Limits(max_seconds=7)).code == "too_long"
    assert read(coded(arguments), Limits(max_seconds=8.1)).samples.size >= X.size


def test_playlists_are_refused_and_not_followed(tmp_path):
    (tmp_path / "a.mp3").write_bytes(coded(MP3))
    with socket.create_server(("127.0.0.1", 0)) as server:
        for place in (tmp_path / "a.mp3", f"http://127.0.0.1:{server.getsockname()[1]}/a.mp3"):
            for text in (
                f"#EXTM3U\n#EXT-X-TARGETDURATION:8\n#EXTINF:8,\n{place}\n#EXT-X-ENDLIST\n",
                f"ffconcat version 1.0\nfile '{place}'\n",
                f"[playlist]\nFile1={place}\n",
                f'<?xml version="1.0"?>\n<MPD profiles="dash:profile"><BaseURL>{place}</BaseURL></MPD>',
                f'TITLE "a"\nFILE "{place}" MP3\n  TRACK 01 AUDIO\n',
            ):
                assert refusal(text.encode()).code == "playlist"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "data",
    [
        b"hello",
        b"<html><body>Not found</body></html>",
        bytes(100_000),
        b"\xff" * 100_000,
        np.random.default_rng(0).bytes(500_000),
        np.random.default_rng(0).normal(0, 300, 200_000).astype("<i2").tobytes(),
        np.random.default_rng(0).normal(0, 3, 200_000).astype(">i2").tobytes(),
    ],
    ids=["text", "page", "zeros", "ones", "random", "headerless", "quiet headerless"],
)
def test_what_is_not_audio(data):
    assert refusal(data).code == "not_audio"
