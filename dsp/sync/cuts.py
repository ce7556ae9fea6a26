"""From the stretches of a track that match to pieces that share out all of it.

Each stretch grows until it meets another, in the track or on the reference's clock. The cut goes where the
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
from dsp.sync.stretches import LEAST_CLARITY, Stretch

_DOUBLED = 0.8  # of a stretch that lies where a stronger one does
_SLACK = 3  # steps by which a stretch's own ends may be off


def cut_pieces(stretches: Sequence[Stretch]) -> dict[Stretch, Piece]:
    """In the track's order. A stutter, or sound that the reference lacks, is in no piece."""
    step = stretches[0].main.step
    pieces = {
        each: Piece(each.course, confidence=confidence_of(each.clarity, LEAST_CLARITY)) for each in stretches
    }
    for a, b in pairwise(stretches):
        steps = np.arange(a.stop - _SLACK, b.start + _SLACK)
        cut = (steps[0] + _change_of_sides(a, steps, b, steps)) * step
        pieces[a], pieces[b] = replace(pieces[a], stop=cut), replace(pieces[b], start=cut)
    kept = [each for each in stretches if not any(_doubles(each, other) for other in stretches)]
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


def _change_of_sides(a: Stretch, ours: NDArray[np.int64], b: Stretch, theirs: NDArray[np.int64]) -> int:
    """How many of these steps go to the first stretch: of equally good answers, the middle one."""
    lead = np.cumsum(
        np.hstack([0, a.runs[-1].candidate.gains_at(ours) - b.runs[0].candidate.gains_at(theirs)])
    )
    best = np.flatnonzero(lead > lead.max() - 0.5)
    return int(best[len(best) // 2])


def are_takes(first: Stretch, second: Stretch) -> bool:
    return first is not second and _overlap(first, second) > 10 * TAKE_SECONDS


def _doubles(stretch: Stretch, other: Stretch) -> bool:
    stronger = (other.figures[AGREED], -other.start) > (stretch.figures[AGREED], -stretch.start)
    return (
        stronger
        and not are_takes(stretch, other)
        and _overlap(stretch, other) > _DOUBLED * np.ptp(stretch.places)
    )


def _overlap(first: Stretch, second: Stretch) -> float:
    """In steps, on the reference's clock."""
    return min(first.places[1], second.places[1]) - max(first.places[0], second.places[0])
