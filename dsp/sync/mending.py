"""Whose fault a jump is, where the reference cannot say.

Beyond the reference's ends, the clock is that of whichever track was placed first. If that one lost sound,
those placed by it seem to have gained as much. Recorders lose sound far more often than they gain it, so
unless more tracks run on unbroken, the clock is given back the time that it lacks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from dsp.alignment.course import Course
from dsp.alignment.pieces import Piece, Pieces, chained
from dsp.alignment.placement import Placement
from dsp.core.signals import Signal

_SAME_PLACE_SECONDS = 1.5  # a cut may lie anywhere in a pause
_SAME_LINE_SECONDS = 0.008


def mend_clocks(placements: list[Placement], tracks: Sequence[Signal]) -> bool:
    """Changes the placements, and says if it did."""
    mended = False
    for root in {each.reference for each in placements if not each.is_whole}:
        members = [track for track, each in enumerate(placements) if each.reference == root != track]
        for _ in range(sum(len(placements[track].pieces) for track in members)):
            extras = [extra for track in members for _, *extra in _extras(placements[track].pieces)]
            outside = ((at, size) for at, size in extras if not 0 <= at <= tracks[root].frames)
            if not any(_mend(placements, tracks, members, at, size) for at, size in outside):
                break
            mended = True
    return mended


def _extras(pieces: Pieces) -> Iterator[tuple[int, float, float]]:
    """Where a piece goes on from the one before it after leaving sound out: its index, the place, how
    much."""
    for index, (before, after) in enumerate(pairwise(pieces), 1):
        at = before.on_reference()[1]
        if after.start > before.stop and abs(after.on_reference()[0] - at) < 1:
            yield index, at, float(before.course.reaching(after.start)) - at


def _mend(
    placements: list[Placement], tracks: Sequence[Signal], members: list[int], at: float, size: float
) -> bool:
    near, same = _SAME_PLACE_SECONDS * tracks[0].rate, _SAME_LINE_SECONDS * tracks[0].rate
    witnesses = {
        track: index
        for track in members
        for index, place, amount in _extras(placements[track].pieces)
        if abs(place - at) < near and abs(amount - size) < same
    }
    spans = (
        each.on_reference(tracks[t].frames)
        for t in members
        if t not in witnesses
        for each in placements[t].pieces
    )
    if sum(start < at - near and at + near < stop for start, stop in spans) > len(witnesses):
        return False
    early, late = (Course(), Course(-size)) if at > 0 else (Course(size), Course())
    for track in members:
        pieces, frames = placements[track].pieces, tracks[track].frames
        if (index := witnesses.get(track)) is None:
            pieces = chained(
                (Piece(early, stop=at, confidence=1), Piece(late, start=at, confidence=1)), pieces, frames
            )
        else:
            moved = [
                replace(p, course=(early if n < index else late).then(p.course)) for n, p in enumerate(pieces)
            ]
            pieces = (
                *moved[: index - 1],
                *_rejoined(*moved[index - 1 : index + 1], frames=frames, same=same),
                *moved[index + 1 :],
            )
        placements[track] = replace(placements[track], pieces=pieces)
    return True


def _rejoined(*halves: Piece, frames: int, same: float) -> Pieces:
    """One piece, unless their drifts differ too much for that."""
    before, after = halves
    shorter, longer = sorted(halves, key=lambda half: half.in_track(frames)[1] - half.in_track(frames)[0])
    ends = shorter.in_track(frames)
    if abs(longer.course.reaching(ends) - shorter.course.reaching(ends)).max() < same:
        return (replace(longer, start=before.start, stop=after.stop),)
    return before, replace(after, start=before.stop)
