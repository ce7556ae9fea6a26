import io
import re
import struct
import wave

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.loading import open_track
from dsp.files.reading.options import InputOptions
from dsp.files.writing.options import OutputOptions
from dsp.files.writing.saving import write_track
from dsp.files.writing.wav_writer import wav_header
from dsp.media.layouts import LAYOUTS
from dsp.media.tracks import Track
from tests.media import RATE, ebur128, music, null_db, pitches, read, run_ffmpeg, tones

X = (0.9 * music(3, 2)).astype(np.float32)
LOSSY = ["mp3", "opus", "m4a"]


class Written:
    def __init__(self, path, samples, rate=RATE, layout=None, stride=1 << 17, **options):
        signal, context = ArraySignal(samples, rate), Context()
        signal.stride = stride
        track = Track("mix", signal, layout)
        self.info, self.levels = write_track(track, path, "mix", OutputOptions(**options), context)
        self.path, self.data = path, path.read_bytes()
        self.warnings = [notice.code for notice in context.warnings]

    def by_libsndfile(self):
        return soundfile.read(io.BytesIO(self.data), always_2d=True)[0].T

    def by_ffmpeg(self):
        done = run_ffmpeg("-i", self.path, "-f", "f32le", "-")
        self.stream = re.search(r"Audio: .*", done.stderr.decode())[0]
        return np.frombuffer(done.stdout, "<f4").reshape(-1, self.info.channels).T


@pytest.fixture
def write(tmp_path):
    return lambda *arguments, **options: Written(tmp_path / "out", *arguments, **options)


@pytest.mark.parametrize(
    ("format", "sample_format", "subtype", "error"),
    [
        ("wav", None, "PCM_24", 2**-24),
        ("wav", "int16", "PCM_16", 1.5 * 2**-15),
        ("wav", "float32", "FLOAT", 0),
        ("flac", None, "PCM_24", 2**-24),
        ("flac", "int16", "PCM_16", 1.5 * 2**-15),
    ],
)
@pytest.mark.parametrize("x", [X, X[:1, 5:6], np.vstack([X, X[:1]])[:, :1001]], ids=["stereo", "one", "odd"])
def test_lossless_formats(write, x, format, sample_format, subtype, error):
    written = write(x, format=format, sample_format=sample_format)
    assert soundfile.info(written.path).subtype == subtype
    assert_allclose(written.by_libsndfile(), x, rtol=0, atol=error)
    assert written.info == read(written.data).info
    assert (written.levels.gain_db, written.warnings) == (0, [])
    assert written.levels.peak_dbfs == pytest.approx(20 * np.log10(np.abs(x).max()), abs=0.01)
    if format == "wav":
        assert (
            struct.unpack("<I", written.data[4:8])[0] + 8 == len(written.data) == len(written.data) // 2 * 2
        )


def test_the_default_is_plain_enough_for_any_reader(write):
    with wave.open(io.BytesIO(write(X).data)) as file:
        assert file.getparams()[:4] == (2, 3, RATE, X.shape[1])


@pytest.mark.parametrize("format", LOSSY)
def test_lossy_formats_keep_length_and_timing(write, format):
    written = write(X, format=format)
    reading = read(written.data)
    assert reading.samples.shape == X.shape
    assert null_db(X, written.by_ffmpeg()[:, : X.shape[1]]) > 20
    assert (written.info, written.warnings) == (reading.info, [])


@pytest.mark.parametrize("format", LOSSY)
@pytest.mark.parametrize("x", [X[:1, 5:6], 0 * X[:, :999]], ids=["one sample", "silence"])
def test_lossy_formats_take_next_to_nothing(write, format, x):
    assert read(write(x, format=format, loudness_lufs=-16).data).samples.shape == x.shape


@pytest.mark.parametrize("frames", [11_519, 11_520, 11_521, 11_566, 11_567])
def test_mp3_states_its_length_when_the_padding_spans_two_frames(write, frames):
    assert write(X[:, :frames], format="mp3").by_libsndfile().shape == (2, frames)


@pytest.mark.parametrize("format", LOSSY)
@pytest.mark.parametrize("kbps", [64, 160])
def test_bit_rate(write, format, kbps):
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 3 * RATE))
    assert len(write(noise, format=format, bit_rate_kbps=kbps).data) * 8 / 3000 == pytest.approx(
        kbps, rel=0.25
    )


