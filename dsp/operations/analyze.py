"""`analyze`: what a plain sum would lose, without rendering anything."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Track
from dsp.operations.base import Outcome, Spec
from dsp.operations.downmix import DownmixOptions
from dsp.operations.mix import MOST_TRACKS, MixInput, advice_to_split, route_tracks
from dsp.operations.reports.losses import Band, audible_rows, loss_in_words
from dsp.operations.reports.summary import placing_details, summary_of, warn_of_doubts, warn_of_timecodes
from dsp.operations.reports.timing import TimingReport, track_timings
from dsp.operations.reports.wording import clock_time, listed
from dsp.operations.steps.bleeding import BleedReport, measure_bleed
from dsp.operations.steps.channels import find_channel_faults
from dsp.operations.steps.moves import Moves, TimingOptions
from dsp.operations.steps.production import Production, TimecodeOption
from dsp.quality.cancellation import Meter, Powers, band_losses, moment_losses

_MOST_LISTED = 5
# Two copies this alike comb audibly, also when the teeth are too fine for any band to show them.
_ECHO_STRENGTH, _ECHO_MS = 0.5, 5
_MOST_OF_A_TRACK = 0.5  # a shorter match far away may be a chorus or a jingle


class Moment(ReportPart):
    """A stretch in which a plain sum loses more than `max_loss_db`, over all that is above 200 Hz."""

    start_seconds: float = Field(description="Where it starts.", examples=[61.3])
    end_seconds: float = Field(description="Where it ends.", examples=[74.9])
    before_db: float = Field(description="The loss in its worst second.", examples=[18.2])


class AnalyzeReport(TimingReport):
    mono_compatible: bool = Field(
        description="A plain sum is safe: no band or moment loses more than `max_loss_db`, "
        "and no track is a strong echo of another, or out of sync with it.",
        examples=[False],
    )
    bands: list[Band] = Field(
        description="Each band within 45 dB of the loudest, from low to high.",
        examples=[[{"hz": 252.0, "before_db": 9.6}]],
    )
    worst_bands: list[Band] = Field(
        description="Up to five bands that lose more than `max_loss_db`, the worst first.",
        examples=[[{"hz": 252.0, "before_db": 9.6}]],
    )
    worst_moments: list[Moment] = Field(
        description="Up to five stretches that lose more than `max_loss_db`, the worst first.",
        examples=[[{"start_seconds": 61.3, "end_seconds": 74.9, "before_db": 18.2}]],
    )
    bleed: BleedReport | None = Field(
        description="What taking the bleed out would do. Null if there is nothing to separate.",
        examples=[None],
    )
    dead_channels: list[str] = Field(description="Channels that hold no sound.", examples=[["Right"]])
    inverted_channels: list[str] = Field(
        description="Tracks and channels of opposite polarity to their reference.", examples=[["Track 2"]]
    )


class AnalyzeSpec(DownmixOptions, TimecodeOption, TimingOptions, Spec):
    """Say what a plain sum of several tracks, or a plain down-mix of one file, would lose."""

    operation: Literal["analyze"] = Field(default="analyze", description="What to do.", examples=["analyze"])
    inputs: Sequence[MixInput] = Field(
        min_length=1,
        max_length=MOST_TRACKS,
        description="Several tracks, as for `mix`, or one file, as for `downmix`.",
        examples=[[{}, {}]],
    )
    max_loss_db: float = Field(
        default=3,
        ge=0,
        le=59,
        description="The most that a band or a moment may lose if the audio is to count as mono compatible.",
        examples=[6],
    )

    @model_validator(mode="after")
    def _all_apply(self) -> Self:
        if len(self.inputs) > 1 or self.inputs[0].split:
            idle, meant_for = self.changed(DownmixOptions.model_fields), "one file"
        else:
            of_mixing = MixInput.model_fields.keys() - TrackOptions.model_fields.keys()
            idle, meant_for = self.inputs[0].changed(of_mixing), "several tracks"
        if idle:
            raise ValueError(f"{min(idle)} is for analyzing {meant_for}; leave it out")
        return self

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        if len(tracks) == 1:
            routing, labels, _ = self.route(tracks[0], context)
            production = Production.of_channels(routing.inputs, labels, tracks[0])
        else:
            routing, production, _ = route_tracks(tracks, self.inputs, context.part(0, 0.1))
        production.check_reference(self.reference or 0)
        routing = replace(routing, reference=self.reference)
        faults = find_channel_faults(routing, production, context.part(0.1, 0.15))
        moves = Moves.of(routing, production, self.max_delay_ms, self.use_timecode, context.part(0.15, 0.6))
        rate, frames, alignment = routing.inputs.rate, routing.inputs.frames, moves.alignment
        timings = track_timings(production, alignment, ())
        warn_of_doubts(production, alignment, context)
        if self.use_timecode:
            warn_of_timecodes(production, alignment, context)

        meter = Meter.throughout(rate, frames)
        apart, plain = meter.before(routing.inputs, routing.matrix, context.part(0.6, 0.85))
        bands = [Band(hz=hz, before_db=db) for hz, db in audible_rows(meter, band_losses(apart, plain))]
        worst = sorted((b for b in bands if b.before_db > self.max_loss_db), key=lambda b: -b.before_db)
        moments = _worst_moments(meter, apart, plain, self.max_loss_db, frames / rate)
        echoes = [production.called[track] for track in _echoes(moves) if track not in routing.guides]
        inverted = [track.label for track in timings if track.polarity < 0]
        verdict, *losses = _verdict(worst, moments, echoes, self.max_loss_db)
        spread = moves.spread(
            routing, moves.far, moves.span(routing, moves.far, False), context.part(0.85, 0.9)
        )
        bleed, of_bleed = measure_bleed(spread, production, context.part(0.9, 1))
        details = placing_details(production, alignment, timings, set(routing.unheard) - routing.guides)
        report = AnalyzeReport(
            summary=summary_of(
                verdict, context.warnings, [*losses, *details, *of_bleed, *advice_to_split(tracks)]
            ),
            tracks=timings,
            groups=alignment.groups,
            mono_compatible=not (worst or moments or echoes),
            bands=bands,
            bleed=bleed,
            worst_bands=worst[:_MOST_LISTED],
            worst_moments=moments,
            dead_channels=faults.dead,
            inverted_channels=list(dict.fromkeys([*inverted, *faults.opposed])),
        )
        return Outcome(report)


def _worst_moments(
    meter: Meter, apart: Powers, plain: Powers, limit_db: float, duration: float
) -> list[Moment]:
    losses = moment_losses(apart, plain)
    edges = np.flatnonzero(np.diff(losses > limit_db, prepend=False, append=False)).reshape(-1, 2)
    moments = [
        Moment(
            start_seconds=round(meter.seconds[max(start - 1, 0)], 2),
            end_seconds=round(min(meter.seconds[min(stop, len(losses) - 1)], duration), 2),
            before_db=round(losses[start:stop].max(), 2),
        )
        for start, stop in edges
    ]
    return sorted(moments, key=lambda moment: -moment.before_db)[:_MOST_LISTED]


def _echoes(moves: Moves) -> list[int]:
    """Tracks that a plain sum would hold out of time with their reference."""
    placements, least = moves.alignment.placements, _ECHO_MS / 1000 * moves.production.rate
    signals = moves.production.signals
    late = {track for track in moves.movable if abs(placements[track].course.delay) > least}
    partly = {
        doubt.track
        for doubt in moves.alignment.doubts
        if doubt.kind == "beyond_limit"
        and (
            placements[doubt.track].related
            or doubt.stop - doubt.start > _MOST_OF_A_TRACK * signals[doubt.track].frames
        )
    }
    return sorted(
        moves.far | partly | {track for track in late if placements[track].strength > _ECHO_STRENGTH}
    )


def _verdict(bands: list[Band], moments: list[Moment], echoes: list[str], limit_db: float) -> list[str]:
    faults = [f"A plain sum would lose {loss_in_words(band)}." for band in bands[:1]]
    faults += [
        f"From {clock_time(moment.start_seconds, 1)} to {clock_time(moment.end_seconds, 1)}, "
        f"a plain sum would lose up to {moment.before_db:.1f} dB."
        for moment in moments[:1]
    ]
    if echoes:
        faults.append(f"A plain sum would have an echo, from {listed(echoes)}.")
    if faults:
        return ["This is not mono compatible", *faults]
    return [f"This is mono compatible: no band or moment loses more than {limit_db:g} dB in a plain sum"]
