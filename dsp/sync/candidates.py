"""A link seen from the track that is to be placed: one account of where its sound lies on the reference's
clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.clock import MOST_DRIFT
from dsp.alignment.course import Course
from dsp.alignment.pieces import Pieces
from dsp.sync.links import STEP, Link

AGREED, CHANCE, MOST, SOUNDING = range(4)
"""The rows of a candidate's figures."""

# Copies agree by about 0.9 of the most, and a noisy camera across a room with a close microphone by 0.2.
_NEUTRAL_LIKENESS = 0.07


@dataclass(frozen=True, eq=False)
class Candidate:
    track: int
    guide: int
    """The placed track that it matches."""
    course: Course
    """From the reference's clock to the clock that is being placed."""
    step: int
    """Samples for each column of the figures."""
    first: int
    """The step of the first column."""
    figures: NDArray[np.float32]

    @property
    def stop(self) -> int:
        return self.first + len(self.figures.T)

    @cached_property
    def gains(self) -> NDArray[np.float32]:
        """Positive where the tracks match, negative where they sound and differ, and next to 0 in silence."""
        return np.asarray(self.figures[AGREED] - _NEUTRAL_LIKENESS * self.figures[MOST] - 0.01, np.float32)

    def total(self, start: int, stop: int) -> NDArray[np.float64]:
        """The sum of each row over these steps."""
        inside = self.figures[:, max(start - self.first, 0) : max(stop - self.first, 0)]
        return np.asarray(inside.sum(axis=1, dtype=np.float64))

    def gains_at(self, steps: NDArray[np.int64]) -> NDArray[np.float32]:
        inside = (steps >= self.first) & (steps < self.stop)
        return np.asarray(self.gains.take(steps - self.first, mode="clip") * inside)

    def place(self, step: float) -> float:
        """Where this step lies on the reference's clock, in steps."""
        return float(self.course.reaching(step * self.step)) / self.step


def candidates_of(
    link: Link, track: int, own: Course, guide_pieces: Pieces, limit: float
) -> Iterator[Candidate]:
    """One for each piece of the link's other track. `own` leads from the clock being placed to `track`.

    A candidate moves the track by `limit` samples at most, but for what drift adds.
    """
    firsts, seconds, figures = link.evidence()
    forward = track == link.second.track
    ours, theirs = (seconds, firsts) if forward else (firsts, seconds)
    guide, onward = (link.first.track, link.course) if forward else (link.second.track, link.course.inverse())
    step = STEP * link.first.hop
    steps = (own.reaching(ours) // step).astype(np.int64)
    for piece in guide_pieces:
        inside = (theirs >= piece.start) & (theirs < piece.stop) & (steps >= 0)
        if not inside.any():
            continue
        course, first = piece.course.then(onward).then(own.inverse()), int(steps[inside][0])
        ends = course.reaching(steps[inside][[0, -1]] * step)
        if np.abs(course.at(ends)).max() <= limit + MOST_DRIFT * np.ptp(ends) * (abs(course.drift) > 0):
            sums = [np.bincount(steps[inside] - first, row) for row in figures[:, inside]]
            yield Candidate(track, guide, course, step, first, np.array(sums, np.float32))
