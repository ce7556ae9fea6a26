"""Many tracks: which belong together, and each one's course against its group's reference."""

import heapq
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.correlation import Pair, correlate
from dsp.alignment.course import Course, Values
from dsp.alignment.drift import CLEAR_SEGMENT
from dsp.alignment.matching import NEAR_SECONDS, finish, judge, near_reach, search
from dsp.alignment.sketch import Sketch, sketch
from dsp.alignment.verdict import SURE, Basis, Match, read_peak
from dsp.context import Context
from dsp.signals import Signal

# Work grows in step with the tracks: beyond this many pairs for each, only some segments are looked at.
_PAIRS_PER_TRACK = 4
_SEARCHES_PER_TRACK = 3
_JUDGED_PER_TRACK = 2
_MEETING_SECONDS = 0.05


@dataclass(frozen=True)
class Placement:
    reference: int
    """The track that this one is timed against: itself if none."""
    course: Course = field(default_factory=Course)
    confidence: float = 0.0
    related: bool = False
    """Its delay against another track is known, or another's against it."""
    basis: Basis | None = None
    rival: float | None = None
    """How many samples later than the course another of its sounds arrives, if one has a delay of its own."""
    strength: float = 0.0
    """How much of it is a copy of the track that it was matched with, from 0 to 1."""


@dataclass(frozen=True)
class Alignment:
    placements: list[Placement]
    groups: list[list[int]]
    """Tracks that share a sound, each group's reference first. Some may be of unknown delay."""


def align(
    tracks: Sequence[Signal],
    context: Context,
    *,
    anchors: Sequence[int] = (0,),
    pinned: Collection[int] = (),
    max_delay_ms: float | None = None,
    may_meet: Callable[[int, int], bool] = lambda first, second: True,
) -> Alignment:
    """Anchors are references, the first above all. Pinned tracks are timed, but time nothing else."""
    order = sorted(range(len(tracks)), key=lambda i: anchors.index(i) - len(anchors) if i in anchors else i)
    pairs = [pair for pair in combinations(order, 2) if may_meet(*pair)]
    if not pairs:
        return Alignment([Placement(index) for index in range(len(tracks))], [])
    sketches = [sketch(track, context.part(0, 0.4).share(i, len(tracks))) for i, track in enumerate(tracks)]
    limit = np.inf if max_delay_ms is None else max_delay_ms / 1000 * sketches[0].rate
    matches = _match_near(sketches, pairs, context.part(0.4, 0.6))
    if limit > NEAR_SECONDS * sketches[0].rate + 1:
        _match_far(sketches, matches, order, limit, context.part(0.6, 0.85))
    links = {
        pair: match
        for pair, match in matches.items()
        if match.sure and _least_delay(match, sketches[pair[0]]) <= limit + 0.1
    }
    placements = _place(sketches, links, order, set(anchors), pinned, context.part(0.85, 1))
    for index, placement in enumerate(placements):
        if not placement.related:
            doubts = [match.confidence for pair, match in matches.items() if index in pair and not match.sure]
            placements[index] = Placement(index, confidence=min(max(doubts, default=0.0), SURE - 0.01))
    # Tracks of unknown delay can only be mixed as a group if their sounds meet as they stand.
    reach = min(limit, near_reach(sketches[0])) + _MEETING_SECONDS * sketches[0].rate
    near = [pair for pair, match in matches.items() if match.kin and abs(match.course.delay) <= reach]
    return Alignment(placements, _components(order, [*links, *near]))


