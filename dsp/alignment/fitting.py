"""The simplest course that passes through measured delays: a constant, a line or a smooth curve.

All are weighted least squares, the curve with a penalty on bending. See "How it works" in docs/align.md.
"""

from math import inf

import numpy as np

from dsp.alignment.course import Course, Values

_LEAST_STEPS = 3  # fewer show no bend that a line would not explain
_WELL_MEASURED = 0.25  # of the heaviest knot's weight. A lighter one cannot prove a bend


def fit_course(
    times: Values,
    delays: Values,
    weights: Values,
    *,
    tolerance: float,
    step: float = inf,
    stiffness: float = 0.1,
) -> Course:
    """A slope or a bend counts only if it moves the delay by more than `tolerance`.

    A curve has a knot every `step`. Its `stiffness` is against the weight of an average knot.
    """
    weights = weights / weights.sum()
    middle, mean = weights @ times, weights @ delays
    if not (span := float(np.ptp(times))):
        return Course(float(mean))
    slope = float(weights @ ((times - middle) * (delays - mean)) / (weights @ (times - middle) ** 2))
    line = Course(float(mean - slope * middle), slope)
    if span > _LEAST_STEPS * step:
        # A spare knot at each end carries the last slope on.
        start = times.min() - step
        knots, count = np.round((times - start) / step).astype(int), round(span / step) + 3
        masses = np.bincount(knots, weights, count)
        rest = np.bincount(knots, weights * (delays - line.at(times)), count) / (masses + 1e-30)
        wander = _smoothed(rest, masses / masses[masses > 0].mean(), stiffness)
        if np.abs(wander[masses > _WELL_MEASURED * masses.max()]).max() > tolerance:
            return Course(line.delay, slope, wander=wander, wander_start=start, wander_step=step)
    return line if abs(slope) * span > tolerance else Course(float(mean))


def _smoothed(values: Values, weights: Values, stiffness: float) -> Values:
    """Whittaker's smoother: follows the heavy values, and bridges the others with the least bending."""
    from scipy import linalg  # slow to import, and needed only for a delay that wanders

    weights = weights + 1e-5
    bands = np.zeros((3, len(values)))
    rows = np.ones(len(values) - 2)
    bands[0] = np.convolve(rows, [1, 4, 1]) * stiffness + weights
    bands[1, :-1] = np.convolve(rows, [-2, -2]) * stiffness
    bands[2, :-2] = stiffness
    return np.asarray(linalg.solveh_banded(bands, weights * values, lower=True))
