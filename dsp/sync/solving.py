"""Many tracks onto one clock, the strongest links first (Prim's algorithm).

Each track is weighed against all that are placed already, and not against one of them. So links that agree
round a loop bear each other out, and one that does not must beat the others at the same moment of the track.
"""

import heapq
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from dsp.alignment.exact import Fit, Placed, fit_piece, joined
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Doubt, DoubtKind, Join, Placement, least_exact
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.sync.candidates import AGREED, MOST, SOUNDING, Candidate, candidates_of
from dsp.sync.cuts import cut_pieces
from dsp.sync.links import Link
from dsp.sync.stretches import Stretch, find_stretches, mismatches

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
    doubts: list[Doubt] = field(default_factory=list)
    joins: list[Join] = field(default_factory=list)

    def solve(
        self, units: Sequence[Unit], links: Sequence[Link], limit: float, context: Context
    ) -> list[list[int]]:
        """Puts units on the clock of the first that they are linked to, and gives the larger units that
        result."""
        homes = {track: index for index, unit in enumerate(units) for track in unit}
        reaching: dict[int, list[tuple[Link, int]]] = defaultdict(list)
        for link in links:
            if all(track in homes for track in link.pair) and homes[link.pair[0]] != homes[link.pair[1]]:
                for guide, track in (link.pair, link.pair[::-1]):
                    reaching[guide].append((link, track))
        waiting, grown = set(range(len(units))), []
        for root in range(len(units)):
            if root in waiting:
                grown.append(self._grow(root, units, homes, reaching, waiting, limit, context))
        return grown

    def candidates(self, offers: Sequence[tuple[Link, int]], limit: float) -> list[Candidate]:
        """`offers` are links, each with the one of its tracks that is to be placed."""
        found: list[Candidate] = []
        steps = 0
        for link, track in sorted(offers, key=lambda offer: -offer[0].weight):
            guide = self.placements[sum(link.pair) - track]
            for candidate in candidates_of(link, track, self.placements[track].course, guide.pieces, limit):
                found.append(candidate)
                steps += candidate.stop - candidate.first
            if steps > _MOST_STEPS:
                break
        return found

    def _grow(
        self,
        root: int,
        units: Sequence[Unit],
        homes: dict[int, int],
        reaching: dict[int, list[tuple[Link, int]]],
        waiting: set[int],
        limit: float,
        context: Context,
    ) -> list[int]:
        members: list[int] = []
        offers: dict[int, list[tuple[Link, int]]] = defaultdict(list)
        # A unit's worth is at first its best link's weight. Its stretches are found when that comes to the
        # top.
        queue: list[tuple[float, int, int, bool]] = []
        weighed: dict[int, tuple[list[Candidate], list[Stretch]]] = {}
        dissents: dict[int, list[Stretch]] = {}

        def admit(unit: int) -> None:
            waiting.remove(unit)
            members.extend(units[unit])
            guides = [track for track in units[unit] if track not in self.pinned or track == members[0]]
            fresh = [offer for guide in guides for offer in reaching[guide] if homes[offer[1]] in waiting]
            for offer in fresh:
                offers[homes[offer[1]]].append(offer)
            for other in {homes[track] for _, track in fresh}:
                weight = max(link.weight for link, _ in offers[other])
                heapq.heappush(queue, (-weight, other, len(offers[other]), False))

        admit(root)
        while queue:
            worth, unit, offered, is_weighed = heapq.heappop(queue)
            if unit not in waiting or offered != len(offers[unit]):
                continue
            if not is_weighed:
                candidates, dissents[unit] = _without_dissent(self.candidates(offers[unit], limit))
                if stretches := find_stretches(candidates):
                    weighed[unit] = candidates, stretches
                    heapq.heappush(queue, (worth * matching_share(stretches) ** 4, unit, offered, True))
            elif self._place(
                units[unit], *weighed.pop(unit), context.share(len(units) - len(waiting), len(units))
            ):
                self.doubts += [self.doubt("beyond_limit", each, [each.main]) for each in dissents[unit]]
                admit(unit)
        return members

    def _place(
        self, unit: Unit, candidates: list[Candidate], stretches: list[Stretch], context: Context
    ) -> bool:
        self.doubts = [doubt for doubt in self.doubts if doubt.track not in unit]
        if is_brief(stretches):
            best = max(stretches, key=lambda each: each.figures[AGREED])
            if best.clarity > _UNAIDED_CLARITY:
                self.doubts.append(self.doubt("brief", best, [best.main]))
            return False
        pieces = cut_pieces(stretches)
        fits: list[Fit] = []
        sure = False
        for index, (stretch, piece) in enumerate(pieces.items()):
            found, places = self._fit(stretch, piece, candidates, context.share(index, len(pieces)))
            if len(places) > 1:
                self.doubts.append(self.doubt("ambiguous", stretch, places))
                found = [replace(fit, piece=replace(fit.piece, confidence=_AMBIGUOUS)) for fit in found]
            else:
                sure |= stretch.clarity > _UNAIDED_CLARITY or any(fit.found.strength for fit in found)
            fits += found
        if not sure:
            return False
        main = max(pieces, key=lambda each: each.figures[AGREED])
        chosen = self._best_guide(main, candidates)
        guide, found_place = self.placements[chosen.guide], joined(fits, context.part(1, 1))
        self.joins.append(Join(chosen.guide, chosen.track, found_place))
        found_place = replace(
            found_place,
            reference=guide.reference,
            basis=least_exact([found_place.basis, guide.basis]),
            precision=found_place.precision + guide.precision,
        )
        for track in unit:
            self.placements[track] = self.placements[track].through(found_place, self.monos[track].frames)
        root = self.placements[guide.reference]
        confidence = max(root.confidence, found_place.confidence)
        self.placements[guide.reference] = replace(root, related=True, confidence=confidence)
        self._note_unconfirmed(stretches, pieces)
        return True

    def _fit(
        self, stretch: Stretch, piece: Piece, candidates: Sequence[Candidate], context: Context
    ) -> tuple[list[Fit], list[Candidate]]:
        """A piece made exact, and the places that fit it about equally. The waveforms choose among rivals."""
        chosen = self._best_guide(stretch, candidates)
        agreed = {each: each.total(stretch.start, stretch.stop)[AGREED] for each in candidates}
        places, middle = [chosen], (stretch.start + stretch.stop) / 2
        for rival in sorted(candidates, key=lambda each: -agreed[each]):
            if agreed[rival] < _RIVAL_PATTERN * stretch.figures[AGREED] or len(places) > _MOST_RIVALS:
                break
            if (
                rival.track != chosen.track
                or stretch.holds(rival)
                or stretch.share_matched_by(rival) < _RIVAL_TIME
            ):
                continue
            if all(abs(rival.place(middle) - each.place(middle)) > 1 for each in places):
                places.append(rival)
        fits = {}
        for index, each in enumerate(places):
            guide, own = (Placed(self.monos[t], self.placements[t].pieces) for t in (each.guide, each.track))
            rough = piece if each is chosen else replace(piece, course=each.course)
            # A long silence around a short match would only water it down.
            start, stop = (stretch.start - _MARGIN) * each.step, (stretch.stop + _MARGIN) * each.step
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

    def _best_guide(self, stretch: Stretch, candidates: Sequence[Candidate]) -> Candidate:
        """The longest good match on a stretch's line. The reference is preferred, since errors add up."""

        def worth(candidate: Candidate) -> float:
            figures = candidate.total(stretch.start, stretch.stop)
            likeness = min(figures[AGREED] / (figures[MOST] + 1), _GOOD_LIKENESS)
            direct = self.placements[candidate.guide].reference == candidate.guide
            return float(likeness * (figures[SOUNDING] + 1) * (1 + direct))

        overlapping = (each for each in candidates if each.first < stretch.stop and each.stop > stretch.start)
        return max([stretch.main, *filter(stretch.holds, overlapping)], key=worth)

    def _note_unconfirmed(self, stretches: list[Stretch], pieces: dict[Stretch, Piece]) -> None:
        for index, stretch in enumerate(stretches):
            if stretch in pieces:
                track, step = stretch.main.track, stretch.main.step
                start, stop = pieces[stretch].in_track(self.monos[track].frames)
                edges = (start, stretch.start * step), (stretch.stop * step, stop)
                for mismatch, (begin, end) in zip(mismatches(stretches, index, inf), edges, strict=True):
                    if min(mismatch, (end - begin) / step) > _UNCONFIRMED:
                        self.doubts.append(Doubt(track, "unconfirmed", begin, end, stretch.main.guide))

    def doubt(self, kind: DoubtKind, stretch: Stretch, places: Sequence[Candidate]) -> Doubt:
        main = stretch.main
        starts = tuple(sorted(each.place(stretch.start) * main.step for each in places))
        span = stretch.start * main.step, stretch.stop * main.step
        return Doubt(main.track, kind, *span, self.placements[main.guide].reference, starts)


