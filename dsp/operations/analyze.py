"""`analyze`: what a plain sum would lose, without rendering anything."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dsp.alignment.placement import Placement
from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Track
from dsp.mixing.auto import Auto
from dsp.operations.base import Outcome, Spec, told
from dsp.operations.downmix import DownmixOptions
from dsp.operations.mix import MOST_TRACKS, MixInput, advise_to_split, route_tracks
from dsp.operations.reports.losses import Band, audible_rows
from dsp.operations.reports.timing import TimingReport, Timings
from dsp.operations.reports.wording import clock_time, frequency
from dsp.operations.steps.bleeding import BleedReport, measure_bleed
from dsp.operations.steps.channels import find_channel_faults
from dsp.operations.steps.production import Production, TimecodeOption, TimingOptions
from dsp.operations.steps.surveying import Search, Survey, survey
from dsp.operations.steps.wishing import wishes_of_mix
from dsp.quality.cancellation import Meter, Reading, moment_losses

_MOST_LISTED = 5
_ECHO_SECONDS = (
    0.005  # a later copy combs audibly, also when the teeth are too fine for any band to show them
)
_MOST_OF_A_TRACK = 0.5  # a shorter match far away may be a chorus or a jingle


class Moment(ReportPart):
    """A time in which a plain sum loses more than `max_loss_db`, over all that is above 200 Hz."""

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
        description="Up to five moments that lose more than `max_loss_db`, the worst first.",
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
            as_stored = routing.inputs is tracks[0].signal
            production = Production.of_channels(routing.inputs, labels, tracks[0] if as_stored else None)
        else:
            routing, production, _ = route_tracks(tracks, self.inputs, context.part(0, 0.1))
        production.check_reference(self.reference or 0)
        routing = replace(routing, reference=self.reference)
        faults = find_channel_faults(routing, production, context.part(0.1, 0.15))
        wishes = wishes_of_mix(routing, self.inputs if len(tracks) > 1 else (), Auto(), to_picture=False)
        search = Search(self.max_delay_ms, self.use_timecode)
        found = survey(routing, production, wishes, search, context.part(0.15, 0.7))
        meter = Meter.throughout(routing.inputs.rate, routing.inputs.frames)
        reading = found.reading or meter.read(routing.inputs, routing.matrix, context.part(0.7, 0.9))
        bands = [Band(hz=hz, before_db=db) for hz, db in audible_rows(reading)]
        worst = sorted((b for b in bands if b.before_db > self.max_loss_db), key=lambda b: -b.before_db)
        moments, echoes = _worst_moments(meter, reading, self.max_loss_db), _echoes(found)
        self._tell_verdict(worst, moments, echoes, production, context)
        timings = Timings(found, context, trusted=self.use_timecode, done=False)
        bleed = measure_bleed(found, context.part(0.9, 1))
        advise_to_split(tracks, context)
        rows = timings.tracks(context, found.plan.repairs.decisions)
        report = AnalyzeReport(
            **told(context),
            tracks=rows,
            groups=timings.groups,
            mono_compatible=not (worst or moments or echoes),
            bands=bands,
            bleed=bleed,
            worst_bands=worst[:_MOST_LISTED],
            worst_moments=moments,
            dead_channels=faults.dead,
            inverted_channels=list(
                dict.fromkeys([*(row.label for row in rows if row.polarity < 0), *faults.opposed])
            ),
        )
        return Outcome(report)

    def _tell_verdict(
        self,
        bands: list[Band],
        moments: list[Moment],
        echoes: list[int],
        production: Production,
        context: Context,
    ) -> None:
        if bands or moments or echoes:
            context.tell("result", "not_mono_compatible", "This is not mono compatible.")
        else:
            reason = f"no band or moment loses more than {self.max_loss_db:g} dB in a plain sum"
            context.tell("result", "mono_compatible", f"This is mono compatible: {reason}.")
        for band in bands[:1]:
            message = f"A plain sum would lose {band.before_db:.1f} dB around {frequency(band.hz)}."
            context.tell("info", "band_cancels", message, hz=band.hz, loss_db=band.before_db)
        for moment in moments[:1]:
            message = (
                f"From {clock_time(moment.start_seconds, 1)} to {clock_time(moment.end_seconds, 1)}, "
                f"a plain sum would lose up to {moment.before_db:.1f} dB."
            )
            context.tell("info", "moment_cancels", message, **moment.model_dump())
        if echoes:
            message = f"A plain sum would have an echo, from {production.listed(echoes)}."
            context.tell("info", "echo", message, echoes)


def _worst_moments(meter: Meter, reading: Reading, limit_db: float) -> list[Moment]:
    losses, duration = (
        moment_losses(reading.apart, reading.plain),
        reading.signal.frames / reading.signal.rate,
    )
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


def _echoes(found: Survey) -> list[int]:
    """Tracks that a plain sum would hold out of time with their reference."""
    placements, signals = found.alignment.placements, found.production.signals
    late = {
        track
        for track in found.moved
        if Placement(track, found.pieces[track]).farthest(signals[track].frames)
        > _ECHO_SECONDS * signals[track].rate
    }
    partly = {
        doubt.track
        for doubt in found.alignment.doubts
        if doubt.kind == "beyond_limit"
        and (
            placements[doubt.track].related
            or doubt.stop - doubt.start > _MOST_OF_A_TRACK * signals[doubt.track].frames
        )
    }
    return sorted(track for track in late | partly if found.wishes.tracks[track].heard)