@pytest.mark.parametrize(
    ("rate", "options", "expected", "warnings"),
    [
        (48_000, {"sample_rate": 44_100}, 44_100, []),
        (48_000, {"sample_rate": 96_000, "sample_format": "float32"}, 96_000, []),
        (384_000, {"format": "flac"}, 384_000, []),
        (44_100, {"format": "opus"}, 48_000, ["resampled"]),
        (96_000, {"format": "mp3"}, 48_000, ["resampled"]),
        (8_000, {"format": "mp3"}, 8_000, []),
        (20_000, {"format": "m4a"}, 22_050, ["resampled"]),
    ],
)
def test_sample_rate(write, rate, options, expected, warnings):
    written = write(music(1, rate=rate), rate, **options)
    reading = read(written.data)
    assert (reading.info.sample_rate, written.warnings) == (expected, warnings)
    assert null_db(music(1, rate=expected), reading.samples) > 15


@pytest.mark.parametrize("format", ["wav", "flac", *LOSSY])
def test_the_same_audio_gives_the_same_file(write, format):
    options = {"format": format} | ({} if format in LOSSY else {"sample_format": "int16"})
    assert write(X, **options).data == write(X, stride=9999, **options).data


def test_dither_is_white_and_keeps_a_tone_below_the_last_bit(write):
    step = 2**-15
    quiet = np.tile(0.3 * step * np.sin(2 * np.pi * 1000 * np.arange(4 * RATE) / RATE), (2, 1))
    error = (write(quiet, sample_format="int16").by_libsndfile() - quiet) / step
    assert error.var() == pytest.approx(1 / 4, rel=0.02)  # 1/12 from rounding, 1/6 from triangular dither
    power = np.abs(np.fft.rfft(error[0])) ** 2
    assert power.max() < 20 * power.mean()
    assert abs(np.corrcoef(error)[0, 1]) < 0.01


@pytest.mark.parametrize("x", [music(1), np.zeros((1, 99)), np.array([[-1, 1 - 2**-15]])])
def test_what_fits_16_bits_is_not_dithered(write, x):
    written = write(x, sample_format="int16")
    assert_array_equal(written.by_libsndfile(), x)
    assert not written.warnings


@pytest.mark.parametrize("format", ["wav", "flac"])
def test_one_gain_prevents_clipping(write, format):
    loud = X.copy()
    loud[1, -1] = -4
    written = write(loud, format=format)
    assert written.levels.gain_db == pytest.approx(-12.04 - 0.1, abs=0.01)
    assert_allclose(written.by_libsndfile(), loud * 10 ** (written.levels.gain_db / 20), rtol=1e-5, atol=1e-7)
    assert written.warnings == ["gain_reduced"]


def test_float_is_never_rescaled(write):
    assert_array_equal(write(8 * X, sample_format="float32").by_libsndfile(), 8 * X)
    assert write(8 * X, sample_format="float32", sample_rate=44_100).levels.gain_db == 0


@pytest.mark.parametrize("format", LOSSY)
def test_a_codecs_overshoot_does_not_clip(write, format):
    written = write(np.clip(20 * X[:, :RATE], -0.999, 0.999), format=format, bit_rate_kbps=64)
    peak = np.abs(written.by_ffmpeg()).max()
    assert 0.7 < peak <= 1
    assert written.levels.peak_dbfs == pytest.approx(20 * np.log10(peak), abs=0.05)
    assert written.warnings == ["gain_reduced"]


@pytest.mark.parametrize("options", [{}, {"sample_format": "float32"}, *({"format": name} for name in LOSSY)])
def test_loudness_target(write, options):
    written = write(X, loudness_lufs=-23, **options)
    lufs, dbtp = ebur128(written.path)
    assert lufs == pytest.approx(-23, abs=0.25)
    assert (written.levels.loudness_lufs, written.levels.true_peak_dbtp) == pytest.approx(
        (lufs, dbtp), abs=0.1
    )
    assert not written.warnings


@pytest.mark.parametrize("format", ["wav", "mp3"])
def test_the_ceiling_wins_over_the_target(write, format):
    written = write(X, format=format, loudness_lufs=-3, true_peak_dbtp=-2)
    assert -2.5 < ebur128(written.path)[1] <= -2
    assert written.warnings == ["loudness_not_reached"]


