"""Which tracks belong together, and each one's delay over time, for tracks within 150 ms of each other.

Pairs are compared by the cross-correlation of their whitened waveforms. Each track is then timed along its
strongest chain of matches to a reference. See "How it works" in docs/align.md.
"""

import heapq
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.confidence import SURE, Match, read_peak
from dsp.alignment.correlation import Correlation, Pair, correlate
from dsp.alignment.course import Course, Values
from dsp.alignment.drift import CLEAR_SEGMENT
from dsp.alignment.jumps import LEAST_JUMP_SECONDS
from dsp.alignment.matching import finish, judge, near_reach
from dsp.alignment.pieces import inverted
from dsp.alignment.placement import Alignment, Join, Placement, components
from dsp.alignment.tracking import keeps_moving
from dsp.alignment.whitening import Whitened, whiten
from dsp.core.context import Context
from dsp.core.signals import Signal

# Work grows in step with the tracks: beyond this many pairs for each, only some segments are looked at.
_PAIRS_PER_TRACK = 4
_LEAST_SEGMENTS = 16  # for each pair, however many there are: enough to fit a drift
_JUDGED_PER_TRACK = 2  # pairs that get a close look; one spare, in case the best is a false match
_MEETING_SECONDS = 0.05  # sounds further apart are heard as an echo, and share no frame of a repair
_LIMIT_SLACK = 0.1  # of a lag: a delay right at the user's limit is not yet refined, and must pass
_STRONG_ENOUGH = 0.5  # a stronger match times a track no better
_ONSET_LENGTH = 1e3  # a link by one onset is as long as the weakest by waveform
_SOUNDING = 0.01  # of a track's mean energy
_LOST_SEGMENTS = 3  # in a row; fewer may be a cough or a door
_COPY = 0.8  # a segment's coefficient. A held note has no clear peak, but at the right lag it reaches this
_NEW_LAGS, _KNOWN_LAGS = 3, 30  # segments. A talker's delay has mostly been heard in the last half minute


