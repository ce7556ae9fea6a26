"""From the passages of a track that match to pieces that share out all of it.

Each passage grows until it meets another, in the track or on the reference's clock. The cut goes where the
agreement changes sides.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.confidence import confidence_of
from dsp.alignment.pieces import TAKE_SECONDS, Piece
from dsp.sync.candidates import AGREED
from dsp.sync.passages import LEAST_CLARITY, Passage

_DOUBLED = 0.8  # of a passage that lies where a stronger one does
_SLACK = 3  # steps by which a passage's own ends may be off


def cut_pieces(passages: Sequence[Passage]) -> dict[Passage, Piece]:
    """In the track's order. A stutter, or sound that the reference lacks, is in no piece."""
    step = passages[0].main.step
    pieces = {
        each: Piece(each.course, confidence=confidence_of(each.clarity, LEAST_CLARITY)) for each in passages
    }
    for a, b in pairwise(passages):
        steps = np.arange(a.stop - _SLACK, b.start + _SLACK)
        cut = (steps[0] + _change_of_sides(a, steps, b, steps)) * step
        pieces[a], pieces[b] = replace(pieces[a], stop=cut), replace(pieces[b], start=cut)
    kept = [each for each in passages if not any(_doubles(each, other) for other in passages)]
    for a, b in pairwise(sorted(kept, key=lambda each: sum(each.places))):
        end, begin = pieces[a].on_reference()[1], pieces[b].on_reference()[0]
        if end > begin and not are_takes(a, b):
            low, high = sorted((a.places[1], b.places[0]))
            places = np.arange(max((low - _SLACK) * step, begin), min((high + _SLACK) * step, end), step)
            ours, theirs = (
                np.round((places + each.course.at(places)) / step).astype(np.int64) for each in (a, b)
            )
            cut = min(places[0] + _change_of_sides(a, ours, b, theirs) * step, end) if len(places) else end
            pieces[a] = replace(pieces[a], stop=pieces[a].holding(cut))
            pieces[b] = replace(pieces[b], start=pieces[b].holding(cut))
    return {each: pieces[each] for each in kept if pieces[each].stop > pieces[each].start}


def _change_of_sides(a: Passage, ours: NDArray[np.int64], b: Passage, theirs: NDArray[np.int64]) -> int:
    """How many of these steps go to the first passage: of equally good answers, the middle one."""
    lead = np.cumsum(
        np.hstack([0, a.runs[-1].candidate.gains_at(ours) - b.runs[0].candidate.gains_at(theirs)])
    )
    best = np.flatnonzero(lead > lead.max() - 0.5)
    return int(best[len(best) // 2])


def are_takes(first: Passage, second: Passage) -> bool:
    return first is not second and _overlap(first, second) > 10 * TAKE_SECONDS


def _doubles(passage: Passage, other: Passage) -> bool:
    stronger = (other.figures[AGREED], -other.start) > (passage.figures[AGREED], -passage.start)
    return (
        stronger
        and not are_takes(passage, other)
        and _overlap(passage, other) > _DOUBLED * np.ptp(passage.places)
    )


def _overlap(first: Passage, second: Passage) -> float:
    """In steps, on the reference's clock."""
    return min(first.places[1], second.places[1]) - max(first.places[0], second.places[0])
