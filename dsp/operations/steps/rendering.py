"""Tracks where a plan puts them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, floor

from dsp.alignment.course import Course
from dsp.alignment.pieces import Piece, Pieces, chained, extent, placed
from dsp.alignment.placement import Placement
from dsp.alignment.retiming import RINGING
from dsp.core.context import Context
from dsp.core.signals import Signal, Stacked
from dsp.core.spool import spooled
from dsp.mixing.routing import Routing
from dsp.operations.steps.measuring import against
from dsp.operations.steps.plan.decisions import Decision
from dsp.operations.steps.production import Production


def final_pieces(
    moves: Sequence[Decision],
    on_clock: Sequence[Pieces],
    placements: Sequence[Placement],
    production: Production,
) -> list[Pieces]:
    """`on_clock` are the pieces that put each track's clock in its place."""

    def pieces(track: int, passed: tuple[int, ...] = ()) -> Pieces:
        move, frames = moves[track], production.signals[track].frames
        if not move.applied or move.partner is None or track in passed:
            return on_clock[track]
        if move.delay is None:
            own = against(placements, move.partner, track, frames).pieces
        else:
            own = (Piece(Course(round(move.delay * production.rate))),)
        return chained(pieces(move.partner, (*passed, track)), own, frames)

    return [pieces(track) for track in range(len(moves))]


class Placed:
    """A routing's tracks in these pieces, from `start` to `stop` of the reference's clock."""

    def __init__(self, given: Routing, pieces: Sequence[Pieces], reference: int, from_earliest: bool) -> None:
        self._given, self._pieces = given, pieces
        self._signals = [given.inputs.select(channels) for channels in given.tracks]
        self._parts: list[Signal] = []
        starts, stops = zip(
            *(
                extent(pieces[track], signal.frames)
                for track, signal in enumerate(self._signals)
                if track == reference or track not in given.guides
            ),
            strict=True,
        )
        self.start, self.stop = floor(min(starts)) if from_earliest else 0, ceil(max(stops))

    def routing(
        self, context: Context, pieces: Sequence[Pieces] = (), cleaned: Mapping[int, Signal] | None = None
    ) -> Routing:
        """If they are given, with tracks in other `pieces` and with these channels `cleaned`."""
        given, count, cleaned = self._given, len(self._signals), cleaned or {}
        self._parts = self._parts or [
            self._part(t, self._pieces[t], context.share(t, count)) for t in range(count)
        ]
        parts = list(self._parts)
        for track, channels in enumerate(given.tracks):
            if pieces and pieces[track] is not self._pieces[track]:
                parts[track] = self._part(track, pieces[track], context.share(track, count))
            elif cleaned.keys() & channels:
                parts[track] = Stacked(
                    [cleaned.get(c) or parts[track].select([n]) for n, c in enumerate(channels)]
                )
        # The channels of one file are quicker to read together.
        return given if parts == self._signals else replace(given, inputs=Stacked(parts))

    def _part(self, track: int, pieces: Pieces, context: Context) -> Signal:
        signal, start, stop = self._signals[track], self.start, self.stop
        if len(pieces) == 1 and pieces[0].course.is_identity:
            return placed(signal, (Piece(),), start, min(stop, signal.frames))
        if all(piece.course.is_static for piece in pieces) or not self._given.heard(track):
            return placed(signal, pieces, start, stop)
        # It is read several times, and a changing delay is costly to take out.
        begin, end = extent(pieces, signal.frames)
        first = min(max(floor(begin) - RINGING, start), stop - 1)
        own = spooled(placed(signal, pieces, first, max(min(ceil(end) + RINGING, stop), first + 1)), context)
        return placed(own, (Piece(Course(-first)),), start, stop)
