"""Each clip's picture with the sound of the recordings that cover it, on the clip's own clock."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import Piece, chained, inverted, placed
from dsp.alignment.placement import Alignment
from dsp.core.context import Context
from dsp.core.signals import Signal, Stacked
from dsp.media.layouts import Layout
from dsp.media.tracks import Track
from dsp.mixing.plain import PlainSum
from dsp.operations.reports.wording import duration, listed
from dsp.operations.steps.production import Production


def pictures_with_new_sound(
    tracks: Sequence[Track],
    production: Production,
    alignment: Alignment,
    pinned: Collection[int],
    context: Context,
) -> list[Track]:
    """The reference is heard wherever it has sound, and elsewhere the first track with no picture that has.

    A clip that is pinned, or that none of them covers, keeps its own sound.
    """
    outputs, short, rate, placements = [], dict[int, float](), production.rate, alignment.placements
    recordings = [
        alignment.reference,
        *(t for t, each in enumerate(tracks) if not each.picture and t not in pinned),
    ]

    def sound(track: int) -> tuple[Signal, Layout | None]:
        own, signal = tracks[track], production.signals[track]
        return (
            (signal.select(own.sound_channels), None)
            if own.ltc_channels and own.sound_channels
            else (signal, own.layout)
        )

    for index, (clip, placement) in enumerate(zip(tracks, placements, strict=True)):
        if not clip.picture:
            continue
        sources = [t for t in recordings if placements[t].reference == placement.reference] or [
            placement.reference
        ]
        frames, parts, voices = ceil(clip.picture.end_seconds * rate), [], []
        gaps = [(-np.inf, np.inf)]
        for source in [] if index in pinned or index == sources[0] else sources:
            signal, layout = sound(source)
            pieces = chained(inverted(placement.pieces), placements[source].pieces, signal.frames)
            if heard := _filling(gaps, pieces, signal.frames, frames):
                parts.append((placed(signal, heard, 0, frames), layout))
                voices.append(tracks[source])
        silent = (
            sum(max(min(stop, clip.picture.end_seconds * rate) - max(start, 0), 0) for start, stop in gaps)
            / rate
        )
        if parts or (placement.reference != index and index not in pinned):
            silent -= clip.picture.end_seconds - clip.picture.seconds
            short |= {index: silent} if silent > NEAR_SECONDS else {}
        signal, layout = max(parts, key=lambda part: part[0].channels, default=sound(index))
        signal = _together([part for part, _ in parts]) if parts[1:] else signal
        outputs.append(clip.output(f"{clip.stem}-aligned", signal, layout, heard=voices))
    if short:
        names = listed(
            [f"{duration(seconds)} of {production.called[index]}" for index, seconds in short.items()]
        )
        context.warn(
            "reference_too_short",
            f"No recording has sound for {names}. The picture is silent there, or keeps its own sound if "
            "that is all of it. To have both, use mix.",
            list(short),
        )
    return outputs


def _filling(
    gaps: list[tuple[float, float]], pieces: Sequence[Piece], frames: int, length: int
) -> tuple[Piece, ...]:
    """The parts of a track's pieces that fall in the gaps of a clip this long, which they then close."""
    heard = []
    for piece in pieces:
        begin, end = piece.on_reference(frames)
        for start, stop in list(gaps):
            if min(stop, end, length) - max(start, begin, 0) > 1:
                # An edge that meets the track's own is left open, so that split parts join with no fade.
                first = piece.holding(start) if start > begin + 1 else piece.start
                last = piece.holding(stop) if stop < end - 1 else piece.stop
                heard.append(replace(piece, start=first, stop=last))
                gaps.remove((start, stop))
                gaps += [(a, b) for a, b in ((start, begin), (end, stop)) if b > a]
    return tuple(heard)


def _together(parts: Sequence[Signal]) -> Signal:
    """The sum of recordings that follow each other. A mono one is heard in every channel."""
    width = max(part.channels for part in parts)
    gains = [np.eye(width, part.channels) if part.channels > 1 else np.ones((width, 1)) for part in parts]
    return PlainSum(Stacked(parts), np.hstack(gains))
