"""Clock drift: the straight line through most segments' delays in a cross-correlation.

Lines through pairs of strong segments are tried, as in RANSAC, and the one with most support is refitted by
least squares. See "How it works" in docs/align.md.
"""

import numpy as np

from dsp.alignment.correlation import Correlation, best_of_parts
from dsp.alignment.course import Course

MOST_DRIFT = 1200e-6  # a little over video pull-down
CLEAR_SEGMENT = 5.5  # standard deviations; noise reaches about 4 among a segment's lags
_ANCHORS = 24  # segments through which lines are tried
_LEAST_SEGMENTS = 3  # any two lie on a line
_LEAST_LAGS = 0.5  # a drift that adds up to less is left to the refinement


def fit_line(correlation: Correlation) -> Course | None:
    """The line that most clear segments lie on, if there are at least three and it is not flat."""
    clear = correlation.clarities > CLEAR_SEGMENT
    times, lags, shares = correlation.centres[clear], correlation.lags[clear], correlation.shares[clear]
    if len(times) < _LEAST_SEGMENTS:
        return None
    anchors = best_of_parts(np.abs(shares), _ANCHORS)
    first, second = (np.take(anchors, side) for side in np.triu_indices(len(anchors), 1))
    drifts = (lags[second] - lags[first]) / (times[second] - times[first])
    best_support, best = 0.0, np.zeros(len(times), bool)
    for anchor, drift in zip(first, drifts, strict=True):
        if abs(drift) <= MOST_DRIFT:
            # Drift smears a segment's peak, and its best lag can lie anywhere in the smear.
            slack = 1 + abs(drift) * correlation.segment / 2
            on_line = np.abs(lags - lags[anchor] - drift * (times - times[anchor])) <= slack
            if (support := abs(shares[on_line].sum())) > best_support:
                best_support, best = support, on_line
    if best.sum() < _LEAST_SEGMENTS:
        return None
    drift, delay = np.polyfit(times[best], lags[best], 1, w=np.abs(shares[best]))
    if abs(drift) * np.ptp(correlation.centres) < _LEAST_LAGS:
        return None
    return Course(float(delay), float(drift))
