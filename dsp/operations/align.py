"""`align`: recordings of one sound onto one clock."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Annotated, Literal

from pydantic import Field

from dsp.alignment.confidence import SURE
from dsp.alignment.gcc_phat import GccPhat
from dsp.alignment.placement import Alignment
from dsp.core.context import Context
from dsp.core.options import ByName, Options
from dsp.errors import UncombError
from dsp.files.reading.options import TrackOptions
from dsp.media.tracks import Track
from dsp.mixing.routing import Routing
from dsp.operations.base import Outcome, RenderingSpec, told
from dsp.operations.reports.doubts import warn_of_sound_left_out
from dsp.operations.reports.timing import TimingReport, Timings
from dsp.operations.reports.wording import counted
from dsp.operations.steps.dubbing import pictures_with_new_sound
from dsp.operations.steps.evidence import TrackWish, Wishes
from dsp.operations.steps.production import Production, Span, TimecodeOption
from dsp.operations.steps.spans import outputs_on_clock
from dsp.operations.steps.surveying import Search, survey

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

    With a video format, each clip that has a picture comes back with the sound of the recordings that
    cover it.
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
        pinned = frozenset(
            index for index in range(count) if not self.inputs[min(index, len(tracks) - 1)].align
        )
        published, usual = None, isinstance(self.method, AutoAlignment)
        if isinstance(self.method, GccPhat):
            published = self.method.align(
                production.signals, self.reference, self.max_delay_ms, context.part(0.1, 0.9)
            )
        wishes = Wishes(
            [
                TrackWish(move="never" if index in pinned else "auto" if usual else "always")
                for index in range(count)
            ],
            list(dict.fromkeys([self.reference, *range(count)])),
            "align",
            "keep",
        )
        routing, search = (
            Routing.summing(production.signals, pinned),
            Search(self.max_delay_ms, self.use_timecode),
        )
        found = survey(routing, production, wishes, search, context.part(0.1 if usual else 0.9, 1), published)
        timings = Timings(found, context, trusted=self.use_timecode)
        alignment = replace(found.alignment, placements=timings.placements)
        self._warn_of_unplaced(production, alignment, context)
        if not self.output.is_video:
            warn_of_sound_left_out(found, 0 if self.span == "reference" else -inf, context)
        if self.output.is_video and len(tracks) > 1:
            outputs = pictures_with_new_sound(tracks, production, alignment, pinned, context)
        else:
            outputs = outputs_on_clock(
                tracks, production.signals, alignment, found.moved, self.span, "aligned"
            )
        placed = [
            track
            for track, each in enumerate(alignment.placements)
            if each.reference == self.reference != track
            and (track in found.moved or found.alignment.placements[track].is_identity)
            and not any(0 < piece.confidence < SURE for piece in each.pieces)
        ]
        others = counted(count - 1, "channel" if len(tracks) == 1 else "track")
        message = f"Placed {len(placed)} of {others} against {production.called[self.reference]}."
        context.tell("result", "aligned", message, placed, reference=self.reference)
        return Outcome(
            TimingReport(**told(context), tracks=timings.tracks(context), groups=timings.groups), outputs
        )

    def _warn_of_unplaced(self, production: Production, alignment: Alignment, context: Context) -> None:
        placements, doubted = alignment.placements, {doubt.track for doubt in alignment.doubts}
        if alone := [
            t for t, each in enumerate(placements) if not each.related and t not in {self.reference, *doubted}
        ]:
            stamped = production.timecodes[self.reference] and any(production.timecodes[t] for t in alone)
            cure = " `use_timecode` would go by timecode." if stamped and not self.use_timecode else ""
            message = (
                f"No sound of {production.listed(alone)} was found in the other tracks, "
                "so nothing of it was moved."
            )
            context.warn("not_placed", message + cure, alone)
        for root in sorted({each.reference for each in placements if each.related} - {self.reference}):
            group = [track for track, each in enumerate(placements) if each.reference == root]
            reference = production.called[self.reference]
            message = (
                f"{production.listed(group)} are in sync with each other, "
                f"but share no sound with {reference}."
            )
            context.warn("separate_group", message, group)


def _channels(track: Track) -> Production:
    if track.signal.channels == 1:
        raise UncombError(
            "nothing_to_align",
            f"{track.name} has one channel. Give two or more files, or one with several channels.",
        )
    labels = [f"Channel {number + 1}" for number in range(track.signal.channels)]
    return Production.of_channels(track.signal, labels, track)
