"""Taking out of a mixing problem what delays explain."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import ceil, floor

from pydantic import Field

from dsp.alignment.course import Course
from dsp.alignment.matching import NEAR_SECONDS, REPAIRABLE_SECONDS
from dsp.alignment.pieces import Piece, Pieces, extent, placed
from dsp.alignment.placement import Alignment, Placement
from dsp.core.context import Context
from dsp.core.options import Options
from dsp.core.signals import Signal, Stacked
from dsp.core.spool import spooled
from dsp.mixing.routing import Routing
from dsp.operations.steps.production import Production

# This costs 0.3 dB at 20 kHz. Below it, all but exact copies are more likely panned than delayed.
_LEAST_SAMPLES = 0.2
_EXACT_COPY, _LEAST_SAMPLES_OF_A_COPY = 0.95, 0.02  # a match's strength, and the delay then worth taking out
_MOSTLY_COPY = 0.7  # a weaker match in one programme is an effect's echo
_ACROSS_A_TABLE_SECONDS = 0.02  # 7 m
_RINGING = 64  # samples by which the interpolator spreads a track's ends


class TimingOptions(Options):
    """How tracks are timed against each other."""

    reference: int | None = Field(
        default=None,
        ge=0,
        description="The track whose timing and phase the others follow, counted from 0; "
        "in a down-mix, the channel. By default, the first.",
        examples=[1],
    )
    max_delay_ms: float | None = Field(
        default=None,
        ge=0,
        le=1e8,
        description="The longest delay to look for, in milliseconds. By default there is no limit, "
        "but tracks "
        "of exactly one length, and the channels of one file, move by 150 ms at most.",
        examples=[500],
    )


@dataclass(frozen=True)
class Moves:
    production: Production
    alignment: Alignment
    reference: int
    movable: frozenset[int]
    """The tracks that it helps to move."""

    @classmethod
    def of(
        cls,
        routing: Routing,
        production: Production,
        max_delay_ms: float | None,
        use_timecode: bool,
        context: Context,
    ) -> "Moves":
        homes = {channel: track for track, channels in enumerate(routing.tracks) for channel in channels}
        outputs = [
            routing.outputs_of(track) | (track in routing.guides) for track in range(len(routing.tracks))
        ]
        # Each output's first input stays put, so that left and right never move against each other.
        firsts = [homes[heard[0]] for heard in map(routing.feeders, range(len(routing.matrix))) if heard]
        reference = routing.reference
        if reference is None:
            reference = (firsts or [0])[0] if routing.in_sync else 0
        anchors = (
            [reference]
            if not routing.outputs_of(reference).any() and not routing.in_sync
            else [reference, *firsts]
        )
        alignment = production.place(
            context,
            anchors=list(dict.fromkeys(anchors)),
            pinned=routing.pinned,
            max_delay_ms=max_delay_ms,
            use_timecode=use_timecode,
            may_meet=lambda first, second: bool((outputs[first] & outputs[second]).any()),
            one_programme=routing.in_sync,
        )
        movable = frozenset(
            track
            for track, placement in enumerate(alignment.placements)
            if track not in routing.pinned
            and _worth_moving(placement, production.signals[track], routing.in_sync)
        )
        return cls(production, alignment, reference, movable)

    @property
    def far(self) -> frozenset[int]:
        """The movable tracks that are out by more than a microphone's distance, or are in pieces."""
        signals, placements = self.production.signals, self.alignment.placements
        return frozenset(
            track
            for track in self.movable
            if not placements[track].is_whole
            or placements[track].farthest(signals[track].frames) > NEAR_SECONDS * signals[track].rate
        )

    @property
    def on_other_clocks(self) -> frozenset[int]:
        """The tracks of other recorders than their reference, which are out by more than a room explains."""
        production = self.production
        return frozenset(
            track
            for track, placement in enumerate(self.alignment.placements)
            if not any({track, placement.reference} <= set(clock) for clock in production.clocks)
            and placement.farthest(production.signals[track].frames)
            > _ACROSS_A_TABLE_SECONDS * production.rate
        )

    def span(self, routing: Routing, moved: Collection[int], from_earliest: bool) -> tuple[int, int]:
        """Where a mix starts and ends on the reference's clock. A guide counts only if it is the
        reference."""
        spans = [
            extent(self.alignment.placements[track].pieces, signal.frames)
            if track in moved
            else (0, signal.frames)
            for track, signal in enumerate(self.production.signals)
            if track == self.reference or track not in routing.guides
        ]
        return floor(min(start for start, _ in spans)) if from_earliest else 0, ceil(
            max(stop for _, stop in spans)
        )

    def grouped(self, routing: Routing) -> Routing:
        """The routing with its groups. A pinned track is in none, unless it leads one."""
        groups = (
            (leader, *(track for track in others if track not in routing.pinned))
            for leader, *others in self.alignment.groups
        )
        return replace(routing, groups=tuple(group for group in groups if len(group) > 1))

    def spread(
        self, routing: Routing, far: Collection[int], span: tuple[int, int], context: Context
    ) -> Routing:
        """The routing over this span of the reference's clock, with these tracks in their places."""
        parts = []
        for track, channels in enumerate(routing.tracks):
            signal = routing.inputs.select(channels)
            if track in far:
                pieces = self.alignment.placements[track].pieces
                parts.append(_rendered(signal, pieces, *span, context.share(track, len(routing.tracks))))
            else:
                parts.append(placed(signal, (Piece(),), span[0], min(span[1], signal.frames)))
        return (
            replace(routing, inputs=Stacked(parts)) if far or span != (0, routing.inputs.frames) else routing
        )

    def closed_up(self, routing: Routing, near: Collection[int], start: int, context: Context) -> Routing:
        """A spread routing that begins at `start`, with the small delays of these tracks taken out too."""
        parts = [routing.inputs.select(channels) for channels in routing.tracks]
        for index, track in enumerate(sorted(near)):
            course = self.alignment.placements[track].course.starting_at(start).plus(-start)
            step = context.share(index, len(near))
            parts[track] = _rendered(parts[track], (Piece(course),), 0, routing.inputs.frames, step)
        return replace(routing, inputs=Stacked(parts)) if near else routing


