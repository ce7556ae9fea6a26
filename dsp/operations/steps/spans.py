"""An output for each placed track, over the span of the reference's clock that was asked for."""

from collections.abc import Collection, Sequence
from math import ceil, floor

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import Piece, extent, placed
from dsp.alignment.placement import Alignment
from dsp.core.signals import Signal, Stacked
from dsp.media.tracks import Track
from dsp.operations.steps.production import Span


def outputs_on_clock(
    tracks: Sequence[Track],
    signals: Sequence[Signal],
    alignment: Alignment,
    moved: Collection[int],
    span: Span,
    suffix: str,
) -> list[Track]:
    """`signals` are the tracks at one rate, or the channels of the only track, which stay one file."""
    placements, rate = alignment.placements, signals[0].rate
    pieces = [each.pieces if index in moved else (Piece(),) for index, each in enumerate(placements)]
    extents = [extent(own, signal.frames) for own, signal in zip(pieces, signals, strict=True)]
    clocks = [
        0 if len(tracks) == 1 else each.reference if index in moved or each.is_identity else index
        for index, each in enumerate(placements)
    ]
    whole: dict[int, tuple[int, int]] = {}
    for clock, (start, stop) in zip(clocks, extents, strict=True):
        earliest, last = whole.get(clock, (0, 0))
        whole[clock] = min(earliest, floor(start)), max(last, ceil(stop))

    def bounds(index: int) -> tuple[int, int]:
        start, stop = extents[index]
        if span == "all" or (span == "own" and len(tracks) == 1):
            return whole[clocks[index]]
        if span == "own":
            return floor(start), ceil(stop)
        # As long as the reference, unless that would cut off the track's end.
        frames = signals[placements[index].reference if index in moved else index].frames
        return 0, ceil(stop) if stop > frames + NEAR_SECONDS * rate else frames

    def output(index: int, signal: Signal) -> Track:
        track, clock = tracks[index], tracks[clocks[index]]
        if span == "own" and placements[index].related:
            clock = clock.stamped(whole[clocks[index]][0] / rate)
        start = bounds(index)[0] / rate
        return clock.output(f"{track.stem}-{suffix}", signal, track.layout, start_seconds=start, source=track)

    rendered = [placed(signal, pieces[index], *bounds(index)) for index, signal in enumerate(signals)]
    return (
        [output(0, Stacked(rendered))]
        if len(tracks) == 1
        else [output(*each) for each in enumerate(rendered)]
    )
