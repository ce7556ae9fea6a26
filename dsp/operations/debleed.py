"""`debleed`: each microphone's track with only its own source."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from math import ceil, floor, inf
from typing import Literal

import numpy as np
from pydantic import Field

from dsp.alignment.course import Course
from dsp.alignment.pieces import Piece, extent, placed
from dsp.alignment.placement import Alignment
from dsp.bleed.study import MOST_MICROPHONES
from dsp.core.context import Context
from dsp.core.signals import Signal, Stacked
from dsp.errors import UncombError
from dsp.files.reading.loading import with_channels
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Track
from dsp.mixing.routing import Routing
from dsp.operations.base import Outcome, RenderingSpec
from dsp.operations.reports.summary import (
    placing_details,
    summary_of,
    warn_of_doubts,
    warn_of_sound_left_out,
    warn_of_timecodes,
)
from dsp.operations.reports.timing import TimingReport, TrackTiming, track_timings
from dsp.operations.reports.wording import counted, listed
from dsp.operations.steps.bleeding import (
    Separation,
    TrackBleed,
    at_one_table,
    bleed_of_tracks,
    bleed_sentences,
    warn_of_nothing_to_separate,
)
from dsp.operations.steps.moves import Moves, TimingOptions
from dsp.operations.steps.production import Production, Span, TimecodeOption
from dsp.operations.steps.spans import outputs_on_clock

_SUFFIX = "clean"
_PATH_SEPARATORS = r"[/\\]"


class DebledTrack(TrackBleed, TrackTiming):
    """Where one track lies, how much of the other sources it held, and when its own sounds."""


class DebleedReport(TimingReport):
    tracks: list[DebledTrack] = Field(  # type: ignore[assignment]
        description="In input order; for one file, its channels.", examples=[[]]
    )


class DebleedSpec(TimecodeOption, TimingOptions, RenderingSpec):
    """Take the other talkers or instruments out of each microphone's track."""

    operation: Literal["debleed"] = Field(default="debleed", description="What to do.", examples=["debleed"])
    inputs: Sequence[TrackOptions] = Field(
        min_length=1,
        max_length=MOST_MICROPHONES,
        description="Two or more tracks, or one file with a microphone on each channel.",
        examples=[[{}, {}]],
    )
    max_reduction_db: float | None = Field(
        default=None,
        ge=0,
        le=120,
        description="The most by which bleed and noise are turned down, in dB. By default there is no limit.",
        examples=[12],
    )
    span: Span = Field(
        default="reference",
        description="What the outputs of separate recorders cover. `reference`: they start where the "
        "reference starts. `all`: they run from the earliest sound to the last. `own`: each has only its own "
        "sound, and a time stamp.",
        examples=["own"],
    )

    def output_count(self, track_channels: Sequence[int]) -> int | None:
        return track_channels[0] if len(track_channels) == 1 else len(track_channels)

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        kind = "channel" if len(tracks) == 1 else "track"
        stems = _channel_stems(tracks[0]) if len(tracks) == 1 else [track.stem for track in tracks]
        tracks, production = _microphones(tracks, context.part(0, 0.05))
        reference = self.reference or 0
        production.check_reference(reference)
        edges = accumulate((signal.channels for signal in production.signals), initial=0)
        channels = tuple(tuple(range(start, stop)) for start, stop in pairwise(edges))
        inputs = Stacked(production.signals)
        routing = Routing(inputs, np.ones((1, inputs.channels), np.float32), channels, reference=reference)

        alignment, moved, start, rest = None, frozenset[int](), 0, context.part(0.05, 0.95)
        if not production.on_one_clock or self.max_delay_ms is not None or self.use_timecode:
            moves = Moves.of(routing, production, self.max_delay_ms, self.use_timecode, rest.part(0, 0.4))
            alignment, moved = moves.alignment, moves.far | moves.on_other_clocks
            start, stop = moves.span(routing, moved, from_earliest=True)
            routing, rest = (
                moves.spread(routing, moved, (start, stop), rest.part(0.4, 0.5)),
                rest.part(0.5, 1),
            )
        sounds = [
            [own[channel] for channel in track.sound_channels]
            for track, own in zip(tracks, channels, strict=True)
        ]
        found = Separation.of(routing.inputs, sounds, rest, most_db=self.max_reduction_db)
        if alignment is None:
            # Tracks that were only cut to one length share no bleed as they stand. Placing says so.
            alignment = (
                at_one_table(len(tracks), found.separated, reference)
                if found
                else production.place(context.part(0.95, 1), anchors=[reference])
            )

        bleeds = bleed_of_tracks(found, production, start)
        self._warn(production, alignment, moved, found, context)
        timings = track_timings(production, alignment, moved)
        details = placing_details(production, alignment, timings, set(range(len(tracks))) - moved)
        separated = len(found.separated) if found else 0
        report = DebleedReport(
            summary=summary_of(
                f"Separated {separated} of {counted(len(tracks), kind)}",
                context.warnings,
                [*details, *bleed_sentences(bleeds, production)],
            ),
            tracks=[
                DebledTrack(**dict(timing) | dict(bleed))
                for timing, bleed in zip(timings, bleeds, strict=True)
            ],
            groups=alignment.groups,
        )
        signals = [
            found.channels(routing.inputs, own) if found else routing.inputs.select(own) for own in channels
        ]
        outputs = zip(self._outputs(tracks, production, signals, alignment, moved, start), stems, strict=True)
        return Outcome(report, [replace(output, name=f"{stem}-{_SUFFIX}") for output, stem in outputs])

    def _warn(
        self,
        production: Production,
        alignment: Alignment,
        moved: Collection[int],
        found: Separation | None,
        context: Context,
    ) -> None:
        warn_of_doubts(production, alignment, context)
        if self.use_timecode:
            warn_of_timecodes(production, alignment, context)
        warn_of_sound_left_out(production, alignment, moved, 0 if self.span == "reference" else -inf, context)
        if found is None:
            warn_of_nothing_to_separate(context)
            return
        found.warn_of_near_ties(production, context)
        if left := [name for track, name in enumerate(production.called) if track not in found.separated]:
            context.warn(
                "not_separated",
                f"Nothing was taken out of {listed(left)}. Such a track shares no sound with the others, or "
                "has no source of its own, as with a room microphone or an empty seat.",
            )

    def _outputs(
        self,
        tracks: Sequence[Track],
        production: Production,
        signals: Sequence[Signal],
        alignment: Alignment,
        moved: Collection[int],
        start: int,
    ) -> list[Track]:
        """`signals` are in their places already, and all begin at `start` on the reference's clock."""
        own, placements = [], []
        for track, (signal, placement) in enumerate(zip(signals, alignment.placements, strict=True)):
            pieces = placement.pieces if track in moved else (Piece(),)
            begin, end = extent(pieces, production.signals[track].frames)
            own.append(placed(signal, (Piece(),), floor(begin) - start, ceil(end) - start))
            placements.append(replace(placement, pieces=(Piece(Course(-floor(begin))),)))
        return outputs_on_clock(
            tracks, own, replace(alignment, placements=placements), moved, self.span, _SUFFIX
        )