def test_a_ceiling_alone_only_turns_down(write):
    assert write(X, true_peak_dbtp=-1).levels.gain_db == 0
    assert write(X, true_peak_dbtp=-20).levels.true_peak_dbtp == -20


@pytest.mark.parametrize("x", [0 * X, X[:, :999]], ids=["silent", "short"])
def test_what_has_no_loudness_is_left_alone(write, x):
    written = write(x, loudness_lufs=-16)
    assert (written.levels.gain_db, written.levels.loudness_lufs) == (0, None)
    assert written.warnings == ["loudness_unmeasurable"]


@pytest.mark.parametrize(
    ("format", "layout"),
    [
        *(
            (format, layout)
            for format in ("wav", "flac")
            for layout in ("4.0", "5.1", "5.1(side)", "6.1", "7.1")
        ),
        *((format, layout) for format in ("opus", "m4a") for layout in ("3.0", "quad", "5.1(side)", "7.1")),
        *(("m4a", layout) for layout in ("2.1", "4.0", "5.0")),
    ],
)
def test_layouts(write, format, layout):
    speakers = LAYOUTS[layout]
    written = write(tones(speakers[::-1]), layout=speakers[::-1], format=format)
    assert pitches(written.by_ffmpeg()) == pitches(tones(speakers))
    stated = layout.removesuffix("(side)") if format in LOSSY else layout
    assert f"Hz, {stated}," in written.stream
    assert written.info.layout == read(written.data).info.layout == stated
    assert not written.warnings


@pytest.mark.parametrize(("format", "channels"), [("wav", 6), ("flac", 6), ("opus", 10)])
def test_separate_microphones_get_no_layout(write, format, channels):
    x = music(0.5, channels)
    reading = read(write(x, format=format).data)
    assert reading.track.layout is None
    assert null_db(x, reading.samples) > 15


@pytest.mark.parametrize(("format", "layout"), [("wav", "22.2"), ("opus", "5.0"), ("opus", "6.1")])
def test_a_layout_that_cannot_be_stated_keeps_its_order(write, format, layout):
    x = music(0.5, len(LAYOUTS[layout]))
    written = write(x, layout=LAYOUTS[layout], format=format)
    assert null_db(x, read(written.data).samples) > 15
    assert (written.info.layout, written.warnings) == (None, ["layout_dropped"])


@pytest.mark.parametrize(
    ("channels", "options"),
    [(3, {"format": "mp3"}), (9, {"format": "flac"}), (7, {"format": "m4a"})]
    + [(1, {"format": format, "bit_rate_kbps": 333}) for format in LOSSY],
)
def test_what_a_format_cannot_hold(write, channels, options):
    with pytest.raises(UncombError) as caught:
        write(music(0.1, channels), **options)
    assert caught.value.code == "unsupported_output"


@pytest.mark.parametrize(
    "options",
    [
        {"format": "flac", "sample_format": "float32"},
        {"format": "mp3", "sample_format": "int16"},
        {"format": "wav", "bit_rate_kbps": 128},
        {"format": "opus", "sample_rate": 44_100},
    ],
)
def test_options_that_contradict_the_format(options):
    with pytest.raises(ValidationError, match=options["format"]):
        OutputOptions(**options)


@pytest.mark.parametrize("options", [{}, {"sample_format": "float32"}, {"loudness_lufs": -16}])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_result_that_is_not_finite_is_never_written(write, options, value):
    with pytest.raises(UncombError, match="overflowed"):
        write(np.where(np.arange(RATE) == 30_000, value, 0.1), **options)


def test_rf64_past_4_gib(tmp_path):
    path, frames = tmp_path / "long.wav", 2**30 + 1
    shape = {"rate": RATE, "channels": 2, "sample_format": "int16", "layout": None}
    assert wav_header(frames=2**30 - 10, **shape).startswith(b"RIFF")
    with path.open("wb") as file:  # sparse
        file.write(wav_header(frames=frames, **shape))
        file.seek(4 * (frames - 1), io.SEEK_CUR)
        file.write(struct.pack("<hh", 2**14, -(2**14)))
    assert (soundfile.info(path).format, soundfile.info(path).frames) == ("RF64", frames)
    signal = open_track(path, "long", InputOptions(), Context(), Limits()).signal
    assert_array_equal(signal.read(frames - 1, signal.frames), [[0.5], [-0.5]])
