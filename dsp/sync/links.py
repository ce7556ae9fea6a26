"""Links: the lines on which the hits between two patterns lie, and how well the patterns agree along each."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.clock import MOST_DRIFT
from dsp.alignment.confidence import SURE
from dsp.alignment.course import Course, Values
from dsp.alignment.fitting import fit_course
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Placement
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.sync.index import PROBE, Index
from dsp.sync.patterns import Cells, Pattern, agreement, chance_and_most

STEP = 10
"""Frames over which agreement is added up: 0.1 s."""

# A Kalman filter follows each line. Its units are frames.
_SCATTER = 0.7  # of one hit
_DRIFT_SPREAD = 7e-4  # before anything is known: pull-down is 1e-3
_DRIFT_WANDER = 1e-12  # variance for each frame
_GATE = 3.3  # standard deviations
_TOLERANCE, _KNOT_STEP = 2.5, 3000  # talkers at other distances differ by up to two frames
_LEAST_WEIGHT = 7.0**2
_MOST_LINKS = 400  # of one pair. Music that repeats has many


@dataclass(frozen=True)
class Stated:
    """What two files say, by time stamps or by being parts of one recording."""

    first: int
    second: int
    seconds: float
    """Where the second starts on the first one's clock."""
    precision: float
    """By how many seconds that may be off. Sound overrules it, unless this is 0."""

    def tie(self, rate: int) -> "Tie":
        confidence = SURE if self.precision else 1.0
        piece = Piece(Course(-round(self.seconds * rate)), confidence=confidence)
        found = Placement(0, (piece,), confidence, True, "timecode", self.precision)
        return Tie((self.first, self.second), 1 - self.precision, lambda _: found)


@dataclass(frozen=True, eq=False)
class Tie:
    """A link that times a whole track at once: a near match, a single hit or a time stamp."""

    pair: tuple[int, int]
    weight: float
    """Of several, the heaviest is tried first."""
    measure: Callable[[Context], Placement | None]
    """The second track against the first, unless the link fails the close look that this takes."""


@dataclass(frozen=True, eq=False)
class Link:
    first: Pattern
    second: Pattern
    """Only this one may be at another speed."""
    frames: Course
    """Of the second pattern against the first, in frames."""
    weight: float
    """The sum of its hits' squared clarities."""

    @property
    def pair(self) -> tuple[int, int]:
        return self.first.track, self.second.track

    @cached_property
    def course(self) -> Course:
        """Of the second track against the first, in samples."""
        return self.frames.scaled(self.first.hop).then(Course(0, self.second.speed - 1))

    def evidence(self) -> tuple[Values, Values, NDArray[np.float32]]:
        """For each step of the overlap: its middle in each track, and a column of four figures.

        They are the agreement, its variance by chance, its most, and the share in which both tracks sound.
        """
        low, high = self.frames.reaching([0, len(self.second.cells) - STEP])
        starts = np.arange(max(int(np.ceil(low)), 0), min(int(high), len(self.first.cells) - STEP) + 1, STEP)
        others = np.clip(np.round(starts + self.frames.at(starts)), 0, len(self.second.cells) - STEP).astype(
            np.int64
        )
        figures = _figures(
            self.first.cells, self.second.cells, self.first.sounding, self.second.sounding, starts, others
        )
        hop = float(self.first.hop)
        return (starts + STEP / 2) * hop, (others + STEP / 2) * hop * self.second.speed, figures


def find_links(
    queries: Sequence[Pattern], patterns: Mapping[int, Pattern], index: Index, context: Context
) -> list[Link]:
    """Between each query and the indexed patterns of other tracks."""
    hits: dict[tuple[Pattern, Pattern], list[Values]] = defaultdict(list)
    for number, query in enumerate(queries):
        found = index.hits(query, context.share(number, len(queries)))
        for other in np.unique(found[:, 0]).astype(int).tolist():
            rows = found[found[:, 0] == other]
            if query.speed == 1 and query.track < other:
                hits[query, patterns[other]].append(rows[:, [2, 1, 3]])
            else:
                hits[patterns[other], query].append(rows[:, 1:])
    return [link for pair, rows in hits.items() for link in _lines(*pair, np.vstack(rows))]


