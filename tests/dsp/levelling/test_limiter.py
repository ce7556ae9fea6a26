import numpy as np
import pytest

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.files.writing.options import OutputOptions
from dsp.files.writing.saving import write_track
from dsp.levelling.limiter import Limiter
from dsp.media.tracks import Track
from dsp.quality.loudness import true_peak
from tests.media import RATE, ebur128
from tests.sounds import babble

TIME = np.arange(4 * RATE) / RATE


def limited(sound, ceiling_db=-6):
    return Limiter(ArraySignal(sound, RATE), Context()).limited(0, ceiling_db)


def test_only_the_peak_is_turned_down_and_in_all_channels_alike():
    sound = np.outer([0.1, 0.05], np.sin(2 * np.pi * 440 * TIME)).astype(np.float32)
    sound[0, 2 * RATE] = 1
    result = limited(sound).read(0, len(TIME))
    away = (TIME < 1.99) | (TIME > 2.2)
    np.testing.assert_array_equal(result[:, away], sound[:, away])
    assert result[0, 2 * RATE] == pytest.approx(10 ** (-6 / 20), rel=0.01)
    np.testing.assert_allclose(result[0] * sound[1], result[1] * sound[0], atol=1e-7)


def test_a_peak_between_samples_is_held_too():
    # Every sample of this is 3 dB under its peak.
    sound = np.sin(np.pi / 2 * np.arange(RATE) + np.pi / 4) * np.hanning(RATE) * 0.7
    assert abs(limited(sound).read(0, RATE)).max() == pytest.approx(10 ** (-9.01 / 20), rel=0.005)


def test_a_bass_note_is_not_distorted():
    result = limited(np.sin(2 * np.pi * 30 * TIME)).read(RATE, 3 * RATE)[0]
    spectrum = abs(np.fft.rfft(result))
    assert np.delete(spectrum, 60).max() < 1e-3 * spectrum[60]


def test_neither_the_ceiling_nor_the_samples_depend_on_the_reads():
    signal = limited(8 * babble(4))
    whole = signal.read(0, signal.frames)
    np.testing.assert_allclose(
        np.hstack([signal.read(at, at + 4800) for at in range(0, signal.frames, 4800)]), whole, atol=1e-6
    )
    assert 20 * np.log10(true_peak(signal, Context())) < -5.98


def write(tmp_path, sound, **options):
    options, context = OutputOptions(limiter=True, **options), Context()
    path = tmp_path / f"out.{options.format}"
    _, levels = write_track(Track("x", ArraySignal(sound, RATE)), path, path.name, options, context)
    return path, levels, [warning.code for warning in context.warnings]


@pytest.mark.parametrize("format_", ["wav", "mp3", "opus", "m4a"])
def test_the_loudness_is_reached_under_the_ceiling_by_ffmpegs_meter(tmp_path, format_):
    path, levels, codes = write(tmp_path, babble(8), format=format_, loudness_lufs=-15)
    loudness, peak = ebur128(path)
    assert (loudness, set(codes) - {"limited_hard"}) == (pytest.approx(-15, abs=0.3), set())
    assert peak <= -0.95
    assert (levels.limited_db > 1, levels.loudness_lufs) == (True, pytest.approx(loudness, abs=0.1))


def test_hard_work_is_a_warning_and_so_is_a_loudness_out_of_reach(tmp_path):
    assert write(tmp_path, babble(4), loudness_lufs=-9)[2][0] == "limited_hard"
    _, levels, codes = write(tmp_path, babble(4), loudness_lufs=-2)
    assert (codes, levels.true_peak_dbtp <= -1) == (["limited_hard", "loudness_not_reached"], True)


@pytest.mark.parametrize("sound", [np.zeros(RATE), 2 * np.ones(1), 2 * np.ones(RATE // 10)])
def test_what_has_no_loudness_comes_back_whole(tmp_path, sound):
    _, levels, codes = write(tmp_path, sound, loudness_lufs=-16)
    assert ("loudness_unmeasurable" in codes, (levels.true_peak_dbtp or -9) <= -1) == (True, True)
