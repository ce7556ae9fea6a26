import numpy as np
import pytest

from dsp.bleed.turns import is_voice, turns_of
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from testbed.rooms import RATE
from tests.dsp.bleed.helpers import voices


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_remote_talker_has_turns(noise):
    time = np.arange(12 * RATE) / RATE
    said = voices(1)[0] * ((time > 1) & (time < 3) | (time > 3.3) & (time < 5) | (time > 8) & (time < 9))
    signal = ArraySignal(said + np.random.default_rng(0).normal(0, noise, len(time)), RATE)
    turns = turns_of(signal, Context())
    assert np.array(turns) == pytest.approx(np.array([(1, 5), (8, 9)]), abs=0.1)
    assert is_voice(signal)


@pytest.mark.parametrize("samples", [np.zeros(0), np.zeros(RATE), np.sin(np.arange(3 * RATE) / 9)], ids=len)
def test_other_sounds_are_no_voice(samples):
    assert not is_voice(ArraySignal(samples, RATE))


@pytest.mark.parametrize("frames", [0, RATE])
def test_silence_has_no_turns(frames):
    assert turns_of(ArraySignal(np.zeros(frames), RATE), Context()) == []
