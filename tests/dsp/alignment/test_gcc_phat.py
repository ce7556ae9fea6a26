import numpy as np
import pytest
from scipy import signal

import dsp
from dsp.alignment.gcc_phat import GccPhat
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from testbed.scenes import RATE, delayed, warped
from tests.sounds import babble

VOICE = babble(3)


def curves(first, second, reach, **options):
    signals = ArraySignal(first, RATE), ArraySignal(second, RATE)
    return np.vstack(list(GccPhat(**options).correlations(*signals, reach, Context())))


def tracks(sounds, **options):
    return dsp.align(sounds, RATE, method={"name": "gcc_phat", **options}).report.tracks


def test_matches_the_papers_block_diagram():
    first, second = np.random.default_rng(0).normal(size=(2, 3, 256))
    window = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(256) / 256)
    for a, b, fast in zip(
        first, second, curves(first.ravel(), second.ravel(), 100, block_size=256), strict=True
    ):
        cross = np.fft.fft(a * window).conj() * np.fft.fft(b * window)
        np.testing.assert_allclose(
            fast, np.fft.ifft(cross / abs(cross)).real[np.arange(-100, 101)], atol=1e-5
        )


@pytest.mark.parametrize(("window", "share"), [("rectangular", 0), ("hann", 1)])
def test_only_a_window_finds_the_delay_of_low_noise(window, share):
    noise = np.random.default_rng(0).normal(size=50 * 2048 + 10)
    low = signal.sosfilt(signal.butter(4, 1000, fs=RATE, output="sos"), noise)
    found = curves(low[10:], low[:-10], 1000, window=window).argmax(axis=1) - 1000
    assert np.mean(found == 10) == pytest.approx(share, abs=0.05)


def test_times_any_number_of_microphones():
    found = tracks([VOICE, delayed(VOICE, 1.01), -delayed(VOICE, -7.3), babble(3, seed=1), 0 * VOICE])
    assert [track.related for track in found] == [True, True, True, False, False]
    assert [track.polarity for track in found] == [1, 1, -1, 1, 1]
    np.testing.assert_allclose([track.delay_samples for track in found], [0, 48.48, -350.4, 0, 0], atol=0.05)


def test_follows_the_delay_block_by_block():
    ms = 2 + 0.2 * np.arange(len(VOICE)) / RATE
    _, moving, unrelated = tracks([VOICE, warped(VOICE, ms), babble(3, seed=1)], per_block=True)
    points = [point for point in moving.course if 0.2 < point.seconds < 2.6]
    np.testing.assert_allclose([p.delay_ms for p in points], [2 + 0.2 * p.seconds for p in points], atol=0.01)
    assert not unrelated.related
