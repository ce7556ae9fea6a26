"""A delay, a polarity and a confidence in them, from the peaks of a cross-correlation.

The best peak must stand out from the curve's noise, and from the copies of itself that a periodic sound
makes. See "How it works" in docs/align.md.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.alignment.correlation import REACH, Correlation, Peak
from dsp.alignment.delay import Account
from dsp.alignment.pieces import Pieces
from dsp.alignment.whitening import BANDWIDTH

Basis = Literal["waveform", "onset", "pattern", "timecode"]

SURE = 0.5
"""The confidence from which a delay is used."""
SURE_CLARITY = 7.5
"""Standard deviations. Chance reaches about 5.5 among the lags of a day-long search."""

_STRONG_HEIGHT, _STRONG_LEAD = 0.25, 1.6  # a peak this high, and this far over the next, needs no clarity
_TWIN = 0.6  # of a peak's height, at its mirror image, for it to be a period's echo
_SURE_LEAD = 3  # standard deviations by which the best peak must top its echoes
_RIVAL = 0.35  # of the best peak's height: less is as likely a reflection as another source
_FOCUS_LAGS, _ONE_SOURCE = 24, 0.7  # 2 ms hold a microphone's phase response, and so this much of a source


@dataclass(frozen=True, eq=False)
class Match:
    pieces: Pieces
    """Of the second track against the first, in samples of the whitened tracks."""
    correlation: Correlation
    """What is left once all is taken out but the delay of its best peak."""
    confidence: float
    basis: Basis = "waveform"
    other_delay: float | None = None
    """How much later another sound arrives, if one has a delay of its own: a move may then harm it."""

    @property
    def sure(self) -> bool:
        return self.confidence >= SURE

    @property
    def strength(self) -> float:
        return abs(self.correlation.peaks[0].height)


def read_peak(account: Account) -> Match:
    """The match at the best peak."""
    correlation = account.correlation
    best, *others = correlation.peaks
    height = abs(best.height)
    # A periodic sound echoes its peak on both sides. A second source or a reflection has no such twin.
    echoes, rivals = [Peak(0, 0)], [Peak(0, 0)]
    for peak in others:
        twin = max(correlation.height_near(lag) for lag in (2 * best.lag - peak.lag, 2 * peak.lag - best.lag))
        (echoes if twin > _TWIN * abs(peak.height) else rivals).append(peak)
    echo = max(abs(peak.height) for peak in echoes)
    rival = max(rivals, key=lambda peak: abs(peak.height))
    lead = (height - echo) / correlation.chance
    confidence = min(confidence_of(correlation.clarity, SURE_CLARITY), confidence_of(lead, _SURE_LEAD))
    # A tone raises the correlation at all lags, and so hides a peak that is far above every other.
    if height > max(_STRONG_HEIGHT, 2 * SURE_CLARITY * correlation.chance):
        confidence = max(confidence, confidence_of(height / (abs(others[0].height) + 1e-9), _STRONG_LEAD))
    contested = abs(rival.height) > _RIVAL * height and _focus(correlation) < _ONE_SOURCE
    return Match(
        account.later(best.lag, 1 if best.height >= 0 else -1),
        correlation,
        confidence,
        other_delay=rival.lag - best.lag if contested else None,
    )


def confidence_of(value: float, threshold: float) -> float:
    """0.5 at the threshold, 0.06 at half of it and 0.94 at twice."""
    return float(1 - 1 / (1 + (max(value, 0) / threshold) ** 4))


def _focus(correlation: Correlation) -> float:
    """The mean coherence of what arrives near the best peak, by Parseval's theorem.

    A microphone's phase response splits the peak of one source, but leaves this at 1.
    """
    centre = round(correlation.peaks[0].lag) + REACH
    near = correlation.total[max(centre - _FOCUS_LAGS, 0) : centre + _FOCUS_LAGS + 1]
    return float(BANDWIDTH * np.square(near).sum())
