"""The one solver: many tracks onto one clock, the strongest links first (Prim's algorithm).

By its pattern, each track is weighed against all that are placed already, and not against one of them. So
links that agree round a loop bear each other out, and one that does not must beat the others.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from math import inf

from dsp.alignment.exact import Fit, PlacedMono, fit_piece, joined
from dsp.alignment.pieces import Piece, chained, inverted
from dsp.alignment.placement import Doubt, DoubtKind, Join, Placement, least_exact
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.sync.candidates import AGREED, MOST, SOUNDING, Candidate, candidates_of
from dsp.sync.cuts import cut_pieces
from dsp.sync.links import Link, Tie
from dsp.sync.passages import Passage, find_passages, mismatches

Unit = Sequence[int]
"""Tracks whose placements are on one clock, and which move together."""

_MOST_STEPS = 1 << 22  # of all of a unit's candidates, which bounds memory: 116 hours
# In steps of 0.1 s:
_ENOUGH = 200  # a match this long counts even if more of the track differs
_UNCONFIRMED = 80
_MARGIN = 100
_UNAIDED_CLARITY = 12.0  # what a pattern needs where the waveforms say nothing: similar music reaches 10
_RIVAL_PATTERN = 0.65  # copies differ by this much, with where the frames happen to fall
_RIVAL_TIME = 0.75
_RIVAL_WAVEFORM = 0.85
_MOST_RIVALS = 3
_GOOD_LIKENESS = 0.15  # a guide that is more alike gives no better time
_AMBIGUOUS = 0.4  # the confidence in a piece that fits as well elsewhere


@dataclass
class Solver:
    monos: Sequence[Signal]
    placements: list[Placement]
    pinned: Collection[int]
    """They are placed, but place nothing else."""
    limit: float
    """The most samples by which a pattern may move a track."""
    doubts: list[Doubt] = field(default_factory=list)
    joins: list[Join] = field(default_factory=list)

    def solve(self, units: Sequence[Unit], links: Sequence[Link | Tie], context: Context) -> list[list[int]]:
        """Puts units on the clock of the first that they are linked to. Gives the units that result."""
        homes = {track: index for index, unit in enumerate(units) for track in unit}
        reaching: dict[int, list[tuple[Link | Tie, int]]] = defaultdict(list)
        for link in links:
            for guide, track in (link.pair, link.pair[::-1]):
                reaching[guide].append((link, track))
        waiting, grown = set(range(len(units))), list[list[int]]()
        offers: dict[int, list[tuple[Link, int]]] = defaultdict(list)
        # Attempts to place a unit, the most promising first. Each says whether it did.
        queue: list[tuple[float, int, int, Callable[[Context], bool]]] = []
        serial = count()

        def offer(weight: float, unit: int, attempt: Callable[[Context], bool]) -> None:
            heapq.heappush(queue, (-weight, next(serial), unit, attempt))

        def weigh(unit: int, offered: int, weight: float, _: Context) -> bool:
            """A unit's worth is at first its best link's weight, and then how much of it matches."""
            candidates = self.candidates(offers[unit]) if offered == len(offers[unit]) else []
            if passages := find_passages(candidates):
                attempt = partial(self._by_pattern, units[unit], candidates, passages)
                worth = weight * matching_share(passages) ** 4
                offer(worth, unit, lambda step: offered == len(offers[unit]) and attempt(step))
            return False

        def admit(unit: int) -> None:
            waiting.remove(unit)
            grown[-1].extend(units[unit])
            guides = [track for track in units[unit] if track not in self.pinned or track == grown[-1][0]]
            fresh = [each for guide in guides for each in reaching[guide] if homes[each[1]] in waiting]
            for link, track in fresh:
                if isinstance(link, Tie):
                    offer(link.weight, homes[track], partial(self._by_tie, units[homes[track]], link, track))
                else:
                    offers[homes[track]].append((link, track))
            for other in sorted({homes[track] for link, track in fresh if isinstance(link, Link)}):
                weight = max(link.weight for link, _ in offers[other])
                offer(weight, other, partial(weigh, other, len(offers[other]), weight))

        while waiting:
            grown.append([])
            offers.clear()
            admit(min(waiting))
            while queue:
                _, _, unit, attempt = heapq.heappop(queue)
                if unit in waiting and attempt(context.share(len(units) - len(waiting), len(units))):
                    admit(unit)
        return grown

    def candidates(self, offers: Sequence[tuple[Link, int]]) -> list[Candidate]:
        """`offers` are links, each with the one of its tracks that is to be placed."""
        found: list[Candidate] = []
        steps = 0
        for link, track in sorted(offers, key=lambda offer: -offer[0].weight):
            guide = self.placements[sum(link.pair) - track]
            for candidate in candidates_of(
                link, track, self.placements[track].course, guide.pieces, self.limit
            ):
                found.append(candidate)
                steps += candidate.stop - candidate.first
            if steps > _MOST_STEPS:
                break
        return found

    def _by_tie(self, unit: Unit, tie: Tie, track: int, context: Context) -> bool:
        if not (found := tie.measure(context)):
            return False
        guide, frames = sum(tie.pair) - track, self.monos[track].frames
        found = _inverse(found) if track == tie.pair[0] else found
        pieces = chained(self.placements[guide].pieces, found.pieces, frames)
        if not (own := self.placements[track]).is_identity:
            pieces = chained(pieces, inverted(own.pieces), self.monos[own.reference].frames)
        self.doubts = [doubt for doubt in self.doubts if doubt.track not in unit or own.related]
        self._join(unit, Join(guide, track, replace(found, pieces=pieces)))
        return True

    def _join(self, unit: Unit, join: Join) -> None:
        """What the join has found leads from the guide's reference to the unit's clock."""
        guide, found = self.placements[join.guide], join.found
        above = replace(
            found,
            reference=guide.reference,
            confidence=min(found.confidence, guide.confidence if guide.basis else 1),
            basis=least_exact([found.basis, guide.basis]),
            precision=found.precision + guide.precision,
        )
        for track in unit:
            self.placements[track] = self.placements[track].through(above, self.monos[track].frames)
        root = self.placements[guide.reference]
        self.placements[guide.reference] = replace(
            root, related=True, confidence=max(root.confidence, found.confidence)
        )
        # Joins lead away from the reference, so those between this track and its unit's first turn round.
        while earlier := next((each for each in self.joins if each.track == join.track), None):
            self.joins[self.joins.index(earlier)] = join
            join = Join(earlier.track, earlier.guide, _inverse(earlier.found))
        self.joins.append(join)

    def _by_pattern(
        self, unit: Unit, candidates: list[Candidate], passages: list[Passage], context: Context
    ) -> bool:
        self.doubts = [doubt for doubt in self.doubts if doubt.track not in unit]
        if is_brief(passages):
            best = max(passages, key=lambda each: each.figures[AGREED])
            if best.clarity > _UNAIDED_CLARITY:
                self.doubts.append(self.doubt("brief", best, [best.main]))
            return False
        pieces = cut_pieces(passages)
        fits: list[Fit] = []
        sure = False
        for index, (passage, piece) in enumerate(pieces.items()):
            found, places = self._fit(passage, piece, candidates, context.share(index, len(pieces)))
            if len(places) > 1:
                self.doubts.append(self.doubt("ambiguous", passage, places))
                found = [replace(fit, piece=replace(fit.piece, confidence=_AMBIGUOUS)) for fit in found]
            else:
                sure |= passage.clarity > _UNAIDED_CLARITY or any(fit.found.strength for fit in found)
            fits += found
        if not sure:
            return False
        main = max(pieces, key=lambda each: each.figures[AGREED])
        chosen = self._best_guide(main, candidates)
        self._join(unit, Join(chosen.guide, chosen.track, joined(fits, context.part(1, 1))))
        self._note_unconfirmed(passages, pieces)
        return True

    def _fit(
        self, passage: Passage, piece: Piece, candidates: Sequence[Candidate], context: Context
    ) -> tuple[list[Fit], list[Candidate]]:
        """A piece made exact, and the places that fit it about equally. The waveforms choose among rivals."""
        chosen = self._best_guide(passage, candidates)
        agreed = {each: each.total(passage.start, passage.stop)[AGREED] for each in candidates}
        places, middle = [chosen], (passage.start + passage.stop) / 2
        for rival in sorted(candidates, key=lambda each: -agreed[each]):
            if agreed[rival] < _RIVAL_PATTERN * passage.figures[AGREED] or len(places) > _MOST_RIVALS:
                break
            if (
                rival.track != chosen.track
                or passage.holds(rival)
                or passage.share_matched_by(rival) < _RIVAL_TIME
            ):
                continue
            if all(abs(rival.place(middle) - each.place(middle)) > 1 for each in places):
                places.append(rival)
        fits = {}
        for index, each in enumerate(places):
            guide, own = (
                PlacedMono(self.monos[t], self.placements[t].pieces) for t in (each.guide, each.track)
            )
            rough = piece if each is chosen else replace(piece, course=each.course)
            # A long silence around a short match would only water it down.
            start, stop = (passage.start - _MARGIN) * each.step, (passage.stop + _MARGIN) * each.step
            rough = replace(rough, start=max(piece.start, start), stop=min(piece.stop, stop))
            found = fits[each] = fit_piece(rough, guide, own, context.share(index, len(places)))
            found[0] = replace(found[0], piece=replace(found[0].piece, start=piece.start))
            found[-1] = replace(found[-1], piece=replace(found[-1].piece, stop=piece.stop))
        strengths = {each: max(fit.found.strength for fit in fits[each]) for each in places}
        scores = strengths if any(strengths.values()) else agreed
        best = max(places, key=scores.__getitem__)
        equals = [
            each for each in places if each is not best and scores[each] > _RIVAL_WAVEFORM * scores[best]
        ]
        return fits[best], [best, *equals]

    def _best_guide(self, passage: Passage, candidates: Sequence[Candidate]) -> Candidate:
        """The longest good match on a passage's line. The reference is preferred, since errors add up."""

        def worth(candidate: Candidate) -> float:
            figures = candidate.total(passage.start, passage.stop)
            likeness = min(figures[AGREED] / (figures[MOST] + 1), _GOOD_LIKENESS)
            direct = self.placements[candidate.guide].reference == candidate.guide
            return float(likeness * (figures[SOUNDING] + 1) * (1 + direct))

        overlapping = (each for each in candidates if each.first < passage.stop and each.stop > passage.start)
        return max([passage.main, *filter(passage.holds, overlapping)], key=worth)

    def _note_unconfirmed(self, passages: list[Passage], pieces: dict[Passage, Piece]) -> None:
        for index, passage in enumerate(passages):
            if passage in pieces:
                track, step = passage.main.track, passage.main.step
                start, stop = pieces[passage].in_track(self.monos[track].frames)
                edges = (start, passage.start * step), (passage.stop * step, stop)
                for mismatch, (begin, end) in zip(mismatches(passages, index, inf), edges, strict=True):
                    if min(mismatch, (end - begin) / step) > _UNCONFIRMED:
                        self.doubts.append(Doubt(track, "unconfirmed", begin, end, passage.main.guide))

    def doubt(self, kind: DoubtKind, passage: Passage, places: Sequence[Candidate]) -> Doubt:
        main = passage.main
        starts = tuple(sorted(each.place(passage.start) * main.step for each in places))
        span = passage.start * main.step, passage.stop * main.step
        return Doubt(main.track, kind, *span, self.placements[main.guide].reference, starts)


def _inverse(found: Placement) -> Placement:
    return replace(found, pieces=inverted(found.pieces), other_delay=found.other_delay and -found.other_delay)


def is_brief(passages: Sequence[Passage]) -> bool:
    """What matches is short, and most of the sound around it differs."""
    return matching_share(passages) < 0.5 and sum(each.support for each in passages) < _ENOUGH


def matching_share(passages: Sequence[Passage]) -> float:
    """Of the time in which a track and its guides both sound, the share in which they match."""
    support = sum(each.support for each in passages) + 1
    return support / (support + sum(sum(mismatches(passages, i, inf)) for i in range(len(passages))))
