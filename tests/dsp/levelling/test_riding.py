"""On made-up curves of power, where the right gain is known exactly."""

import numpy as np
import pytest

from dsp.levelling.ducking import ducking_db, taming_db
from dsp.levelling.listening import Heard, steps
from dsp.levelling.riding import talker_gain_db

NOISE = -90


def talk(*parts):
    """Each part is a level in dB and its seconds."""
    levels = np.repeat([level for level, _ in parts], [steps(seconds) for _, seconds in parts])
    return Heard(10 ** (levels / 10), levels > NOISE, levels > NOISE, 0)


def gains(heard, *seconds, target_db=-20):
    return talker_gain_db(heard, 10 ** (target_db / 10), 24)[[steps(each) for each in seconds]]


def test_each_turn_is_brought_to_the_target_and_no_pause_is_lifted():
    heard = talk((-35, 4), (NOISE, 4), (-26, 4), (NOISE, 4), (-14, 4))
    assert gains(heard, 2, 6, 10, 18) == pytest.approx([15, 0, 6, -6], abs=0.8)


def test_a_knob_that_is_turned_in_mid_turn_is_followed():
    assert gains(talk((-30, 10), (-20, 10)), 9, 11) == pytest.approx([10, 0], abs=0.5)


def test_a_laugh_and_the_stresses_of_speech_are_not_flattened():
    stresses = [(-17, 0.4), (-25, 0.4)] * 8
    assert np.ptp(gains(talk(*stresses, (-11, 1.5), *stresses), *np.arange(0.5, 13, 0.2))) < 0.3


def test_an_aside_stays_quiet():
    heard = talk((-20, 6), (NOISE, 3), (-32, 0.5), (NOISE, 3), (-20, 6))
    assert gains(heard, 9.25) == pytest.approx([0], abs=1)


def test_no_gain_passes_the_limit():
    assert gains(talk((-60, 5)), 2) == pytest.approx([24])


@pytest.mark.parametrize(("rest_db", "ducked_db"), [(-40, 0), (-28, -4), (-15, -17)])
def test_the_rest_is_ducked_only_as_far_and_as_long_as_is_needed(rest_db, ducked_db):
    heard = talk((NOISE, 3), (-20, 3), (NOISE, 1), (-20, 3), (NOISE, 3))
    curve = ducking_db(heard.power, heard.voice, np.full(len(heard.power), 10 ** (rest_db / 10)), 12, 24)
    assert curve[steps(2.9) : steps(10)] == pytest.approx(ducked_db, abs=0.01)
    assert not curve[: steps(2.3)].any()
    assert not curve[steps(10.7) :].any()


def test_a_loud_passage_is_brought_to_the_ceiling():
    curve = taming_db(talk((-30, 10), (-5, 10), (-30, 10)).power, -17, 24)
    assert curve[[steps(5), steps(15), steps(25)]] == pytest.approx([0, -12, 0], abs=0.01)