def _rendered(signal: Signal, pieces: Pieces, start: int, stop: int, context: Context) -> Signal:
    if all(piece.course.is_static for piece in pieces):
        return placed(signal, pieces, start, stop)
    # A method may read its inputs several times, and a changing delay is costly to take out.
    begin, end = extent(pieces, signal.frames)
    first = min(max(floor(begin) - _RINGING, start), stop - 1)
    own = spooled(placed(signal, pieces, first, max(min(ceil(end) + _RINGING, stop), first + 1)), context)
    return placed(own, (Piece(Course(-first)),), start, stop)


def _worth_moving(placement: Placement, signal: Signal, in_sync: bool) -> bool:
    course, farthest = placement.course, placement.farthest(signal.frames)
    if placement.is_identity or (
        placement.basis == "pattern" and farthest < placement.precision * signal.rate
    ):
        return False
    if not placement.is_whole:
        return True
    if farthest < REPAIRABLE_SECONDS * signal.rate:
        if placement.other_delay is not None or placement.leak:
            return False
    elif in_sync and placement.strength < _MOSTLY_COPY:
        return False  # an echo of the dialogue must not pull it away from the picture
    elif (
        placement.other_delay is not None
        and course.is_static
        and abs(placement.other_delay) > abs(course.delay + placement.other_delay)
    ):
        return False  # the other sound would end up further out than it is now
    least = _LEAST_SAMPLES_OF_A_COPY if placement.strength > _EXACT_COPY else _LEAST_SAMPLES
    return bool(course.polarity < 0 or farthest > least)
