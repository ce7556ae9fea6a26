"""Taking out of a mixing problem what delays explain."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.alignment.aligning import Alignment, Placement, align
from dsp.alignment.retiming import retimed
from dsp.context import Context
from dsp.mixing.routing import Routing
from dsp.signals import Stacked
from dsp.spool import spooled

# This costs 0.3 dB at 20 kHz. Below it, all but exact copies are more likely panned than delayed.
_LEAST_SAMPLES = 0.2
_EXACT_COPY, _MOSTLY_COPY = 0.95, 0.7
# Up to this, repairing bins serves several sources better than a move that suits one of them.
_REPAIRABLE_SECONDS = 0.012


@dataclass(frozen=True)
class Lineup:
    alignment: Alignment
    movable: frozenset[int]
    """The tracks that it helps to move."""

    @classmethod
    def of(cls, routing: Routing, max_delay_ms: float, context: Context) -> "Lineup":
        homes = {channel: track for track, channels in enumerate(routing.tracks) for channel in channels}
        outputs = [routing.outputs_of(track) for track in range(len(routing.tracks))]
        # Each output's first input stays put, so that left and right never move against each other.
        firsts = [homes[heard[0]] for heard in map(routing.feeders, range(len(routing.matrix))) if heard]
        alignment = align(
            [routing.inputs.select(channels) for channels in routing.tracks],
            context,
            anchors=list(
                dict.fromkeys(firsts if routing.reference is None else [routing.reference, *firsts])
            ),
            pinned=routing.pinned,
            max_delay_ms=max_delay_ms,
            may_meet=lambda first, second: bool((outputs[first] & outputs[second]).any()),
        )
        movable = frozenset(
            track
            for track, placement in enumerate(alignment.placements)
            if track not in routing.pinned and _worth_moving(placement, routing)
        )
        return cls(alignment, movable)

    def grouped(self, routing: Routing) -> Routing:
        """The routing with its groups. A pinned track is in none, unless it leads one."""
        groups = (
            (leader, *(track for track in others if track not in routing.pinned))
            for leader, *others in self.alignment.groups
        )
        return replace(routing, groups=tuple(group for group in groups if len(group) > 1))

    def moved(self, routing: Routing, context: Context) -> Routing:
        parts = [routing.inputs.select(channels) for channels in routing.tracks]
        for index, track in enumerate(sorted(self.movable)):
            course = self.alignment.placements[track].course
            parts[track] = retimed(parts[track], course, routing.inputs.frames)
            # A method may read its inputs several times, and a changing delay is costly to take out.
            if not course.is_static:
                parts[track] = spooled(parts[track], context.share(index, len(self.movable)))
        return replace(routing, inputs=Stacked(parts))


def _worth_moving(placement: Placement, routing: Routing) -> bool:
    course = placement.course
    farthest = np.abs(course.at([0, *course.knots, routing.inputs.frames])).max()
    if course.is_identity:
        return False
    if farthest < _REPAIRABLE_SECONDS * routing.inputs.rate:
        if placement.rival is not None:
            return False
    elif routing.in_sync and placement.strength < _MOSTLY_COPY:
        return False  # an echo of the dialogue must not pull it away from the picture
    elif (
        placement.rival is not None
        and course.is_static
        and abs(placement.rival) > abs(course.delay + placement.rival)
    ):
        return False  # the other sound would end up further out than it is now
    least = _LEAST_SAMPLES / 10 if placement.strength > _EXACT_COPY else _LEAST_SAMPLES
    return bool(course.polarity < 0 or farthest > least)
