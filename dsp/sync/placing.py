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
    another track has them in different places or they are talkers who hear each other further out.
    Pairs that do not meet are not compared as they stand. The
    channels of `one_programme` are searched further only if none of them share a sound.
    """
    order, rate = [*anchors, *(track for track in range(len(tracks)) if track not in anchors)], tracks[0].rate
    monos, limit = [*map(one_channel, tracks)], inf if max_delay_ms is None else max_delay_ms / 1000
    likely, clocks = _likely_together(tracks, order), components(order, one_clock)
    near = Near.of(
        monos, [pair for pair in likely if may_meet(*pair)], clocks, pinned, limit, context.part(0, 0.45)
    )
    solver = Solver(monos, [*map(Placement, range(len(tracks)))], pinned, limit * rate)
    ties, meeting, far = near.ties, near.meeting, None
    seams = [each.tie(rate) for each in stated if not each.precision]
    settled = [tie.pair for tie in seams] + [tie.pair for tie in ties if near.holds_throughout(tie.pair)]
    is_open = len(components(order, [*settled, *(clock for clock in clocks if len(clock) > FEW)])) > 1
    if is_open and limit > NEAR_SECONDS and not (one_programme and (meeting or not near.whitened)):
        far = Far(monos, context.part(0.45, 0.65))
        side_by_side = [pair for pair in likely if not may_meet(*pair) and far.is_near(pair)]
        clocks = [
            part for clock in components(order, [*clocks, *side_by_side]) for part in far.together(clock)
        ]
        clocks = [part for clock in clocks for part in far.in_step(clock, near, solver)]
        doubtful = [tie.pair for tie in ties if tie.pair not in settled and not in_one(tie.pair, clocks)]
        broken = {track for pair in doubtful if far.disputes(near, pair) for track in pair}
        ties = [tie for tie in ties if tie.pair in settled or not broken.intersection(tie.pair)]
        ties += far.playbacks(order[0], limit * rate)
        meeting = [pair for pair in meeting if not broken.intersection(pair)]
    # A split recording goes on the clock of its first part, where none of its sound comes before 0.
    later_parts = {tie.pair[1] for tie in seams} - set(anchors)
    solver.solve(
        components(sorted(order, key=later_parts.__contains__), [anchors]),
        [*ties, *seams],
        context.part(0.65, 0.7),
    )
    units, last = components(order, [*(join.pair for join in solver.joins), *clocks]), context.part(1, 1)
    if far:
        units = solver.solve(units, far.links, context.part(0.7, 1))
        if len(units) > 1 and far.try_speeds([track for unit in units[1:] for track in unit], last):
            units = solver.solve(units, far.links, last)
        # What lay in the time that a clock lacked can be placed now.
        if mend_clocks(solver.placements, tracks) and len(units) > 1:
            units = solver.solve(units, far.links, last)
        units = solver.solve(
            units, [*searches(monos, _open_pairs(tracks, units, solver.doubts), limit * rate, last)], last
        )
    solver.solve(units, [each.tie(rate) for each in stated if abs(each.seconds) <= limit], last)
    groups = components(
        order, [*meeting, *(join.pair for join in solver.joins if join.found.basis != "timecode")]
    )
    return Alignment(
        solver.placements, [each for each in groups if each[1:]], solver.doubts, order[0], solver.joins
    )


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
