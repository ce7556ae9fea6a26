"""From the given tracks to what a mixing method gets: placed, free of bleed, and closed up in time."""

from dataclasses import dataclass, field, replace

from dsp.core.context import Context
from dsp.mixing.auto import Auto
from dsp.mixing.method import Method
from dsp.mixing.routing import Routing
from dsp.operations.reports.summary import (
    placing_details,
    warn_of_adrift,
    warn_of_doubts,
    warn_of_sound_left_out,
    warn_of_timecodes,
)
from dsp.operations.reports.timing import TrackTiming, track_timings
from dsp.operations.reports.wording import listed
from dsp.operations.steps.bleeding import Debled, at_one_table, without_bleed
from dsp.operations.steps.moves import Moves
from dsp.operations.steps.production import Production

_NOTICEABLE_MS = 0.1  # its first notch is at 5 kHz


@dataclass(frozen=True)
class Choices:
    method: Method
    max_delay_ms: float | None
    from_earliest: bool
    use_timecode: bool
    expects_sync: bool
    """A guide or a picture shows that the tracks are meant to be of one event."""


@dataclass(frozen=True)
class Prepared:
    routing: Routing
    """What the method is given."""
    plain: Routing
    """What a plain sum would be made of: the tracks in their places, but with their small delays."""
    debled: Debled | None = None
    start: int = 0
    """The first sample of both, on the reference's clock."""
    timings: list[TrackTiming] = field(default_factory=list)
    groups: list[list[int]] = field(default_factory=list)
    details: list[str] = field(default_factory=list)


def prepare(given: Routing, production: Production, choices: Choices, context: Context) -> Prepared:
    method = choices.method
    if not (method.align or method.surveys):
        return Prepared(given, given)

    def debleed(routing: Routing, start: int, step: Context) -> Debled | None:
        return (
            without_bleed(routing, production, method.bleed, start, step)
            if isinstance(method, Auto)
            else None
        )

    # Bleed can be told only on one clock, and where it is all that tracks share, there is nothing to time.
    in_place = given.in_sync or (
        production.on_one_clock and choices.max_delay_ms is None and not choices.use_timecode
    )
    debled = debleed(given, 0, context.part(0, 0.3)) if in_place else None
    if debled and not given.guides and len(debled.tracks) + len(given.unheard) == len(given.tracks):
        return _table_of_talkers(given, production, debled)
    source = debled.routing if debled else given
    if debled:
        production = replace(
            production, signals=[source.inputs.select(channels) for channels in source.tracks]
        )
    moves = Moves.of(source, production, choices.max_delay_ms, choices.use_timecode, context.part(0.3, 0.7))
    alignment, movable = moves.alignment, moves.movable if method.align else frozenset()
    far = movable & moves.far
    span = moves.span(given, far, choices.from_earliest)
    routing = moves.spread(source, far, span, context.part(0.7, 0.75))
    plain = given if debled else routing
    moved = far
    if not in_place:
        moved |= movable & moves.on_other_clocks
        routing = moves.closed_up(routing, moved - far, span[0], context.part(0.75, 0.8))
        debled = debleed(routing, span[0], context.part(0.8, 0.95))
        routing = debled.routing if debled else routing
    # The delays between talkers' microphones are the distances between their seats.
    talkers = debled.tracks if debled else frozenset()
    near = {
        track for track in movable - moved if not {track, alignment.placements[track].reference} & talkers
    }
    routing = moves.closed_up(routing, near, span[0], context.part(0.95, 1))

    warn_of_doubts(production, alignment, context)
    warn_of_sound_left_out(production, alignment, far - given.guides, span[0], context)
    if choices.expects_sync:
        heard = set(range(len(given.tracks))) - set(given.unheard)
        warn_of_adrift(production, alignment, heard - given.pinned, context)
    if choices.use_timecode:
        warn_of_timecodes(production, alignment, context)
    timings = track_timings(production, alignment, moved | near)
    skipped = (set(given.unheard) - given.guides) | (talkers - moved)
    details = placing_details(production, alignment, timings, skipped)
    kept = [
        production.called[track]
        for track, timing in enumerate(timings)
        if not (timing.moved or track in skipped) and abs(timing.delay_ms) >= _NOTICEABLE_MS
    ]
    details += [f"The timing of {listed(kept)} was left as it is."] if kept else []
    details += debled.summary if debled else []
    return Prepared(moves.grouped(routing), plain, debled, span[0], timings, alignment.groups, details)


def _table_of_talkers(given: Routing, production: Production, debled: Debled) -> Prepared:
    alignment = at_one_table(len(given.tracks), debled.tracks, given.reference)
    timings = track_timings(production, alignment, ())
    return Prepared(debled.routing, given, debled, 0, timings, alignment.groups, debled.summary)
