"""Which candidate holds where in a track.

A best path (Viterbi) runs through the candidates, with a cost for each change and a state for "no match".
What it finds is then weeded, since words, choruses and jingles come more than once. A true passage ends where
its track or its guide ends, in silence, or where another begins. A repeat ends while both go on sounding.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.course import Course, Values
from dsp.compiled.kernels import kernel
from dsp.sync.candidates import AGREED, CHANCE, MOST, SOUNDING, Candidate
from dsp.sync.patterns import clarity_of

LEAST_CLARITY = 8.0
"""Standard deviations. Other words in the same voice and room reach about 6."""

# Times are in steps of 0.1 s.
SAME_LINE = 0.35
_UNKNOWN_DRIFT = 150e-6
_SYLLABLE = 5
_CHANGE_COST = 20.0  # cells: what half a second of a weak match gains
_AS_ALIKE = 0.4  # the same words said again match far less well than the same moment
ALSO_FITS = 0.6
_LONG = 300  # no jingle is this long
_LOOK_BEYOND = 300
_OPEN_EDGE = 20
_EDIT = 10  # a jump beyond this is no dropout


@dataclass(frozen=True)
class Run:
    candidate: Candidate
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Passage:
    """Runs on one line."""

    runs: tuple[Run, ...]

    @property
    def start(self) -> int:
        return self.runs[0].start

    @property
    def stop(self) -> int:
        return self.runs[-1].stop

    @cached_property
    def figures(self) -> Values:
        return np.asarray(sum(run.candidate.total(run.start, run.stop) for run in self.runs))

    @property
    def clarity(self) -> float:
        return clarity_of(float(self.figures[AGREED]), float(self.figures[CHANCE]))

    @property
    def likeness(self) -> float:
        return float(self.figures[AGREED] / self.figures[MOST])

    @property
    def support(self) -> float:
        """For how many steps both tracks sound and match."""
        return float(self.figures[SOUNDING])

    @cached_property
    def main(self) -> Candidate:
        candidates = dict.fromkeys(run.candidate for run in self.runs)
        return max(candidates, key=lambda each: each.total(self.start, self.stop)[AGREED])

    @cached_property
    def places(self) -> tuple[float, float]:
        """Where it starts and stops on the reference's clock."""
        return self.runs[0].candidate.place(self.start), self.runs[-1].candidate.place(self.stop)

    @property
    def course(self) -> Course:
        return self.main.course

    def share_matched_by(self, other: Candidate) -> float:
        """Of the seconds in which it matches, the share in which another candidate does too."""
        steps = np.arange(self.start, self.stop)
        ours, theirs = (
            np.add.reduceat(each.gains_at(steps), steps[::10] - self.start) for each in (self.main, other)
        )
        return float(np.sum((ours > 0) & (theirs > ours / 10)) / (np.sum(ours > 0) + 1e-9))

    def holds(self, other: Candidate) -> bool:
        """Whether a candidate that overlaps it is on its line."""
        middle = (max(self.start, other.first) + min(self.stop, other.stop)) / 2
        return (
            abs(float(self.course.reaching(middle * other.step)) / other.step - other.place(middle))
            < 2 * SAME_LINE
        )


def find_passages(candidates: Sequence[Candidate]) -> list[Passage]:
    """In the track's order."""
    if not candidates:
        return []
    firsts = np.array([each.first for each in candidates], np.int64)
    edges = np.cumsum([0, *(len(each.gains) for each in candidates)])
    path = _best_path(np.hstack([each.gains for each in candidates]), edges, firsts)
    found = _merged(
        [Passage((Run(candidates[index], start, stop),)) for index, start, stop in path[::-1].tolist()]
    )
    found = _merged(
        [each for each in found if each.clarity > LEAST_CLARITY and each.stop - each.start > _SYLLABLE]
    )
    while len(found) > 1 and (suspects := [i for i in range(len(found)) if _is_repeat(found, i)]):
        del found[min(suspects, key=lambda i: _credit(found, i))]
        found = _merged(found)
    return found


