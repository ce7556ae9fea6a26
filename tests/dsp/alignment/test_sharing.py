import numpy as np
import pytest

from dsp.alignment.sharing import measure_sharing
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from testbed.songs import RATE, later, part

X, Y = np.random.default_rng(0).normal(0, 0.05, (2, 20 * RATE))


def sharing(first, second):
    return measure_sharing([ArraySignal(first, RATE), ArraySignal(second, RATE)], [(0, 1)], Context())[0]


@pytest.mark.parametrize("gain", [0.3, 1, 3])
def test_the_share_is_the_coherence(gain):
    found = sharing(X, gain * later(X, 3) + Y)
    assert found.shares == pytest.approx([gain**2 / (1 + gain**2)] * 2, abs=0.02)
    assert (found.proven, found.delay) == (True, pytest.approx(0.003, abs=1e-4))


@pytest.mark.parametrize("seconds", [0.05, 1, 20])
def test_chance_proves_nothing(seconds):
    sounds = np.random.default_rng(1).normal(size=(8, round(seconds * RATE)))
    pairs = [(a, b) for a in range(8) for b in range(a)]
    found = measure_sharing([ArraySignal(sound, RATE) for sound in sounds], pairs, Context())
    assert not any(each.proven for each in found)


def test_players_who_strike_together_share_nothing_and_samples_only_repeat():
    played, programmed = (
        sharing(*(part(16, (60, 5000), (0, 6, 8), seed, programmed=way) for seed in range(2)))
        for way in (False, True)
    )
    assert (played.proven, programmed.proven) == (False, True)
    assert programmed.repeating > 0.35


def test_a_centre_is_told_from_the_skirts_of_a_delayed_copy():
    assert sharing(X + Y, X + later(Y, 15)).centred > 0.3
    assert abs(sharing(X, later(X, 0.2)).centred) < 0.05
