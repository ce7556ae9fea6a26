"""What the patterns say of tracks that may lie anywhere against each other."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations, starmap
from math import inf

import numpy as np

from dsp.alignment.correlation import Pair, best_of_parts
from dsp.alignment.course import Course
from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Placement
from dsp.alignment.whitening import Whitened
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.sync.candidates import AGREED, Candidate, candidates_of
from dsp.sync.cuts import are_takes
from dsp.sync.index import Index
from dsp.sync.links import STEP, Link, Tie, find_links
from dsp.sync.near import Near
from dsp.sync.passages import ALSO_FITS, SAME_LINE, Passage, find_passages
from dsp.sync.patterns import SECTION, Pattern, pattern_of
from dsp.sync.solving import Solver, is_brief, matching_share
from dsp.sync.speeds import TRIAL_SPEEDS

FEW = 8
"""Tracks that can all be compared with each other."""

_TRIAL_SECTIONS, _SECTIONS_PER_TRIAL = 3, 15  # a minute, and 20 s more for every five minutes
_MOSTLY = 0.8
_TURN_STEPS, _TURN_DB = 10, 6  # in a second, each talker is at least 3 dB louder in their own microphone
_CLEAR_TRIAL = 200.0  # a link's weight; chance stays under 80


class Far:
    """All tracks' patterns, and the links between them."""

    def __init__(self, monos: Sequence[Signal], context: Context) -> None:
        self._monos = monos
        done = np.cumsum([0, *(mono.frames for mono in monos)]) / sum(mono.frames + 1 for mono in monos)
        self._patterns = {
            track: pattern_of(track, mono, context.part(0, 0.7).part(done[track], done[track + 1]))
            for track, mono in enumerate(monos)
        }
        self._index = Index(list(self._patterns.values()))
        # Among many clips, the longest is found by the others' probes, and its own would find the same.
        queries = sorted(self._patterns.values(), key=lambda pattern: -len(pattern.cells))
        self.links = self._links_of(queries[len(queries) > FEW :], context.part(0.7, 1))
        self._between: dict[int, dict[int, list[Link]]] = defaultdict(lambda: defaultdict(list))
        for link in self.links:
            for track, other in (link.pair, link.pair[::-1]):
                self._between[track][other].append(link)

    def disputes(self, near: Near, pair: Pair) -> bool:
        """Whether some of a pair lies elsewhere than its waveforms say, or matches nothing."""
        if not (passages := find_passages(self._candidates(*pair))):
            return False
        matching = sum(each.stop - each.start for each in passages) * passages[0].main.step
        if matching_share(passages) < _MOSTLY and near.clear_samples(pair) < 2 * matching:
            return True
        courses = [piece.course.scaled(near.whitened[pair[0]].step) for piece in near.matches[pair].pieces]
        return any(min(_apart(each, course) for course in courses) > SAME_LINE for each in passages)

    def is_near(self, pair: Pair) -> bool:
        """Whether a pair matches, and all of it as it stands."""
        passages, reach = find_passages(self._candidates(*pair)), NEAR_SECONDS * self._monos[pair[0]].rate
        return bool(passages) and all(_apart(each, Course()) * each.main.step < reach for each in passages)

    def together(self, clock: Sequence[int]) -> list[list[int]]:
        """Tracks that seem to be of one clock, parted where another track has them in different places.

        A recorder's split files are of one length, though one follows the other.
        """
        weights: dict[int, float] = defaultdict(float)
        for track in clock if clock[1:] else ():
            for other, links in self._between[track].items():
                weights[other] += max(link.weight for link in links) * (other not in clock)
        if not any(weights.values()):
            return [list(clock)]
        guide = max(weights, key=weights.__getitem__)
        candidates = {track: self._candidates(guide, track) for track in clock}
        found = {track: find_passages(candidates[track]) for track in clock}
        agreed = {track: sum(each.figures[AGREED] for each in found[track]) for track in clock}

        def follows(track: int, leader: int) -> bool:
            """It matches nowhere, or about as well where the leader does."""
            reach = NEAR_SECONDS * self._monos[track].rate
            return (
                not found[track]
                or is_brief(found[track])
                or ALSO_FITS * agreed[track]
                < sum(
                    own.gains.clip(0).sum()
                    for own in candidates[track]
                    if any(
                        abs(own.place(each.start) - each.places[0]) * own.step < reach
                        for each in found[leader]
                    )
                )
            )

        parts: list[list[int]] = []
        for track in sorted(
            clock, key=lambda track: (not found[track] or is_brief(found[track]), -agreed[track])
        ):
            if part := next((each for each in parts if follows(track, each[0])), None):
                part.append(track)
            else:
                parts.append([track])
        return parts

    def in_step(self, clock: Sequence[int], near: Near, solver: Solver) -> list[list[int]]:
        """Tracks of one clock, less the talkers who hear another from further away than any room allows.

        Any other such match is only doubted, since stems repeat each other's parts.
        """
        parted: list[int] = []
        for guide, track in combinations(clock, 2):
            # A loop matches in many places about equally, and is no sign of another clock.
            weights = sorted(link.weight for link in self._between[guide].get(track, []))
            if sum(weights[-FEW:]) < _MOSTLY * sum(weights):
                continue
            passages = find_passages(self._candidates(guide, track))
            reach = NEAR_SECONDS * self._monos[track].rate
            out = [each for each in passages if _apart(each, Course()) * each.main.step > reach]
            sounding = max(self._patterns[each].sounding.sum() for each in (guide, track)) / STEP
            if (
                not out
                or sum(each.support for each in passages) < sounding / 2
                or {guide, track} & set(parted)
            ):
                continue
            if {guide, track} <= set(near.whitened) and _take_turns(
                passages, near.whitened[guide], near.whitened[track]
            ):
                parted.append(track)
            elif all(doubt.track != track for doubt in solver.doubts):
                solver.doubts.append(solver.doubt("beyond_limit", out[0], [out[0].main]))
        return [[track for track in clock if track not in parted], *([track] for track in parted)]

    def playbacks(self, reference: int, limit: float) -> Iterator[Tie]:
        """A track that most of the reference repeats, take after take, is in each of those places."""

        def measure(track: int, context: Context) -> Placement | None:
            solver = Solver(self._monos, [*map(Placement, range(len(self._monos)))], (), limit)
            solver.solve([[track], [reference]], self._between[reference][track], context)
            return solver.placements[reference] if solver.joins else None

        frames = self._monos[reference].frames
        for track, links in self._between[reference].items():
            if frames / 2 / len(links) < self._monos[track].frames < frames:
                takes = find_passages(self._candidates(track, reference))
                filled = sum((each.stop - each.start) * each.main.step for each in takes)
                if filled > frames / 2 and any(starmap(are_takes, combinations(takes, 2))):
                    yield Tie((track, reference), 1, partial(measure, track))

    def try_speeds(self, tracks: Sequence[int], context: Context) -> bool:
        """Adds the links of those tracks that match at a wrong speed, and says if there were any."""
        found = []
        for track in tracks:
            frames = self._patterns[track].sounding
            sounding = np.add.reduceat(frames, np.arange(0, len(frames), SECTION), dtype=np.float64)
            sections = best_of_parts(
                sounding, _TRIAL_SECTIONS + len(sounding) // _SECTIONS_PER_TRIAL
            ).tolist()
            weights = {}
            for speed in TRIAL_SPEEDS:
                trial = pattern_of(track, self._monos[track], context, speed, sections)
                weights[speed] = max((link.weight for link in self._links_of([trial], context)), default=0)
            if weights[speed := max(weights, key=weights.__getitem__)] > _CLEAR_TRIAL:
                found.append(pattern_of(track, self._monos[track], context, speed))
        self.links += self._links_of(found, context)
        return bool(found)

    def _links_of(self, queries: Sequence[Pattern], context: Context) -> list[Link]:
        return find_links(queries, self._patterns, self._index, context)

    def _candidates(self, guide: int, track: int) -> list[Candidate]:
        links = self._between[guide].get(track, [])
        return [each for link in links for each in candidates_of(link, track, Course(), (Piece(),), inf)]


def _take_turns(passages: Sequence[Passage], guide: Whitened, own: Whitened) -> bool:
    """What they share is louder now in one and now in the other, as neither a copy nor a leak is."""
    balances, weights = [], []
    for each in passages:
        steps = np.arange(each.start, each.stop, _TURN_STEPS)
        ours, length = steps * each.main.step, _TURN_STEPS * each.main.step // own.step
        levels = (
            own.energy(ours // own.step, length),
            guide.energy(each.course.reaching(ours).astype(int) // own.step, length),
        )
        balances.append(10 * np.log10((levels[0] + 1e-30) / (levels[1] + 1e-30)))
        weights.append(
            np.add.reduceat(each.main.gains_at(np.arange(each.start, each.stop)), steps - each.start).clip(
                1e-9
            )
        )
    low, high = np.quantile(
        np.hstack(balances), [0.1, 0.9], weights=np.hstack(weights), method="inverted_cdf"
    )
    return bool(high - low > _TURN_DB)


def _apart(passage: Passage, course: Course) -> float:
    """The most steps by which a passage lies off a course."""
    step = passage.main.step
    ends = course.reaching([passage.start * step, passage.stop * step]) / step
    return float(np.abs(ends - passage.places).max())
