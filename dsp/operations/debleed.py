"""`debleed`: each microphone's track with only its own source."""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, floor, inf
from typing import Literal

from pydantic import Field

from dsp.alignment.course import Course
from dsp.alignment.pieces import Piece, extent, placed
from dsp.alignment.placement import Alignment, Placement
from dsp.bleed.study import MOST_MICROPHONES
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.errors import UncombError
from dsp.files.reading.loading import with_channels
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Track
from dsp.mixing.routing import Routing
from dsp.operations.base import Outcome, RenderingSpec, told
from dsp.operations.presets import LevelOption
from dsp.operations.reports.doubts import warn_of_sound_left_out
from dsp.operations.reports.levels import LevelReport
from dsp.operations.reports.timing import TimingReport, Timings, TrackTiming
from dsp.operations.reports.wording import counted
from dsp.operations.steps.bleeding import TrackBleed, unseparated, without_bleed
from dsp.operations.steps.evidence import TrackWish, Wishes
from dsp.operations.steps.levelling import even_talkers
from dsp.operations.steps.production import Production, Span, TimecodeOption, TimingOptions
from dsp.operations.steps.spans import outputs_on_clock
from dsp.operations.steps.surveying import Search, Survey, survey
from dsp.operations.steps.wishing import RoleOption

_SUFFIX = "clean"
_PATH_SEPARATORS = r"[/\\]"


class DebleedInput(RoleOption, TrackOptions):
    """One microphone."""


class DebledTrack(TrackBleed, TrackTiming):
    """Where one track lies, how much of the other sources it held, and when its own sounds."""


class DebleedReport(TimingReport):
    tracks: list[DebledTrack] = Field(  # type: ignore[assignment]
        description="In input order; for one file, its channels.", examples=[[]]
    )
    level: LevelReport | None = Field(default=None, description="Null unless `level` is on.", examples=[None])


class DebleedSpec(LevelOption, TimecodeOption, TimingOptions, RenderingSpec):
    """Take the other talkers or instruments out of each microphone's track."""

    operation: Literal["debleed"] = Field(default="debleed", description="What to do.", examples=["debleed"])
    inputs: Sequence[DebleedInput] = Field(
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
        routing, count = Routing.summing(production.signals), len(tracks)
        routing.matrix[0] = [
            c in track.sound_channels for track in tracks for c in range(track.signal.channels)
        ]
        wishes = Wishes(
            [
                TrackWish(self.inputs[min(track, len(self.inputs) - 1)].role, repair=False)
                for track in range(count)
            ],
            list(dict.fromkeys([reference, *range(count)])),
            "debleed",
            "remove",
        )
        search = Search(self.max_delay_ms, self.use_timecode, from_earliest=True)
        found = survey(routing, production, wishes, search, context.part(0.05, 0.4))
        timings = Timings(found, context, trusted=self.use_timecode)
        warn_of_sound_left_out(found, 0 if self.span == "reference" else -inf, context)
        routing, bleed = without_bleed(found, context.part(0.4, 0.9), most_db=self.max_reduction_db)
        levels, roles = None, [each.role for each in wishes.tracks]
        if self.levelling:
            routing, levels = even_talkers(
                routing, production, found, roles, self.levelling, context.part(0.9, 1)
            )
        bleeds = bleed.tracks if bleed else [*map(unseparated, production.labels)]
        separated = [track for track, each in enumerate(bleeds) if each.own_source]
        if bleed and (left := [track for track in range(count) if track not in separated]):
            context.warn(
                "not_separated",
                f"Nothing was taken out of {production.listed(left)}. Such a track shares no sound with the "
                "others, or has no source of its own, as with a room microphone or an empty seat.",
                left,
            )
        context.tell(
            "result", "separated", f"Separated {len(separated)} of {counted(count, kind)}.", separated
        )
        rows = [
            DebledTrack(**dict(a) | dict(b) | {"turns": a.turns or b.turns})
            for a, b in zip(timings.tracks(context), bleeds, strict=True)
        ]
        signals = [routing.inputs.select(own) for own in routing.tracks]
        outputs = zip(self._outputs(tracks, signals, found, timings.placements), stems, strict=True)
        return Outcome(
            DebleedReport(**told(context), tracks=rows, groups=timings.groups, level=levels),
            [replace(output, name=f"{stem}-{_SUFFIX}") for output, stem in outputs],
        )

    def _outputs(
        self,
        tracks: Sequence[Track],
        signals: Sequence[Signal],
        found: Survey,
        placements: Sequence[Placement],
    ) -> list[Track]:
        """`signals` are in their places already."""
        own, shifted, start = [], [], found.together.placed.start
        for signal, placement, pieces, given in zip(
            signals, placements, found.pieces, found.production.signals, strict=True
        ):
            begin, end = extent(pieces, given.frames)
            own.append(placed(signal, (Piece(),), floor(begin) - start, ceil(end) - start))
            shifted.append(replace(placement, pieces=(Piece(Course(-floor(begin))),)))
        return outputs_on_clock(tracks, own, Alignment(shifted), found.moved, self.span, _SUFFIX)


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
