"""`align`: recordings of one sound onto one clock."""

from collections.abc import Sequence
from math import inf
from typing import Annotated, Literal

from pydantic import Field

from dsp.alignment.gcc_phat import GccPhat
from dsp.alignment.placement import Alignment
from dsp.core.context import Context
from dsp.core.options import ByName, Options
from dsp.errors import UncombError
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Track
from dsp.operations.base import Outcome, RenderingSpec
from dsp.operations.reports.summary import (
    placing_details,
    summary_of,
    warn_of_doubts,
    warn_of_sound_left_out,
    warn_of_timecodes,
)
from dsp.operations.reports.timing import TimingReport, track_timings
from dsp.operations.reports.wording import counted, listed
from dsp.operations.steps.dubbing import pictures_with_new_sound
from dsp.operations.steps.production import Production, Span, TimecodeOption
from dsp.operations.steps.spans import outputs_on_clock

MOST_CLIPS = 1000


class AlignInput(TrackOptions):
    """One track."""

    align: bool = Field(
        default=True,
        description="Move this track onto the reference's clock. Turn it off to have it timed but not moved.",
        examples=[False],
    )


class AutoAlignment(Options):
    """Finds where each piece of a recording belongs, with its speed and polarity, and says when it is not
    sure."""

    name: Literal["auto"] = Field(default="auto", description="The method.", examples=["auto"])


class AlignSpec(TimecodeOption, RenderingSpec):
    """Put recordings of one sound on the same clock.

    With a video format, each clip that has a picture comes back with the reference's sound.
    """

    operation: Literal["align"] = Field(default="align", description="What to do.", examples=["align"])
    inputs: Sequence[AlignInput] = Field(
        min_length=1,
        max_length=MOST_CLIPS,
        description="Two or more tracks, or one file whose channels are to be aligned.",
        examples=[[{}, {}]],
    )
    method: Annotated[AutoAlignment | GccPhat, ByName()] = Field(
        default=AutoAlignment(),
        description="How to find the delays: a name, or an object with the method's options.",
        examples=["auto", {"name": "gcc_phat", "window": "blackman"}],
    )
    reference: int = Field(
        default=0,
        ge=0,
        description="The track whose clock the others are put on, counted from 0; for one file, the channel.",
        examples=[1],
    )
    max_delay_ms: float | None = Field(
        default=None,
        ge=0,
        le=1e8,
        description="The longest delay to look for, in milliseconds. By default there is no limit.",
        examples=[500],
    )
    span: Span = Field(
        default="reference",
        description="What the outputs cover. `reference`: they start where the reference starts. `all`: they "
        "run from the earliest sound to the last. `own`: each has only its own sound, and a time stamp.",
        examples=["own"],
    )

    def output_count(self, track_channels: Sequence[int]) -> int | None:
        return None if self.output.is_video else len(track_channels)

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        production = (
            _channels(tracks[0]) if len(tracks) == 1 else Production.of_tracks(tracks, context.part(0, 0.1))
        )
        production.check_reference(self.reference)
        count = len(production.signals)
        pinned = {index for index in range(count) if not self.inputs[min(index, len(tracks) - 1)].align}
        alignment = self._alignment(production, pinned, context.part(0.1, 1))
        moved = {index for index, each in enumerate(alignment.placements) if not each.is_identity} - pinned
        warn_of_doubts(production, alignment, context)
        self._warn_of_unplaced(production, alignment, context)
        if self.use_timecode:
            warn_of_timecodes(production, alignment, context)
        if not self.output.is_video:
            start = 0 if self.span == "reference" else -inf
            warn_of_sound_left_out(production, alignment, moved, start, context)
        if self.output.is_video and len(tracks) > 1:
            outputs = pictures_with_new_sound(tracks, production, alignment, pinned, context)
        else:
            outputs = outputs_on_clock(tracks, production.signals, alignment, moved, self.span, "aligned")
        timings = track_timings(production, alignment, moved)
        timed = sum(each.reference == self.reference for each in alignment.placements) - 1
        kind = "channel" if len(tracks) == 1 else "track"
        done = f"Placed {timed} of {counted(count - 1, kind)} against {production.called[self.reference]}"
        unplaced = [index for index, each in enumerate(alignment.placements) if not each.related]
        details = placing_details(production, alignment, timings, unplaced)
        report = TimingReport(
            summary=summary_of(done, context.warnings, details), tracks=timings, groups=alignment.groups
        )
        return Outcome(report, outputs)

    def _alignment(self, production: Production, pinned: set[int], context: Context) -> Alignment:
        if isinstance(self.method, GccPhat):
            return self.method.align(production.signals, self.reference, self.max_delay_ms, context)
        return production.place(
            context,
            anchors=[self.reference],
            pinned=pinned,
            max_delay_ms=self.max_delay_ms,
            use_timecode=self.use_timecode,
            keep_clocks=False,
        )

    def _warn_of_unplaced(self, production: Production, alignment: Alignment, context: Context) -> None:
        called, placements = production.called, alignment.placements
        reference, doubted = called[self.reference], {doubt.track for doubt in alignment.doubts}
        grouped = {track for group in alignment.groups for track in group}
        left = [
            t for t, each in enumerate(placements) if not each.related and t not in {self.reference, *doubted}
        ]
        if untimed := [called[track] for track in left if track in grouped]:
            context.warn(
                "not_placed", f"No single delay fits {listed(untimed)}, though there is sound in common."
            )
        if alone := [track for track in left if track not in grouped]:
            stamped = (
                not self.use_timecode
                and production.timecodes[self.reference]
                and any(production.timecodes[t] for t in alone)
            )
            cure = " `use_timecode` would go by timecode." if stamped else ""
            names = listed([called[track] for track in alone])
            context.warn(
                "not_placed",
                f"No sound of {names} was found in the other tracks, so nothing of it was moved.{cure}",
            )
        for root in sorted({each.reference for each in placements if each.related} - {self.reference}):
            names = listed([called[track] for track, each in enumerate(placements) if each.reference == root])
            context.warn(
                "separate_group", f"{names} are in sync with each other, but share no sound with {reference}."
            )


def _channels(track: Track) -> Production:
    if track.signal.channels == 1:
        raise UncombError(
            "nothing_to_align",
            f"{track.name} has one channel. Give two or more files, or one with several channels.",
        )
    labels = [f"Channel {number + 1}" for number in range(track.signal.channels)]
    return Production.of_channels(track.signal, labels, track)