def mismatches(passages: Sequence[Passage], index: int, reach: float = _LOOK_BEYOND) -> tuple[float, float]:
    """Before a passage and after it: for how many steps both tracks sound, and no passage explains either."""
    passage = passages[index]
    begin, end = passage.places
    others = [each.places for each in passages if each is not passage]
    earlier = (max(begin - stop, 0) for start, stop in others if start < begin - _EDIT and stop < end - _EDIT)
    later = (max(start - end, 0) for start, stop in others if start > begin + _EDIT and stop > end + _EDIT)
    before, after = (
        min([reach, passage.start, *earlier]),
        min([reach, passage.runs[-1].candidate.stop, *later]),
    )
    low = max(passage.start - round(before), passages[index - 1].stop if index else 0)
    high = min(passage.stop + round(after), passages[index + 1].start if index + 1 < len(passages) else inf)
    return (
        float(passage.runs[0].candidate.total(low, passage.start)[SOUNDING]),
        float(passage.runs[-1].candidate.total(passage.stop, int(high))[SOUNDING]),
    )


def _credit(passages: Sequence[Passage], index: int) -> tuple[bool, float]:
    """A word or two that match by chance go first, since they hide how much lies unexplained around them."""
    support = passages[index].support
    return support > _OPEN_EDGE, support - sum(mismatches(passages, index))


def _is_repeat(passages: Sequence[Passage], index: int) -> bool:
    passage, (before, after) = passages[index], mismatches(passages, index)
    if passage.support < before + after or (
        passage.support < _OPEN_EDGE and passage.clarity < 2 * LEAST_CLARITY
    ):
        return True
    peers = [each for each in passages if each.main.guide == passage.main.guide]
    faint = passage.likeness < _AS_ALIKE * max(peers, key=lambda each: each.figures[AGREED]).likeness
    if faint and (before + after > _OPEN_EDGE or passage.support < 2 * _OPEN_EDGE):
        return True
    previous = passages[index - 1].runs[-1] if index else None
    following = passages[index + 1].runs[0] if index + 1 < len(passages) else None
    for neighbour in filter(None, (previous, following)):
        if (
            neighbour.candidate.total(passage.start, passage.stop)[AGREED]
            > ALSO_FITS * passage.figures[AGREED]
        ):
            return True
    if passage.stop - passage.start > _LONG:
        return False
    if previous and following and _on_one_line(previous, following):
        return abs(previous.candidate.place(passage.start) - passage.places[0]) > _EDIT
    # A clip that runs past the end of its guide has not jumped.
    ran_out = (
        previous and previous.candidate.total(previous.stop, previous.candidate.stop)[SOUNDING] < _OPEN_EDGE
    )
    ran_in = following and following.candidate.total(0, following.start)[SOUNDING] < _OPEN_EDGE
    return bool(ran_out or ran_in) and before + after > _OPEN_EDGE


def _on_one_line(first: Run, second: Run) -> bool:
    middle, gap = (first.stop + second.start) / 2, second.start - first.stop
    apart = abs(first.candidate.place(middle) - second.candidate.place(middle))
    return apart < SAME_LINE + _UNKNOWN_DRIFT * gap


def _merged(passages: Sequence[Passage]) -> list[Passage]:
    groups: list[list[Passage]] = []
    for passage in passages:
        if groups and _on_one_line(groups[-1][-1].runs[-1], passage.runs[0]):
            groups[-1].append(passage)
        else:
            groups.append([passage])
    return [
        Passage(tuple(run for each in group for run in each.runs)) if len(group) > 1 else group[0]
        for group in groups
    ]


@kernel
def _best_path(
    gains: NDArray[np.float32], edges: NDArray[np.int64], firsts: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Rows of a candidate and the steps between which it holds, the last first."""
    count, steps = len(firsts), 0
    for index in range(count):
        steps = max(steps, firsts[index] + edges[index + 1] - edges[index])
    scores, entered = np.full(count, -1e18), np.zeros(count, np.int64)
    # The best path so far, and for each step the run with which that path ends.
    best, lasts = 0.0, np.full((steps + 1, 3), -1, np.int64)
    for step in range(steps):
        entry = best - _CHANGE_COST
        run = lasts[step, 0], lasts[step, 1], lasts[step, 2]
        for index in range(count):
            column = edges[index] + step - firsts[index]
            if edges[index] <= column < edges[index + 1]:
                if scores[index] <= entry:
                    scores[index], entered[index] = entry, step
                scores[index] += gains[column]
                if scores[index] > best:
                    best, run = scores[index], (np.int64(index), entered[index], np.int64(step + 1))
        lasts[step + 1, 0], lasts[step + 1, 1], lasts[step + 1, 2] = run
    path, length = np.zeros((steps, 3), np.int64), 0
    while lasts[steps, 0] >= 0:
        for column in range(3):
            path[length, column] = lasts[steps, column]
        steps, length = lasts[steps, 1], length + 1
    return path[:length]