@dataclass(frozen=True)
class NearMatches:
    """What the waveforms say of pairs of tracks as they stand."""

    order: Sequence[int]
    """All tracks, references first."""
    whitened: dict[int, Whitened]
    matches: dict[Pair, Match]
    as_they_stand: dict[Pair, Correlation]
    limit: float
    """The longest delay to use, in seconds."""

    @classmethod
    def of(
        cls,
        tracks: Sequence[Signal],
        order: Sequence[int],
        pairs: Sequence[Pair],
        limit: float,
        context: Context,
    ) -> "NearMatches":
        involved = sorted({track for pair in pairs for track in pair})
        whitened = {
            track: whiten(tracks[track], context.part(0, 0.6).share(index, len(involved)))
            for index, track in enumerate(involved)
        }
        near = cls(order, whitened, {}, {}, limit)
        families = [family for family in components(order, pairs) if len(family) > 1]
        for index, family in enumerate(families):
            own = [pair for pair in pairs if pair[0] in family]
            near._match(family, own, context.part(0.6, 1).share(index, len(families)))
        return near

    @property
    def links(self) -> list[Pair]:
        """The pairs whose delay is known, and within the limit."""

        def least_delay(match: Match, first: Whitened) -> float:
            ends = match.course.at([0, first.white.frames])
            return float(abs(np.clip(0, ends.min(), ends.max())) - _LIMIT_SLACK) / first.rate

        return [
            pair
            for pair, match in self.matches.items()
            if match.sure and least_delay(match, self.whitened[pair[0]]) <= self.limit
        ]

    def course(self, pair: Pair) -> Course:
        """In the tracks' own samples, and not yet refined."""
        return self.matches[pair].course.scaled(self.whitened[pair[0]].step)

    def clear_samples(self, pair: Pair) -> int:
        """About how much of a pair clearly matches as it stands."""
        correlation, whitened = self.as_they_stand[pair], [self.whitened[track] for track in pair]
        return round(
            float(np.mean(correlation.clarities > CLEAR_SEGMENT)) * min(each.mono.frames for each in whitened)
        )

    def holds_throughout(self, pair: Pair) -> bool:
        """The tracks match wherever there is sound in either, so nothing is to be found further out."""
        match, whitened = self.matches[pair], [self.whitened[track] for track in pair]
        if match.basis == "onset":
            return True
        correlation = self.as_they_stand[pair] if match.course.is_static else match.correlation
        starts = (correlation.centres - correlation.segment / 2).astype(int)
        energies = np.array([each.energy(starts, correlation.segment) for each in whitened])
        sounding = (energies > _SOUNDING * energies.mean(axis=1, keepdims=True)).any(axis=0)
        overlapping = correlation.centres < min(each.white.frames for each in whitened)
        # After a dropout the match does not come back, so fewer lost segments count at the ends.
        lost = np.hstack([True, ~_matching(correlation)[sounding & overlapping], True])
        return not (np.convolve(lost, np.ones(_LOST_SEGMENTS)) == _LOST_SEGMENTS).any()

    def may_jump(self, pair: Pair) -> bool:
        """Several segments in a row have a delay that none before them had."""
        correlation, course = self.as_they_stand[pair], self.matches[pair].course
        # A jump can hide in a wander, so that is taken out only if the source is seen to keep moving.
        lags = correlation.lags - (course.at(correlation.centres) if keeps_moving(course) else 0)
        lags = lags[correlation.clarities > CLEAR_SEGMENT] / self.whitened[pair[0]].rate
        if len(lags) < 2 * _NEW_LAGS:
            return False
        padded = np.hstack([np.full(_KNOWN_LAGS - _NEW_LAGS, lags[0]), lags])
        windows = np.lib.stride_tricks.sliding_window_view(padded, _KNOWN_LAGS + _NEW_LAGS)
        distances = np.abs(windows[:, :_KNOWN_LAGS, None] - windows[:, None, _KNOWN_LAGS:])
        return bool((distances.min(axis=(1, 2)) > LEAST_JUMP_SECONDS).any())

    def alignment(
        self, links: Collection[Pair], anchors: Collection[int], pinned: Collection[int], context: Context
    ) -> Alignment:
        """By these links alone. Anchors stay where they are. Pinned tracks are timed, but time nothing
        else."""
        placements, joins = self._placements(links, anchors, pinned, context)
        meeting = []
        for pair, match in self.matches.items():
            for track in pair:
                if not (placements[track].related or match.sure):
                    confidence = max(placements[track].confidence, min(match.confidence, SURE - 0.01))
                    placements[track] = Placement(track, confidence=confidence)
            # Tracks of unknown delay can only be mixed as a group if their sounds meet as they stand.
            if (
                match.shares_sound
                and abs(match.course.delay) / self.whitened[pair[0]].rate <= self.limit + _MEETING_SECONDS
            ):
                meeting.append(pair)
        groups = components(self.order, [*links, *meeting])
        return Alignment(placements, [group for group in groups if len(group) > 1], [], self.order[0], joins)

    def _match(self, family: Sequence[int], pairs: Sequence[Pair], context: Context) -> None:
        whitened = self.whitened
        overlap, longest = sorted(whitened[track].white.frames for track in family)[-2:]
        reach = near_reach(whitened[family[0]])
        most = max(
            round(overlap / whitened[family[0]].rate * _PAIRS_PER_TRACK * len(family) / len(pairs)),
            _LEAST_SEGMENTS,
        )

        def loudness(starts: NDArray[np.int64], length: int) -> Values:
            energies = np.array([whitened[track].energy(starts, length) for track in family])
            return np.asarray(np.sqrt(energies / (energies.max(axis=1, keepdims=True) + 1e-30)).sum(axis=0))

        whites = {track: whitened[track].white for track in family}
        found = correlate(
            whites,
            pairs,
            reach,
            context.part(0, 0.5),
            span=(0, min(overlap + reach, longest)),
            most_segments=most,
            loudness=loudness,
        )
        matches = {pair: read_peak(Course(), found[pair]) for pair in pairs}
        promise = {
            pair: np.abs(found[pair].shares) @ (found[pair].clarities > CLEAR_SEGMENT)
            + matches[pair].strength
            for pair in pairs
        }
        # The close look is costly, so it goes to the first track's pairs and to each track's most promising.
        chosen = {pair for pair in pairs if pair[0] == pairs[0][0]}
        for track in family:
            chosen.update(
                heapq.nlargest(_JUDGED_PER_TRACK, (p for p in pairs if track in p), promise.__getitem__)
            )
        for index, (a, b) in enumerate(sorted(chosen)):
            step = context.part(0.5, 1).share(index, len(chosen))
            matches[a, b] = judge(whitened[a], whitened[b], matches[a, b], step)
        self.matches.update(matches)
        self.as_they_stand.update(found)

    def _placements(
        self, links: Collection[Pair], anchors: Collection[int], pinned: Collection[int], context: Context
    ) -> tuple[list[Placement], list[Join]]:
        """Prim's algorithm, from each reference in turn."""
        placed: dict[int, Placement] = {}
        joins: list[Join] = []
        rank = {track: index for index, track in enumerate(self.order)}
        for root in self.order:
            queue = [(0.0, 0, start, start) for start in (anchors if root in anchors else [root])]
            heapq.heapify(queue)
            while queue:
                _, _, track, parent = heapq.heappop(queue)
                if track in placed:
                    continue
                placed[track] = Placement(track)
                if track != parent:
                    own = self._against(parent, track, context.share(len(placed) - 1, len(rank)))
                    joins.append(Join(parent, track, own))
                    if placed[parent].reference != parent:
                        own = own.through(placed[parent], self.whitened[track].mono.frames)
                    confidence = max(own.confidence, placed[own.reference].confidence)
                    placed[track] = own
                    placed[own.reference] = Placement(own.reference, confidence=confidence, related=True)
                for pair in links:
                    if track in pair and (track == parent or track not in pinned):
                        match, other = self.matches[pair], pair[1 - pair.index(track)]
                        length = 1 / min(match.strength + 1 / _ONSET_LENGTH, _STRONG_ENOUGH)
                        length += _ONSET_LENGTH * (match.basis == "onset")
                        heapq.heappush(queue, (length, len(placed), other, track))
        return [placed[track] for track in range(len(rank))], joins

    def _against(self, parent: int, track: int, context: Context) -> Placement:
        first, second = (parent, track) if (parent, track) in self.matches else (track, parent)
        found = finish(self.whitened[first], self.whitened[second], self.matches[first, second], context)
        if first != parent:
            found = replace(
                found, pieces=inverted(found.pieces), other_delay=found.other_delay and -found.other_delay
            )
        return replace(found, reference=parent)


def _matching(correlation: Correlation) -> NDArray[np.bool_]:
    """Segments that have a clear peak, or that are copies at the lag of the whole."""
    on_course = np.abs(correlation.lags - correlation.peaks[0].lag) <= 1
    return (correlation.clarities > CLEAR_SEGMENT) | (on_course & (np.abs(correlation.coefficients) > _COPY))