def _lines(first: Pattern, second: Pattern, hits: Values) -> list[Link]:
    times, others, clarities = np.ascontiguousarray(hits[np.argsort(hits[:, 0], kind="stable")].T)
    delays, weights = others - times, clarities**2
    lines = _follow(times, delays, weights)
    totals = np.bincount(lines, weights)
    links = []
    for line in np.argsort(-totals, kind="stable")[
        : min(np.count_nonzero(totals > _LEAST_WEIGHT), _MOST_LINKS)
    ]:
        on = lines == line
        # Two probes of nearly one moment say nothing of a slope.
        middles = times[on] if np.ptp(times[on]) > 2 * PROBE else np.full(on.sum(), times[on].mean())
        course = fit_course(middles, delays[on], weights[on], tolerance=_TOLERANCE, step=_KNOT_STEP)
        if abs(course.drift) > 2 * MOST_DRIFT:  # two talkers' delays, one after the other
            course = Course(float(np.average(delays[on], weights=weights[on])))
        links.append(Link(first, second, course, float(totals[line])))
    return links


@kernel
def _follow(times: Values, delays: Values, weights: Values) -> NDArray[np.int64]:
    """The line of each hit, in order of time: the heaviest so far that expects it, or else a new one."""
    lines, count = np.zeros(len(times), np.int64), 0
    # For each line: time, delay, drift, the three entries of their covariance, and weight.
    states = np.zeros((len(times), 7))
    for hit in range(len(times)):
        best = count
        for line in range(count):
            state = states[line]
            gap = times[hit] - state[0]
            error = delays[hit] - state[1] - state[2] * gap
            variance = (
                state[3] + gap * (2 * state[4] + gap * (state[5] + _DRIFT_WANDER * gap / 3)) + _SCATTER**2
            )
            if error**2 < _GATE**2 * variance and state[6] > states[best, 6]:
                best = line
        lines[hit], state = best, states[best]
        if best == count:
            state[1], state[3], state[5] = delays[hit], _SCATTER**2, _DRIFT_SPREAD**2
            count += 1
        else:
            gap = times[hit] - state[0]
            error = delays[hit] - state[1] - state[2] * gap
            of_delay = state[3] + gap * (2 * state[4] + gap * (state[5] + _DRIFT_WANDER * gap / 3))
            shared, of_drift = (
                state[4] + gap * (state[5] + _DRIFT_WANDER * gap / 2),
                state[5] + _DRIFT_WANDER * gap,
            )
            total = of_delay + _SCATTER**2
            state[1] += state[2] * gap + error * of_delay / total
            state[2] += error * shared / total
            state[3], state[4] = of_delay * _SCATTER**2 / total, shared * _SCATTER**2 / total
            state[5] = of_drift - shared**2 / total
        state[0] = times[hit]
        state[6] += weights[hit]
    return lines


@kernel
def _figures(
    first: Cells,
    second: Cells,
    first_sounding: NDArray[np.bool_],
    second_sounding: NDArray[np.bool_],
    starts: NDArray[np.int64],
    others: NDArray[np.int64],
) -> NDArray[np.float32]:
    figures = np.zeros((4, len(starts)), np.float32)
    for step in range(len(starts)):
        a, b = first[starts[step] : starts[step] + STEP], second[others[step] : others[step] + STEP]
        figures[0, step] = agreement(a.reshape(a.size), b.reshape(b.size))
        figures[1, step], figures[2, step] = chance_and_most(a, b)
        for n in range(STEP):
            figures[3, step] += (first_sounding[starts[step] + n] & second_sounding[others[step] + n]) / STEP
    return figures
