"""A talker's level over time, as an engineer at a fader would judge it, and the gain that evens it out.

The level is the best path (Viterbi) through the power of the talker's words. A change is cheap between turns
and dear within one. So a turn gets one gain, and only a lasting change, as of a knob, is followed in it.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.compiled.kernels import kernel
from dsp.levelling.listening import Curve, Heard, averaged, decibels, steps, widened
from dsp.voice.detector import STEP_SECONDS

_WORD_SECONDS = 0.4
_LEVELS_DB = np.arange(-40, 20, 0.25)  # against the talker's mean
# A level that is 1 dB out costs 0.03 a second. A change of 3 dB must last 2 s between turns, or 20 s in one.
_GAPS_SECONDS, _COSTS = (0.2, 1.5), (0.7, 0.05)  # for each dB of a change, after a pause this long
_DEAREST_DB = 4  # a larger change costs no more, since a knob or another talker may make any
_SHOUT = 3  # times the level: a louder word is a laugh or a stress, and says little of the level
_TURN_SECONDS = 2  # a shorter one is an aside, and counts for less
_OWN_DB = -12  # against the level: a sound this loud is the talker's, though it be no voice
_HOLD_SECONDS, _RAMP_SECONDS = 0.3, 0.15


def speech_power(heard: Heard) -> float:
    return float(heard.power[heard.voice].mean())


def talker_gain_db(heard: Heard, target: float, most_db: float) -> Curve:
    """What brings the talker to this power. Between turns nothing is turned up."""
    spoken, mean = np.flatnonzero(heard.voice), speech_power(heard)
    turn = np.cumsum(np.diff(spoken, prepend=spoken[0]) > steps(_GAPS_SECONDS[1]))
    phrase = np.diff(spoken, prepend=spoken[0]) > steps(_GAPS_SECONDS[0])
    starts = np.flatnonzero(phrase | (np.arange(len(spoken)) % steps(_WORD_SECONDS) == 0))
    counts = np.diff(starts, append=len(spoken))
    weights = np.minimum(np.bincount(turn) / steps(_TURN_SECONDS), 1)[turn[starts]] * counts * STEP_SECONDS
    gaps = (spoken[starts] - spoken[starts - 1]) * STEP_SECONDS
    words = np.add.reduceat(heard.power[spoken], starts) / counts / mean + 1e-9
    path = _best_path(np.log(words), weights, np.exp(np.interp(gaps, _GAPS_SECONDS, np.log(_COSTS))))
    # A change is made in the middle of the pause.
    nearest = np.interp(np.arange(len(heard.power)), spoken, np.arange(len(spoken))).round().astype(int)
    level_db = decibels(mean) + np.repeat(_LEVELS_DB[path], counts)[nearest]
    gain_db = np.clip(decibels(target) - level_db, -most_db, most_db)
    own = widened(heard.voice | (decibels(heard.power) > level_db + _OWN_DB), _HOLD_SECONDS)
    return averaged(np.where(own, gain_db, np.minimum(gain_db, 0)) + most_db, _RAMP_SECONDS) - most_db


@kernel
def _best_path(words: Curve, weights: Curve, costs: Curve) -> NDArray[np.int64]:
    """Each word's level, from the logarithms of their powers. Its misfit is the Itakura-Saito divergence."""
    count, step = len(_LEVELS_DB), _LEVELS_DB[1] - _LEVELS_DB[0]
    origins, totals = np.zeros((len(words), count), np.uint8), np.zeros(count)
    for word in range(len(words)):
        origin, best = origins[word], totals.argmin()
        leap = totals[best] + costs[word] * _DEAREST_DB
        for level in range(count):
            origin[level] = best if leap < totals[level] else level
            totals[level] = min(totals[level], leap)
        for way in (1, -1):
            for level in range(1, count) if way > 0 else range(count - 2, -1, -1):
                if totals[level - way] + costs[word] * step < totals[level]:
                    totals[level], origin[level] = (
                        totals[level - way] + costs[word] * step,
                        origin[level - way],
                    )
        for level in range(count):
            over = words[word] - _LEVELS_DB[level] * np.log(10) / 10
            beyond = max(over - np.log(_SHOUT), 0)
            totals[level] += weights[word] * (np.exp(over - beyond) - over + 2 * beyond)
    path = np.full(len(words), totals.argmin())
    for word in range(len(words) - 1, 0, -1):
        path[word - 1] = origins[word, path[word]]
    return path
