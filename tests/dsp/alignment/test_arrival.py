"""Correlations made of noise under an envelope, at 16 kHz with lag 0 in the middle."""

import numpy as np
import pytest

from dsp.alignment.arrival import direct_sound, likely_lag

RATE = 16_000
MS = (np.arange(3072) - 1536) / 16


def curve(power, seed):
    return np.random.default_rng(seed).normal(size=len(MS)) * np.sqrt(1 + power)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("way", [1, -1])
def test_the_direct_sound_is_where_the_tail_begins_also_in_noise(seed, way):
    room = curve(2.5 * (MS > -20) * np.exp(-(MS + 20) / 80), seed)[::way]
    assert direct_sound(room, RATE).lag / 16 == pytest.approx(-20 * way, abs=5)
    assert np.sign(likely_lag(room, RATE)) == -way


@pytest.mark.parametrize("seed", range(5))
def test_two_distant_microphones_have_no_direct_sound_but_a_middle(seed):
    swell = curve(4 * np.exp(-np.abs(MS - 5) / 35), seed)
    assert direct_sound(swell, RATE) is None
    assert likely_lag(swell, RATE) / 16 == pytest.approx(5, abs=4)


def test_silence_and_mere_noise_say_nothing():
    for nothing in (0 * MS, curve(0, 0)):
        assert (direct_sound(nothing, RATE), likely_lag(nothing, RATE)) == (None, 0)
