"""The tracks of one job at one rate, with what their files say that bears on placing them."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np
from pydantic import Field

from dsp.alignment.placement import Placement
from dsp.core.context import Context
from dsp.core.options import Options
from dsp.core.resampling import at_one_rate
from dsp.core.signals import ArraySignal, Signal
from dsp.errors import UncombError
from dsp.media.layouts import SPEAKERS
from dsp.media.timecode import Timecode
from dsp.media.tracks import Track
from dsp.operations.reports.wording import listed
from dsp.sync.links import Stated

Span = Literal["reference", "all", "own"]

TIMECODE_PRECISION = 1 / 24
"""Seconds: a frame of film."""


class TimecodeOption(Options):
    use_timecode: bool = Field(
        default=False,
        description="Place by their timecode the tracks that sound cannot place.",
        examples=[True],
    )


class TimingOptions(Options):
    """How tracks are timed against each other."""

    reference: int | None = Field(
        default=None,
        ge=0,
        description="The track whose timing and phase the others follow, counted from 0; "
        "in a down-mix, the channel. By default, the first.",
        examples=[1],
    )
    max_delay_ms: float | None = Field(
        default=None,
        ge=0,
        le=1e8,
        description="The longest delay to look for, in milliseconds. By default there is no limit, "
        "but tracks of exactly one length, and the channels of one file, move by 150 ms at most.",
        examples=[500],
    )


@dataclass(frozen=True)
class Production:
    signals: list[Signal]
    labels: list[str]
    """Such as "Track 2" or "Left"."""
    names: list[str]
    """The file's, and the channel's if it has one."""
    called: list[str]
    """What sentences call each track: its name, or its label if that would not tell it from the others."""
    timecodes: list[Timecode | None]
    ltc_channels: list[tuple[int, ...]]
    clocks: list[list[int]]
    """Sets of tracks that are taken to be on one clock: they are of exactly one length, or of one file."""
    seams: Sequence[Stated] = ()
    """Between the files that a device split one recording into."""

    @classmethod
    def of_tracks(cls, tracks: Sequence[Track], context: Context) -> "Production":
        labels, names = (
            [f"Track {number + 1}" for number in range(len(tracks))],
            [track.name for track in tracks],
        )
        counts = Counter(names)
        called = [
            label
            if not track.origin
            else track.name
            if counts[track.name] == 1
            else f"{label} ({track.name})"
            for label, track in zip(labels, tracks, strict=True)
        ]
        clocks: dict[object, list[int]] = {}
        for index, track in enumerate(tracks):
            # A split recording's parts are of one length, but only those that start together are stems.
            start = track.continues and (track.continues.track, track.continues.seconds)
            clocks.setdefault(("length", Fraction(track.signal.frames, track.signal.rate), start), []).append(
                index
            )
            clocks.setdefault(("file", track.origin.file if track.origin else index), []).append(index)
        return cls(
            at_one_rate(
                [track.signal for track in tracks], context, [track.recorded_rate for track in tracks]
            ),
            labels,
            names,
            called,
            [track.timecode for track in tracks],
            [track.ltc_channels for track in tracks],
            list(clocks.values()),
            [
                Stated(seam.track, index, seam.seconds, seam.precision)
                for index, track in enumerate(tracks)
                if (seam := track.continues)
            ],
        )

    @classmethod
    def of_channels(cls, signal: Signal, labels: Sequence[str], track: Track | None = None) -> "Production":
        """Each channel as a track. `track` is the file that they are of, if its name and timecode matter."""
        channels = range(signal.channels)
        own = (
            [name or label for name, label in zip(track.channel_names, labels, strict=True)]
            if track and track.channel_names
            else list(labels)
        )
        return cls(
            [signal.select([channel]) for channel in channels],
            list(labels),
            [f"{track.name} ({name})" for name in own] if track else own,
            own if len(set(own)) == len(own) else list(labels),
            [track.timecode if track else None] * len(channels),
            [(0,) if track and channel in track.ltc_channels else () for channel in channels],
            [list(channels)],
        )

    @property
    def rate(self) -> int:
        return self.signals[0].rate

    @property
    def sounds(self) -> list[Signal]:
        """The tracks without their channels of timecode."""
        return [_without(signal, ltc) for signal, ltc in zip(self.signals, self.ltc_channels, strict=True)]

    def listed(self, tracks: Iterable[int]) -> str:
        return listed([self.called[track] for track in tracks])

    def feeding(self, *speakers: str) -> list[int]:
        """The channel of a programme for each of these loudspeakers. Empty if it lacks any."""
        labels = [SPEAKERS[speaker] for speaker in speakers]
        return [*map(self.labels.index, labels)] if set(labels) <= set(self.labels) else []

    def check_reference(self, reference: int) -> None:
        if reference >= (count := len(self.signals)):
            raise UncombError(
                "invalid_reference",
                f"reference is {reference}, but it is counted from 0 and can be {count - 1} at most here.",
            )

    def timecode_at_zero(self, track: int, placement: Placement) -> Timecode | None:
        """What this track's timecode makes of the start of its reference."""
        timecode = self.timecodes[track]
        return timecode and timecode.later(-float(placement.course.reaching(0)) / self.rate)

    def stamps(self, reference: int) -> list[Stated]:
        """Each timecode against the reference's, or else against the first that there is."""
        stamped = {t: code for t in (reference, *range(len(self.signals))) if (code := self.timecodes[t])}
        first = next(iter(stamped), 0)
        return [
            Stated(first, t, code.since(stamped[first]), TIMECODE_PRECISION)
            for t, code in stamped.items()
            if t != first
        ]


def _without(signal: Signal, channels: Collection[int]) -> Signal:
    kept = [channel for channel in range(signal.channels) if channel not in channels]
    return (
        signal.select(kept)
        if kept
        else ArraySignal(np.broadcast_to(np.float32(0), signal.frames), signal.rate)
    )
