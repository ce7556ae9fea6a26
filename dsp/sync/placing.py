"""Where every track of a production belongs: the one entry to sync and alignment.

Tracks are the nodes of one graph. Its links are taken in the order in which they can be trusted, and the
costlier ones are sought only while some track is left open: near matches, a shared clock, patterns, wrong
speeds, a search of the waveforms, and time stamps.
"""

from collections.abc import Callable, Collection, Sequence
from itertools import combinations, pairwise
from math import inf

from dsp.alignment.correlation import Pair
from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.placement import Alignment, Doubt, Placement, components, in_one
from dsp.alignment.whitening import one_channel
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.sync.far import FEW, Far
from dsp.sync.links import Stated
from dsp.sync.mending import mend_clocks
from dsp.sync.near import Near
from dsp.sync.searching import searches
from dsp.sync.solving import Solver

# Comparing all pairs as they stand is cheap for few tracks or short ones. Otherwise only those of about one
# length are compared, and of a great many clips none.
_SHORT_SECONDS, _SAME_LENGTH, _MANY = 60, 1.01, 64


def place(
    tracks: Sequence[Signal],
    context: Context,
    *,
    anchors: Sequence[int] = (0,),
    pinned: Collection[int] = (),
    max_delay_ms: float | None = None,
    one_clock: Sequence[Sequence[int]] = (),
    stated: Sequence[Stated] = (),
    may_meet: Callable[[int, int], bool] = lambda first, second: True,
    one_programme: bool = False,
) -> Alignment:
    """Tracks are of one rate. Anchors are references, the first above all. Pinned tracks time nothing else.

    The tracks of each set in `one_clock` move together, and by 150 ms at most against each other, unless
    another track has them in different places, or they are talkers who hear each other further out. Pairs
    that do not meet are not compared as they stand. The channels of `one_programme` are searched further
    only if none of them match.
    """
    order, rate = [*anchors, *(track for track in range(len(tracks)) if track not in anchors)], tracks[0].rate
    monos, limit = [*map(one_channel, tracks)], inf if max_delay_ms is None else max_delay_ms / 1000
    likely, clocks = _likely_together(tracks, order), components(order, one_clock)
    meeting = [pair for pair in likely if may_meet(*pair)]
    near = Near.of(monos, meeting, clocks, pinned, limit, context.part(0, 0.45))
    ties, seams, far = near.ties, [each.tie(rate) for each in stated if not each.precision], None
    settled = [tie for tie in ties if near.holds_throughout(tie.pair)] + seams
    solver = Solver(monos, [*map(Placement, range(len(tracks)))], pinned, limit * rate)

    # So many tracks of one length are stems, and are not searched for a talker who is out of place.
    known = [*(tie.pair for tie in settled), *(clock for clock in clocks if len(clock) > FEW)]
    if (
        components(order, known)[1:]
        and limit > NEAR_SECONDS
        and not (one_programme and (ties or not meeting))
    ):
        far = Far(monos, context.part(0.45, 0.65))
        clocks += [list(pair) for pair in likely if not may_meet(*pair) and far.is_near(pair)]
        clocks = [part for clock in components(order, clocks) for part in far.together(clock)]
        clocks = [part for clock in clocks for part in far.in_step(clock, near, solver)]
        doubtful = [tie.pair for tie in ties if tie not in settled and not in_one(tie.pair, clocks)]
        broken = {track for pair in doubtful if far.disputes(near, pair) for track in pair}
        ties = [tie for tie in ties if tie in settled or not broken.intersection(tie.pair)]
        ties += far.playbacks(order[0], limit * rate)

    # A split recording goes on the clock of its first part, where none of its sound comes before 0.
    heads_first = sorted(order, key=({tie.pair[1] for tie in seams} - set(anchors)).__contains__)
    solver.solve(components(heads_first, [anchors]), [*ties, *seams], context.part(0.65, 0.7))
    units = components(order, [*(join.pair for join in solver.joins), *clocks])
    units = _solve_far(solver, far, units, context.part(0.7, 1)) if far else units
    solver.solve(units, [each.tie(rate) for each in stated if abs(each.seconds) <= limit], context.part(1, 1))
    return Alignment(solver.placements, solver.doubts, order[0], solver.joins)


def _solve_far(solver: Solver, far: Far, units: list[list[int]], context: Context) -> list[list[int]]:
    units, last = solver.solve(units, far.links, context), context.part(1, 1)
    if units[1:] and far.try_speeds([track for unit in units[1:] for track in unit], last):
        units = solver.solve(units, far.links, last)
    # What lay in the time that a clock lacked can be placed now.
    if mend_clocks(solver.placements, solver.monos) and units[1:]:
        units = solver.solve(units, far.links, last)
    pairs = _open_pairs(solver.monos, units, solver.doubts)
    return solver.solve(units, [*searches(solver.monos, pairs, solver.limit, last)], last)


def _open_pairs(
    tracks: Sequence[Signal], units: Sequence[Sequence[int]], doubts: Sequence[Doubt]
) -> list[Pair]:
    """The longest tracks, each with the shorter ones that it has no link to, and that are not in doubt."""
    doubted = {doubt.track for doubt in doubts if doubt.kind != "unconfirmed"}
    longest = sorted(range(len(tracks)), key=lambda track: -tracks[track].frames)[:FEW]
    homes = {track: unit[0] for unit in units for track in unit}
    return [
        (guide, track)
        for guide in longest
        for track in homes
        if homes[guide] != homes[track]
        and tracks[guide].frames > tracks[track].frames
        and not {guide, track} & doubted
    ]


def _likely_together(tracks: Sequence[Signal], order: Sequence[int]) -> list[Pair]:
    if len(tracks) > _MANY:
        return []
    if len(tracks) <= FEW or max(track.frames / track.rate for track in tracks) <= _SHORT_SECONDS:
        return list(combinations(order, 2))
    by_length = sorted(order, key=lambda track: tracks[track].frames)
    alike = [(a, b) for a, b in pairwise(by_length) if tracks[b].frames <= _SAME_LENGTH * tracks[a].frames]
    return [pair for family in components(order, alike) for pair in combinations(family, 2)]