def _microphones(tracks: Sequence[Track], context: Context) -> tuple[Sequence[Track], Production]:
    """The tracks as they are, or the channels of the only one."""
    count = sum(track.signal.channels for track in tracks)
    if count == 1:
        raise UncombError(
            "nothing_to_separate",
            f"{tracks[0].name} has one channel. Give two or more files, or one with several channels.",
        )
    if count > MOST_MICROPHONES:
        raise UncombError(
            "too_many_channels",
            f"These are {count} channels, and debleed takes {MOST_MICROPHONES} at most. "
            "Choose the microphones with `channels`.",
        )
    if len(tracks) > 1:
        return tracks, Production.of_tracks(tracks, context)
    (track,) = tracks
    production = Production.of_channels(track.signal, [f"Channel {n + 1}" for n in range(count)], track)
    return [with_channels(track, [channel]) for channel in range(count)], production


def _channel_stems(track: Track) -> list[str]:
    """What to name each channel's output after, as if the file had been split."""
    in_file = (track.origin and track.origin.channels) or range(track.signal.channels)
    names = track.channel_names or [""] * len(in_file)
    return [
        f"{track.stem}-{re.sub(_PATH_SEPARATORS, '_', name) or f'channel {channel + 1}'}"
        for channel, name in zip(in_file, names, strict=True)
    ]
