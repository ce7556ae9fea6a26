import numpy as np
import pytest

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.layouts import LAYOUTS
from dsp.quality.loudness import measure_loudness, true_peak
from tests.media import RATE, ebur128, ffmpeg, music


def measure(samples, rate=RATE, layout=None):
    return measure_loudness(ArraySignal(samples, rate), LAYOUTS.get(layout), Context())


def peak(samples, rate=RATE):
    return true_peak(ArraySignal(samples, rate), Context())


def sine(dbfs, seconds, rate=RATE, hz=997, phase=0):
    return 10 ** (dbfs / 20) * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate + phase)


@pytest.mark.parametrize("rate", [32_000, 44_100, 48_000, 192_000])
def test_a_full_scale_sine_reads_as_the_standard_says(rate):
    assert measure(sine(0, 2, rate), rate).integrated_lufs() == pytest.approx(-3.01, abs=0.03)


@pytest.mark.parametrize(
    "steps",
    [[(-36, 10), (-23, 60), (-36, 10)], [(-72, 10), (-36, 10), (-23, 60), (-36, 10), (-72, 10)]],
)
def test_gating_cases_of_ebu_tech_3341(steps):
    x = np.concatenate([sine(*step) for step in steps])
    assert measure(np.stack([x, x])).integrated_lufs() == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(
    ("layout", "speaker", "db"),
    [("5.1", "FC", 0), ("5.1", "BL", 1.5), ("7.1", "SR", 1.5), ("7.1", "BL", 0), ("5.1", "LFE", None)],
)
def test_channel_weights(layout, speaker, db):
    x = np.outer([name == speaker for name in LAYOUTS[layout]], sine(0, 1))
    assert measure(x, layout=layout).integrated_lufs() == (
        db if db is None else pytest.approx(db - 3.01, abs=0.02)
    )


@pytest.mark.parametrize(("period", "degrees"), [(4, 0), (4, 45), (6, 60), (8, 67.5)])
def test_true_peak_between_samples(period, degrees):
    x = sine(-6, 0.1, hz=RATE / period, phase=np.radians(degrees)) * np.hanning(4800)
    assert 20 * np.log10(peak(x)) == pytest.approx(-6, abs=0.05)


@pytest.mark.parametrize("at", [0, 1, 4 * RATE - 1, 4 * RATE, 5 * RATE - 1])
def test_no_peak_is_missed_at_an_edge(at):
    assert peak(1.0 * (np.arange(5 * RATE) == at)) == 1


@pytest.mark.parametrize(
    ("rate", "layout"), [(48_000, "mono"), (44_100, "stereo"), (96_000, "5.1"), (22_050, "mono")]
)
def test_against_ffmpeg(tmp_path, rate, layout):
    x = music(9, len(LAYOUTS[layout]), rate)
    noise = np.random.default_rng(0).normal(0, 0.002, x.shape)
    x = (x + noise) * np.repeat([0.5, 1, 0.01, 0, 0, 0.3, 1.5, 0.1, 1], rate)
    (tmp_path / "x.wav").write_bytes(ffmpeg(x, "-c:a pcm_f32le -f wav", rate, layout))
    found = measure(x, rate, layout)
    assert (found.integrated_lufs(), 20 * np.log10(peak(x, rate))) == pytest.approx(
        ebur128(tmp_path / "x.wav"), abs=0.1
    )


def test_one_gating_block_is_the_least():
    assert measure(sine(0, 0.399)).integrated_lufs() is None
    assert measure(sine(0, 0.4)).integrated_lufs() == pytest.approx(-3.01, abs=0.02)


@pytest.mark.parametrize(
    ("steps", "lufs"),
    [([(-23, 20)], -23), ([(-33, 20)], -33), ([(-26, 20), (-20, 20.1), (-26, 20)], -23)],
    ids=["1", "2", "5"],
)
def test_level_cases_of_ebu_tech_3341(steps, lufs):
    x = np.concatenate([sine(*step, hz=1000) for step in steps])
    found = measure(np.stack([x, x]))
    assert (found.integrated_lufs(), found.most_short_term_lufs()) == pytest.approx(
        (lufs, max(steps)[0]), abs=0.1
    )


@pytest.mark.parametrize(
    ("steps", "repeats"),
    [([(-20, 1.34), (-30, 1.66)], 5), ([(-200, 0.15 * 7), (-23, 3), (-200, 1)], 1)],
    ids=["9", "10"],
)
def test_short_term_cases_of_ebu_tech_3341(steps, repeats):
    x = np.tile(np.concatenate([sine(*step, hz=1000) for step in steps]), repeats)
    assert measure(np.stack([x, x])).most_short_term_lufs() == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(
    ("levels", "range_lu"),
    [((-20, -30), 10), ((-20, -15), 5), ((-40, -20), 20), ((-50, -35, -20, -35, -50), 15)],
)
def test_cases_of_ebu_tech_3342(levels, range_lu):
    x = np.concatenate([sine(level, 20, 16_000, 1000) for level in levels])
    assert measure(np.stack([x, x]), 16_000).range_lu() == pytest.approx(range_lu, abs=0.1)
