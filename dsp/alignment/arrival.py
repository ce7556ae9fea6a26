"""The lag of the direct sound, from a cross-correlation that a room's reflections fill.

Reverberation dies away by so many decibels a second. So in decibels the correlation's power is two straight
lines, which break at the direct sound: with a step if one microphone is close, and in a ridge if both are
distant. The reflections may well be higher than the direct sound. See "How it works" in docs/align.md.
"""

from dataclasses import dataclass

import numpy as np

from dsp.alignment.course import Values

_SIDE = 80  # milliseconds: further out, a tail has sunk into the noise


@dataclass(frozen=True)
class Arrival:
    seconds: float
    spread: float
    """Its standard deviation."""
    clarity: float
    """By how many standard deviations the curve differs from one with no room in it."""


def arrival_in(curve: Values, rate: float, expected_within: float) -> Arrival:
    """The middle of the curve is lag 0, and the arrival's spread about it is known to be so many seconds."""
    edges = len(curve) // 2 + np.round(np.arange(-_SIDE, _SIDE + 1) * rate / 1000).astype(int)
    powers = np.add.reduceat(np.square(curve), edges)[:-1] / np.diff(edges)
    levels = np.log(powers + 1e-3 * powers.mean() + 1e-30)
    breaks = np.arange(_SIDE // 2, 3 * _SIDE // 2 + 1)
    misfits = _misfits(levels)[breaks - 2] + _misfits(levels[::-1])[len(levels) - breaks - 2] + 1e-9
    seconds = (breaks - _SIDE + 0.5) / 1000
    odds = -len(levels) / 2 * np.log(misfits / misfits.min()) - (seconds / expected_within) ** 2 / 2
    weights = np.exp(odds - odds.max())
    mean = np.average(seconds, weights=weights)
    gain = len(levels) * np.log(max(len(levels) * levels.var() / misfits.min(), 1))
    return Arrival(mean, np.average((seconds - mean) ** 2, weights=weights) ** 0.5, gain**0.5)


def _misfits(levels: Values) -> Values:
    """What a straight line leaves unexplained of the first two levels, the first three, and so on."""
    x, y = np.arange(len(levels)), levels - levels.mean()
    n, sx, sy, xx, xy, yy = np.cumsum([x**0, x, y, x * x, x * y, y * y], axis=1)[:, 1:]
    return np.asarray(np.abs(yy - sy**2 / n - (xy - sx * sy / n) ** 2 / (xx - sx**2 / n)))
