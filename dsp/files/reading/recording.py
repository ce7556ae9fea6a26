"""What the reader of each format gives, and the faults that all of them can meet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.errors import UncombError
from dsp.files.reading.source import ByteSource
from dsp.files.speakers import reordered, sorted_layout
from dsp.media.layouts import Layout
from dsp.media.timecode import Timecode
from dsp.media.tracks import Notes, Picture, StreamLabel

LOUDEST_SAMPLE = 2.0**17
"""Beyond this a float sample is damage, and would overflow the methods. It is 102 dB over full scale."""


class Sound(NamedTuple):
    signal: Signal
    layout: Layout | None
    """In the order of the signal's channels."""


@dataclass(frozen=True)
class Facts:
    """What a file's headers say beside its sound."""

    timecode: Timecode | None = None
    channel_names: tuple[str, ...] | None = None
    notes: Notes = field(default_factory=Notes)
    label: StreamLabel = field(default_factory=StreamLabel)
    picture: Picture | None = None
    device: str | None = None
    recorded_rate: int | None = None
    created: float | None = None
    """When the file was made, in seconds on the device's own calendar."""
    stream_clock: float | None = None
    """In a transport stream, the time of the first sample."""
    streams: tuple[int, ...] = ()
    """How many channels each of a container's audio streams has."""
    first_stream: int = 0
    """The one that was read, or the first of those."""


@dataclass(frozen=True)
class Recording:
    """The audio of a file, of which only the start has been read. A broadcast may widen after that."""

    format: str
    rate: int
    channels: int
    """0 for a clip that has timecode and no sound."""
    layout: Layout | None
    """As the file states it, in the order of its channels."""
    seconds: float | None
    load: Callable[[Context], Sound]
    """Reads the rest, and warns of what is wrong with it."""
    facts: Facts = Facts()
    tags: ByteSource | None = None
    """Where to read tags and chapters, if there may be any."""

    def positions(self, channels: Sequence[int]) -> tuple[int, ...]:
        """Where channels of its track, which are in WAV's order, lie among all of the file's."""
        before = sum(self.facts.streams[: self.facts.first_stream])
        stored = reordered(tuple(range(self.channels)), self.layout, sorted_layout(self.layout)) or ()
        return tuple(before + (stored[each] if each < len(stored) else each) for each in channels)


def clock(seconds: float) -> str:
    """A time as an editor shows it, such as 1:02.500."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours}:{milliseconds / 1000:06.3f}"


def calendar_seconds(text: str) -> float | None:
    """From a date and a time of day with any separators. The zone is ignored."""
    if not (found := re.match(r"(\d{4})\D(\d\d)\D(\d\d)\D?(\d\d)\D(\d\d)\D(\d\d)", text)):
        return None
    try:
        return datetime.strptime("".join(found.groups()), "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def damaged_file(name: str, fault: str) -> UncombError:
    return UncombError("damaged_file", f"{name} cannot be read: {fault}. Copy or export it again.")


def no_audio(name: str) -> UncombError:
    return UncombError("no_audio", f"{name} holds no audio. Check that it is the right file, and all of it.")


def only_timecode(name: str) -> UncombError:
    return UncombError(
        "no_audio",
        f"{name} holds no audio. Among other recordings, `use_timecode` places it by its timecode.",
    )


def warn_truncated(context: Context, name: str, seconds: float, stated_seconds: float | None) -> None:
    promise = f", though it says that it lasts {clock(stated_seconds)}" if stated_seconds else ""
    context.warn(
        "truncated_file",
        f"{name} breaks off at {clock(seconds)}{promise}. That much was read.",
        file=name,
        seconds=seconds,
        stated_seconds=stated_seconds,
    )


def warn_invalid_samples(context: Context, name: str, count: int, first_seconds: float) -> None:
    context.warn(
        "invalid_samples",
        f"{name} has samples that are not finite (NaN or infinity) or are absurdly large: {count} in all, "
        f"the first at {clock(first_seconds)}. They were read as silence.",
        file=name,
        count=count,
        first_seconds=first_seconds,
    )
