"""Evidence about tracks, from their audio. Nothing is decided here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import ceil, floor

import numpy as np

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import Piece, chained, extent, inverted, placed
from dsp.alignment.placement import Alignment, Join, Placement, components
from dsp.alignment.retiming import ROUGH_TAPS
from dsp.alignment.sharing import ACROSS_A_ROOM_SECONDS, Sharing, measure_sharing
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.operations.steps.evidence import Pair, Pairing
from dsp.operations.steps.production import Production


def against(placements: Sequence[Placement], guide: int, track: int, frames: int) -> Placement:
    """A track of this length on the clock of another with the same reference."""
    own, theirs = placements[track], placements[guide]
    if theirs.is_identity:
        return own
    pieces = chained(inverted(theirs.pieces), own.pieces, frames)
    # Tracks of one recorder have the same cuts, and none against each other.
    delays = [piece.course.at(np.mean(piece.on_reference(frames))) for piece in pieces]
    return replace(own, pieces=(Piece(pieces[0].course),) if np.ptp(delays) < 1 else pieces)


def measure_pairings(
    production: Production,
    alignment: Alignment,
    standing: Mapping[Pair, Sharing],
    aligning: bool,
    context: Context,
) -> list[Pairing]:
    """The solver's joins, each with what its tracks share along it, and then those of mere length."""
    sounds, rate, placements = production.sounds, production.rate, alignment.placements
    clocks = components(range(len(sounds)), production.clocks)

    def pairing(join: Join) -> Pairing:
        guide, track, found, frames = join.guide, join.track, join.found, sounds[join.track].frames
        own = against(placements, guide, track, frames)
        delay, farthest = float(own.course.at(0)) / rate, own.farthest(frames) / rate
        steady = own.is_whole and own.course.is_static and farthest < ACROSS_A_ROOM_SECONDS
        one_length = any(guide in clock and track in clock for clock in clocks)
        sharing = standing.get((min(guide, track), max(guide, track))) if steady else None
        # The clips of a shoot are many, and are known to be of one event.
        if aligning and farthest > NEAR_SECONDS and not one_length:
            sharing = Sharing()
        return Pairing(
            guide,
            track,
            found.basis,
            delay,
            farthest,
            found.precision,
            unbroken=own.is_whole,
            inverted=own.course.polarity < 0,
            strength=found.strength,
            other_delay=None if found.other_delay is None else delay + found.other_delay / rate,
            ways=1 if found.leak else None,
            one_length=one_length,
            sharing=sharing or _along(sounds[guide], sounds[track], own),
        )

    pairings = list(context.map(pairing, alignment.joins))
    for clock in clocks:
        joined = components(range(len(sounds)), [each.pair for each in pairings])
        heads = [members[0] for tracks in joined if (members := [t for t in tracks if t in clock])]
        # Only those that were placed together. Without the hint of one clock, each may have gone its own way.
        pairings += [
            Pairing(heads[0], head, None, one_length=True)
            for head in heads[1:]
            if placements[head].reference == placements[heads[0]].reference
        ]
    return pairings


def measure_pairs(
    signals: Sequence[Signal], meet: Callable[[int, int], bool], context: Context
) -> dict[Pair, Sharing]:
    pairs = [pair for pair in combinations(range(len(signals)), 2) if meet(*pair)]
    return dict(zip(pairs, measure_sharing(signals, pairs, context), strict=True))


def _along(guide: Signal, track: Signal, own: Placement) -> Sharing:
    begin, end = extent(own.pieces, track.frames)
    start, stop = max(floor(begin), 0), min(ceil(end), guide.frames)
    if stop <= start:
        return Sharing()
    pair = [placed(guide, (Piece(),), start, stop), placed(track, own.pieces, start, stop, taps=ROUGH_TAPS)]
    return measure_sharing(pair, [(0, 1)], Context().alone())[0]
