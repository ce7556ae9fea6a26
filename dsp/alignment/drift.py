"""Clock drift: a straight line through the segments' delays."""

import numpy as np

from dsp.alignment.correlation import Correlation, best_of_parts
from dsp.alignment.course import Course

MOST_DRIFT = 1200e-6  # a little over video pull-down
CLEAR_SEGMENT = 5.5
_ANCHORS = 24


def fit_line(correlation: Correlation) -> Course | None:
    """The line that most clear segments lie on, if there are at least three and it is not flat."""
    clear = correlation.clarities > CLEAR_SEGMENT
    times, lags, shares = correlation.centres[clear], correlation.lags[clear], correlation.shares[clear]
    if len(times) < 3:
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
    if best.sum() < 3:
        return None
    drift, delay = np.polyfit(times[best], lags[best], 1, w=np.abs(shares[best]))
    if abs(drift) * np.ptp(correlation.centres) < 0.5:
        return None
    return Course(float(delay), float(drift))
