"""`align`: recordings of one sound onto one clock."""

from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dsp.alignment.aligning import Alignment, align
from dsp.alignment.gcc_phat import GccPhat
from dsp.alignment.retiming import retimed
from dsp.context import Context
from dsp.errors import UncombError
from dsp.files.reading.options import InputOptions
from dsp.operations.base import Outcome, RenderingSpec
from dsp.operations.blend import check_reference
from dsp.operations.mix import MOST_TRACKS
from dsp.operations.timing import timing_report
from dsp.options import ByName, Options
from dsp.resampling import at_highest_rate
from dsp.signals import Signal, Stacked
from dsp.tracks import Track

_NEGLIGIBLE_SECONDS = 0.15


class AlignInput(InputOptions):
    """One track."""

    align: bool = Field(
        default=True,
        description="Move this track onto the reference's clock. Turn it off to have it timed but not moved.",
        examples=[False],
    )


class AutoAlignment(Options):
    """Finds delays of any size, polarity, clock drift and movement, and says when it is not sure."""

    name: Literal["auto"] = Field(default="auto", description="The method.", examples=["auto"])


class AlignSpec(RenderingSpec):
    """Put recordings of one sound on the same clock."""

    operation: Literal["align"] = Field(default="align", description="What to do.", examples=["align"])
    inputs: Sequence[AlignInput] = Field(
        min_length=1,
        max_length=MOST_TRACKS,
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

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        if len(tracks) == 1:
            signals, kind = _channels(tracks[0]), "Channel"
        else:
            signals, kind = at_highest_rate([track.signal for track in tracks], context.part(0, 0.1)), "Track"
        check_reference(self.reference, len(signals))
        labels = [f"{kind} {number + 1}" for number in range(len(signals))]
        pinned = {
            index for index in range(len(signals)) if not self.inputs[min(index, len(tracks) - 1)].align
        }
        alignment = self._alignment(signals, pinned, context.part(0.1, 1))
        moved = {i for i, each in enumerate(alignment.placements) if not each.course.is_identity} - pinned
        reference = signals[self.reference]
        report = timing_report(alignment, labels, moved, rate=reference.rate, frames=reference.frames)
        for index in sorted(moved):
            if (seconds := report.tracks[index].delay_ms / 1000) > _NEGLIGIBLE_SECONDS:
                context.warn(
                    "start_trimmed",
                    f"The first {seconds:.2f} s of {labels[index]} lie before the reference starts, and are "
                    f"left out. To keep them, set reference to {index}.",
                )
        outputs = [
            _on_clock(signal, alignment, index, signals) if index in moved else signal
            for index, signal in enumerate(signals)
        ]
        if len(tracks) == 1:
            outputs = [Stacked(outputs)]
        return Outcome(report, _named(tracks, outputs, alignment, moved))

    def _alignment(self, signals: Sequence[Signal], pinned: set[int], context: Context) -> Alignment:
        if isinstance(self.method, GccPhat):
            return self.method.align(signals, self.reference, self.max_delay_ms, context)
        return align(
            signals, context, anchors=[self.reference], pinned=pinned, max_delay_ms=self.max_delay_ms
        )


def _channels(track: Track) -> list[Signal]:
    if track.signal.channels == 1:
        raise UncombError(
            "nothing_to_align",
            f"{track.name} has one channel. Give two or more files, or one with several channels.",
        )
    return [track.signal.select([channel]) for channel in range(track.signal.channels)]


def _on_clock(signal: Signal, alignment: Alignment, index: int, signals: Sequence[Signal]) -> Signal:
    """As long as the reference, unless that would cut off the track's end."""
    placement = alignment.placements[index]
    frames = signals[placement.reference].frames
    end = int(np.ceil(signal.frames + placement.course.inverse().at(signal.frames)))
    return retimed(
        signal, placement.course, end if end > frames + _NEGLIGIBLE_SECONDS * signal.rate else frames
    )


def _named(
    tracks: Sequence[Track], outputs: Sequence[Signal], alignment: Alignment, moved: set[int]
) -> list[Track]:
    """A moved track takes its reference's place in an editor's timeline."""
    named = []
    for index, (track, signal) in enumerate(zip(tracks, outputs, strict=True)):
        clock = tracks[alignment.placements[index].reference] if index in moved and len(tracks) > 1 else track
        named.append(
            Track(f"{PurePosixPath(track.name).stem}-aligned", signal, track.layout, clock.broadcast)
        )
    return named
