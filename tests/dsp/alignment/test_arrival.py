"""Correlations made of noise under an envelope, at 16 kHz with lag 0 in the middle."""

import numpy as np
import pytest

from dsp.alignment.arrival import arrival_in

RATE = 16_000
MS = (np.arange(3072) - 1536) / 16


def curve(power, seed):
    return np.random.default_rng(seed).normal(size=len(MS)) * np.sqrt(1 + power)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("way", [1, -1])
def test_the_direct_sound_is_where_the_tail_begins_also_in_noise(seed, way):
    room = curve(2.5 * (MS > -20) * np.exp(-(MS + 20) / 80), seed)[::way]
    found = arrival_in(room, RATE, 0.0125)
    assert found.seconds == pytest.approx(-0.02 * way, abs=0.003)
    assert found.clarity > 7.5


@pytest.mark.parametrize("seed", range(5))
def test_two_distant_microphones_give_a_middle_and_no_edge(seed):
    found = arrival_in(curve(4 * np.exp(-np.abs(MS - 5) / 35), seed), RATE, 0.0125)
    assert found.spread > 0.003
    assert found.seconds == pytest.approx(0.005, abs=2 * found.spread)


def test_silence_and_mere_noise_say_nothing():
    for nothing in (0 * MS, curve(0, 0)):
        assert arrival_in(nothing, RATE, 0.0125).clarity < 5
