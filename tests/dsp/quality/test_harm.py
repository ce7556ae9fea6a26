import numpy as np
import pytest
from scipy import signal

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.quality.cancellation import Meter
from dsp.quality.harm import Harm, find_harm

RATE = 44_100
TRACKS = np.random.default_rng(0).normal(0, 0.05, (3, 20 * RATE))
MATRIX = np.array([[1, 0, 1], [0, 1, 1]], np.float32)
PLAIN = MATRIX @ TRACKS


def harm(mix, coherence=0):
    meter = Meter.overall(RATE, mix.shape[1])
    before = meter.read(ArraySignal(TRACKS, RATE), MATRIX, Context())
    coherences = coherence * (1 - np.eye(3))[:, :, None] * np.ones(9)
    return find_harm(before, meter.read(ArraySignal(mix, RATE), None, Context()), MATRIX, coherences)


def test_the_plain_sum_does_none():
    assert harm(PLAIN) == Harm(None, None, None)


def test_treble_that_no_copy_explains():
    treble = signal.sosfiltfilt(signal.butter(8, 4000, "highpass", fs=RATE, output="sos"), PLAIN)
    bright = PLAIN + (2**0.5 - 1) * treble
    hz, excess_db = harm(bright).too_loud
    assert (hz >= 8000, excess_db) == (True, pytest.approx(3, abs=0.1))
    assert harm(bright, coherence=1).too_loud is None


def test_a_wider_image():
    side = (PLAIN - PLAIN[::-1]) / 2
    assert harm(PLAIN + side).width_db == pytest.approx(6.02, abs=0.05)
    assert harm(PLAIN / 1.5).width_db is None


def test_gating():
    gated = PLAIN * np.where(np.arange(PLAIN.shape[1]) < 5 * RATE, 0.1, 1)
    assert harm(gated).gated_share == pytest.approx(0.25, abs=0.02)