def _without_dissent(candidates: list[Candidate]) -> tuple[list[Candidate], list[Stretch]]:
    """Less those of tracks that clearly match elsewhere than the best of their unit; and such a match of
    each.

    A recorder's split files are of one length, and so of one unit, though one follows the other.
    """
    if len(tracks := sorted({each.track for each in candidates})) < 2:
        return candidates, []
    found = [find_stretches([each for each in candidates if each.track == track]) for track in tracks]
    clear = [stretches for stretches in found if stretches and not is_brief(stretches)]
    best = max(clear, key=lambda stretches: sum(each.figures[AGREED] for each in stretches), default=[])
    dissent = []
    for stretches in clear:
        meeting = [(a, b) for a in best for b in stretches if max(a.start, b.start) < min(a.stop, b.stop)]
        if meeting and not any(a.holds(b.main) for a, b in meeting):
            dissent.append(meeting[0][1])
    left_out = {each.main.track for each in dissent}
    return [each for each in candidates if each.track not in left_out], dissent


def is_brief(stretches: Sequence[Stretch]) -> bool:
    """What matches is short, and most of the sound around it differs."""
    return matching_share(stretches) < 0.5 and sum(each.support for each in stretches) < _ENOUGH


def matching_share(stretches: Sequence[Stretch]) -> float:
    """Of the time in which a track and its guides both sound, the share in which they match."""
    support = sum(each.support for each in stretches) + 1
    return support / (support + sum(sum(mismatches(stretches, i, inf)) for i in range(len(stretches))))