def _match_near(sketches: Sequence[Sketch], pairs: Sequence[Pair], context: Context) -> dict[Pair, Match]:
    whites = [each.white for each in sketches]
    seconds = max(white.frames / white.rate for white in whites)
    most = max(round(seconds * _PAIRS_PER_TRACK * len(sketches) / len(pairs)), 16)

    def loudness(starts: NDArray[np.int64], length: int) -> Values:
        energies = np.array([each.energy(starts, length) for each in sketches])
        return np.asarray(np.sqrt(energies / (energies.max(axis=1, keepdims=True) + 1e-30)).sum(axis=0))

    reach = near_reach(sketches[0])
    found = correlate(whites, pairs, reach, context.part(0, 0.5), most_segments=most, loudness=loudness)
    matches = {pair: read_peak(Course(), found[pair]) for pair in pairs}
    promise = {
        pair: np.abs(found[pair].shares) @ (found[pair].clarities > CLEAR_SEGMENT) + matches[pair].strength
        for pair in pairs
    }
    # The close look is costly, so it goes to the first track's pairs and to each track's most promising.
    chosen = {pair for pair in pairs if pair[0] == pairs[0][0]}
    for track in range(len(sketches)):
        chosen.update(
            heapq.nlargest(_JUDGED_PER_TRACK, (p for p in pairs if track in p), promise.__getitem__)
        )
    for index, (a, b) in enumerate(sorted(chosen)):
        matches[a, b] = judge(
            sketches[a], sketches[b], matches[a, b], context.part(0.5, 1).share(index, len(chosen))
        )
    return matches


def _match_far(
    sketches: Sequence[Sketch],
    matches: dict[Pair, Match],
    order: Sequence[int],
    limit: float,
    context: Context,
) -> None:
    """Search from the reference to every track, then between tracks that are still apart."""
    budget, searches = _SEARCHES_PER_TRACK * len(sketches), 0
    for a, b in matches:
        if searches == budget:
            break
        linked = _components(order, [pair for pair, match in matches.items() if match.sure])
        if a == order[0] or not any(a in group and b in group for group in linked):
            step = context.share(searches, min(budget, len(matches)))
            matches[a, b] = search(sketches[a], sketches[b], matches[a, b], limit, step)
            searches += 1


def _least_delay(match: Match, first: Sketch) -> float:
    ends = match.course.at([0, first.white.frames])
    return float(abs(np.clip(0, ends.min(), ends.max())))


def _place(
    sketches: Sequence[Sketch],
    links: dict[Pair, Match],
    order: Sequence[int],
    anchors: Collection[int],
    pinned: Collection[int],
    context: Context,
) -> list[Placement]:
    """Time each track along its strongest chain of matches to a reference (Dijkstra's algorithm)."""
    placed: dict[int, Placement] = {}
    for root in order:
        queue = [
            (0.0, order.index(start), start, start) for start in (anchors if root in anchors else [root])
        ]
        heapq.heapify(queue)
        while queue:
            cost, _, track, parent = heapq.heappop(queue)
            if track in placed:
                continue
            placed[track] = Placement(track)
            if track != parent:
                step = context.share(len(placed) - 1, len(order))
                placed[track] = _hang(sketches, links, placed[parent], parent, track, step)
                reference, confidence = placed[track].reference, placed[track].confidence
                confidence = max(confidence, placed[reference].confidence)
                placed[reference] = Placement(reference, confidence=confidence, related=True)
            for pair, match in links.items():
                if track in pair and (track == parent or track not in pinned):
                    other = pair[1 - pair.index(track)]
                    # A chain of two matches must be much stronger than a direct one to be taken.
                    length = 1 / min(match.strength + 1e-3, 0.3) + 1e3 * (match.basis == "onset")
                    heapq.heappush(queue, (cost + length, order.index(other), other, track))
    return [placed[index] for index in range(len(order))]


def _hang(
    sketches: Sequence[Sketch],
    links: dict[Pair, Match],
    above: Placement,
    parent: int,
    track: int,
    context: Context,
) -> Placement:
    first, second = (parent, track) if (parent, track) in links else (track, parent)
    match = links[first, second]
    course = finish(sketches[first], sketches[second], match, context)
    course = course if first == parent else course.inverse()
    rival = match.rival and match.rival * sketches[first].step * (1 if first == parent else -1)
    own = Placement(parent, course, match.confidence, True, match.basis, rival, match.strength)
    if above.reference == parent:
        return own
    return replace(
        own,
        reference=above.reference,
        course=above.course.then(course),
        confidence=min(match.confidence, above.confidence),
        rival=rival or above.rival,
    )


def _components(order: Sequence[int], pairs: Sequence[Pair]) -> list[list[int]]:
    labels = {track: track for track in order}
    for first, second in pairs:
        merged, kept = labels[second], labels[first]
        labels = {track: kept if label == merged else label for track, label in labels.items()}
    groups = [
        [track for track in order if labels[track] == label] for label in dict.fromkeys(labels.values())
    ]
    return [group for group in groups if len(group) > 1]
