"""Where every track of a production belongs: the one entry to sync and alignment.

Tracks that may have started together are first compared as they stand, which settles most jobs. If anything
is left open, patterns find the moment of each piece, and the waveforms then find the sample.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import combinations, pairwise
from math import inf

import numpy as np

from dsp.alignment.aligning import NearMatches
from dsp.alignment.correlation import Pair, best_of_parts
from dsp.alignment.course import Course
from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.placement import Alignment, Doubt, Placement, components
from dsp.alignment.whitening import one_channel
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.sync.index import Index
from dsp.sync.links import Link, find_links
from dsp.sync.mending import mend_clocks
from dsp.sync.patterns import SECTION, Pattern, pattern_of
from dsp.sync.solving import Solver, is_brief, matching_share
from dsp.sync.speeds import TRIAL_SPEEDS
from dsp.sync.stretches import SAME_LINE, Stretch, find_stretches

# Comparing all pairs as they stand is cheap for few tracks or short ones. Otherwise only those of about one
# length are compared, and of a great many clips none.
_FEW, _SHORT_SECONDS, _SAME_LENGTH, _MANY = 8, 60, 1.01, 64
_TRIAL_SECTIONS, _SECTIONS_PER_TRIAL = 3, 15  # a minute, and 20 s more for every five minutes
_CLEAR_TRIAL = 200.0  # a link's weight; chance stays under 80


def place(
    tracks: Sequence[Signal],
    context: Context,
    *,
    anchors: Sequence[int] = (0,),
    pinned: Collection[int] = (),
    max_delay_ms: float | None = None,
    one_clock: Sequence[Sequence[int]] = (),
    may_meet: Callable[[int, int], bool] = lambda first, second: True,
    one_programme: bool = False,
) -> Alignment:
    """Tracks are of one rate. Anchors are references, the first above all. Pinned tracks time nothing else.

    The tracks of each set in `one_clock` move together, and by 150 ms at most against each other. Pairs that
    do not meet are not compared as they stand. The channels of `one_programme` are searched further only if
    none of them share a sound.
    """
    order = [*anchors, *(track for track in range(len(tracks)) if track not in anchors)]
    limit = inf if max_delay_ms is None else max_delay_ms / 1000
    likely = _likely_together(tracks, order)
    pairs = [pair for pair in likely if may_meet(*pair)]
    near = NearMatches.of(tracks, order, pairs, limit, context.part(0, 0.45))
    links = near.links
    settled = [pair for pair in links if near.holds_throughout(pair) and not near.may_jump(pair)]
    clocks = components(order, one_clock)
    held = [[track for track in clock if track in anchors] for clock in clocks]
    is_open = len(components(order, [*settled, *filter(None, held)])) > 1
    if one_programme:
        is_open &= bool(pairs) and not any(match.shares_sound for match in near.matches.values())
    if not is_open or limit <= NEAR_SECONDS:
        return near.alignment(links, anchors, pinned, context.part(0.45, 1))

    search = _Search(tracks, context.part(0.45, 0.65))
    side_by_side = [pair for pair in likely if not may_meet(*pair) and search.is_near(pair)]
    clocks = [clock for clock in components(order, [*one_clock, *side_by_side]) if len(clock) > 1]
    broken = {
        track for pair in links if pair not in settled and search.disputes(near, pair) for track in pair
    }
    kept = [pair for pair in links if pair in settled or not broken.intersection(pair)]
    close = near.alignment(kept, anchors, pinned, context.part(0.65, 0.7))
    solver = Solver(search.monos, list(close.placements), pinned)
    units = components(order, [(track, each.reference) for track, each in enumerate(close.placements)])
    rate, solving = tracks[0].rate, context.part(0.7, 1)
    for clock in clocks:
        fixed = [[track for track in clock if track in anchors] or clock[:1]]
        within = [unit for unit in components(order, [*units, *fixed]) if set(unit) & set(clock)]
        solver.solve(
            within,
            [link for link in search.links if may_meet(*link.pair)],
            NEAR_SECONDS * rate,
            solving.part(0, 0),
        )
    solver.doubts.clear()  # tracks of one clock are in place, whatever matches
    too_far = [doubt for clock in clocks for doubt in search.beyond_reach(clock, solver.placements)]
    units = solver.solve(components(order, [*units, *clocks]), search.links, limit * rate, solving)
    if len(units) > 1 and search.try_speeds(
        [track for unit in units[1:] for track in unit], solving.part(1, 1)
    ):
        units = solver.solve(units, search.links, limit * rate, solving.part(1, 1))
    # What lay in the time that a clock lacked can be placed now.
    if mend_clocks(solver.placements, tracks) and len(units) > 1:
        solver.solve(units, search.links, limit * rate, solving.part(1, 1))
    joined = [(join.guide, join.track) for join in solver.joins]
    groups = [group for group in components(order, [*close.groups, *joined]) if len(group) > 1]
    return Alignment(
        solver.placements, groups, [*solver.doubts, *too_far], order[0], [*close.joins, *solver.joins]
    )


def _likely_together(tracks: Sequence[Signal], order: Sequence[int]) -> list[Pair]:
    if len(tracks) > _MANY:
        return []
    if len(tracks) <= _FEW or max(track.frames / track.rate for track in tracks) <= _SHORT_SECONDS:
        return list(combinations(order, 2))
    by_length = sorted(order, key=lambda track: tracks[track].frames)
    alike = [(a, b) for a, b in pairwise(by_length) if tracks[b].frames <= _SAME_LENGTH * tracks[a].frames]
    return [pair for family in components(order, alike) for pair in combinations(family, 2)]


class _Search:
    """All tracks' patterns, and the links between them."""

    def __init__(self, tracks: Sequence[Signal], context: Context) -> None:
        self.monos = [one_channel(track) for track in tracks]
        done = np.cumsum([0, *(track.frames for track in tracks)]) / sum(track.frames + 1 for track in tracks)
        self._patterns = {
            track: pattern_of(track, mono, context.part(0, 0.7).part(done[track], done[track + 1]))
            for track, mono in enumerate(self.monos)
        }
        self._index = Index(list(self._patterns.values()))
        # Among many clips, the longest is found by the others' probes, and its own would find the same.
        queries = sorted(self._patterns.values(), key=lambda pattern: -len(pattern.cells))
        self.links = self._links_of(queries[len(queries) > _FEW :], context.part(0.7, 1))
        self._by_pair: dict[frozenset[int], list[Link]] = defaultdict(list)
        for link in self.links:
            self._by_pair[frozenset(link.pair)].append(link)
        self._unmoved = Solver(self.monos, [Placement(track) for track in range(len(tracks))], ())

    def disputes(self, near: NearMatches, pair: Pair) -> bool:
        """Whether some of a pair lies elsewhere than its waveforms say, or they share no more than a
        jingle."""
        if not (stretches := self._stretches(*pair)):
            return False
        matching = sum(each.stop - each.start for each in stretches) * stretches[0].main.step
        if is_brief(stretches) and near.clear_samples(pair) < 2 * matching:
            return True
        return near.may_jump(pair) or any(_apart(each, near.course(pair)) > SAME_LINE for each in stretches)

    def is_near(self, pair: Pair) -> bool:
        """Whether a pair matches, and all of it as it stands."""
        stretches, reach = self._stretches(*pair), NEAR_SECONDS * self.monos[pair[0]].rate
        return bool(stretches) and all(_apart(each, Course()) * each.main.step < reach for each in stretches)

    def beyond_reach(self, clock: Sequence[int], placements: Sequence[Placement]) -> list[Doubt]:
        """For each track of one clock, its first clear match with an earlier one that is too far out to
        use."""
        doubts: dict[int, Doubt] = {}
        for guide, track in combinations(clock, 2):
            reach = NEAR_SECONDS * self.monos[track].rate
            course = placements[guide].course.inverse().then(placements[track].course)
            links = self._by_pair[frozenset((guide, track))]
            if track in doubts or all(np.abs(link.course.at(link.span)).max() < reach for link in links):
                continue
            stretches = self._stretches(guide, track)
            far = [
                each
                for each in stretches
                if min(_apart(each, course), _apart(each, Course())) * each.main.step > reach
            ]
            if far and matching_share(stretches) > 0.5:
                doubts[track] = self._unmoved.doubt("beyond_limit", far[0], [far[0].main])
        return list(doubts.values())

    def try_speeds(self, tracks: Sequence[int], context: Context) -> bool:
        """Adds the links of those tracks that match at a wrong speed, and says if there were any."""
        found = []
        for track in tracks:
            sounding = np.add.reduceat(
                self._patterns[track].sounding,
                np.arange(0, len(self._patterns[track].cells), SECTION),
                dtype=np.float64,
            )
            sections = best_of_parts(
                sounding, _TRIAL_SECTIONS + len(sounding) // _SECTIONS_PER_TRIAL
            ).tolist()
            weights = {}
            for speed in TRIAL_SPEEDS:
                trial = pattern_of(track, self.monos[track], context, speed, sections)
                weights[speed] = max((link.weight for link in self._links_of([trial], context)), default=0)
            if weights[speed := max(weights, key=weights.__getitem__)] > _CLEAR_TRIAL:
                found.append(pattern_of(track, self.monos[track], context, speed))
        self.links += self._links_of(found, context)
        return bool(found)

    def _links_of(self, queries: Sequence[Pattern], context: Context) -> list[Link]:
        return find_links(queries, self._patterns, self._index, context)

    def _stretches(self, guide: int, track: int) -> list[Stretch]:
        offers = [(link, track) for link in self._by_pair[frozenset((guide, track))]]
        return find_stretches(self._unmoved.candidates(offers, inf))


def _apart(stretch: Stretch, course: Course) -> float:
    """The most steps by which a stretch lies off a course."""
    step = stretch.main.step
    ends = course.reaching([stretch.start * step, stretch.stop * step]) / step
    return float(np.abs(ends - stretch.places).max())
