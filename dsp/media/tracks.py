"""A signal with what its file says about it, and how that passes to an output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce
from operator import and_
from pathlib import Path, PurePosixPath
from typing import Self

from dsp.core.signals import Signal
from dsp.media.layouts import Layout
from dsp.media.timecode import Timecode


@dataclass(frozen=True)
class Chapter:
    """Or a marker, which ends where it starts. Times are on the track's clock."""

    title: str
    start_seconds: float
    end_seconds: float


@dataclass(frozen=True)
class Notes:
    """What people and recorders wrote about a recording."""

    tags: Mapping[str, str] = field(default_factory=dict)
    """Title, artist and the like, under FFmpeg's names."""
    chapters: tuple[Chapter, ...] = ()
    bext: bytes = b""
    """A Broadcast Wave header, with its description, originator and date."""
    ixml: bytes = b""
    """An iXML document, with its scene and take. It is untrusted."""
    has_cover: bool = False


@dataclass(frozen=True)
class StreamLabel:
    """What a container says of one of its streams."""

    tags: Mapping[str, str] = field(default_factory=dict)
    """Such as its language and title."""
    disposition: int = 0
    """FFmpeg's flags, such as that of a commentary."""

    @classmethod
    def shared_by(cls, labels: Sequence["StreamLabel"]) -> Self:
        """What is true of their mix. A stream that names no language is taken to have the others'."""
        first = labels[0]
        tags = {key: text for key, text in first.tags.items() if all(e.tags.get(key) == text for e in labels)}
        if len(languages := {each.tags["language"] for each in labels if "language" in each.tags}) == 1:
            tags["language"] = languages.pop()
        return cls(tags, reduce(and_, (each.disposition for each in labels)))


@dataclass(frozen=True)
class Picture:
    """The video stream that goes with a track."""

    path: Path
    stream: int
    """Its index among all of the file's streams."""
    codec: str
    width: int
    height: int
    frame_rate: Fraction
    seconds: float
    """Its own length, which need not be its sound's."""
    start_seconds: float = 0
    """Where its first frame lies on the track's clock."""
    timecode: Timecode | None = None
    """Of its first frame, as the camera states it."""
    rotation: int = 0
    """Degrees by which it is turned clockwise to be shown. Width and height are as stored."""
    pixel_aspect: Fraction = Fraction(1)
    """A pixel's width over its height."""
    sounds_read: int = 0
    """How many of the file's audio streams were read with it."""

    @property
    def end_seconds(self) -> float:
        return self.start_seconds + self.seconds


@dataclass(frozen=True)
class Origin:
    """Where an input track was read."""

    input: int
    """The index of its input. The channels of one that was split share it."""
    file: int
    """The index of the first input with the same file. Tracks that share it are on one clock."""
    file_name: str
    stem: str
    """What to name an output after, such as `A101_3-Boom`."""
    file_channels: int
    """0 for a clip with no sound, which is read as one channel of silence."""
    channels: tuple[int, ...] | None = None
    """Which of the file's channels it holds; None for all."""
    streams: tuple[int, ...] = ()
    """How many channels each of the file's audio streams has, whether it was read or not."""
    positions: tuple[int, ...] = ()
    """Where each channel that it holds lies among those of all the streams, end to end."""


@dataclass(frozen=True)
class Seam:
    """Where a device closed one file and went on, on the same clock, in the next."""

    track: int
    """The part before, by its index among the job's tracks."""
    seconds: float
    """Where the next part's first sample lies on that track's clock."""
    precision: float = 0
    """By how many seconds that may be off."""


@dataclass(frozen=True)
class Track:
    name: str
    """An input's file name, with the channel's if it is a single one; or an output's, with no extension."""
    signal: Signal
    layout: Layout | None = None
    """None when the file does not state it."""
    timecode: Timecode | None = None
    ltc_channels: tuple[int, ...] = ()
    """Channels that hold timecode in place of sound."""
    channel_names: tuple[str, ...] | None = None
    """A recorder's name for each channel. Some may be empty."""
    notes: Notes = Notes()
    label: StreamLabel = StreamLabel()
    """Of the stream that its sound came from."""
    picture: Picture | None = None
    device: str | None = None
    """Equal for the recordings of one camera or recorder, as far as files tell."""
    recorded_rate: int | None = None
    """The lower rate that Opus was made from. It always decodes to 48 kHz."""
    origin: Origin | None = None
    """None for an array. An output has that of its source."""
    continues: Seam | None = None
    """Of an input that is a later part of a recording which its device split."""
    start_seconds: float = 0
    """Of an output: where its first sample lies on its reference's clock."""

    @property
    def stem(self) -> str:
        """What to name an output after."""
        return self.origin.stem if self.origin else PurePosixPath(self.name).stem

    @property
    def sound_channels(self) -> list[int]:
        """All but those of LTC. There may be none."""
        return [channel for channel in range(self.signal.channels) if channel not in self.ltc_channels]

    def shares_clock_with(self, other: "Track") -> bool:
        """Whether both are streams or channels of one file."""
        return bool(self.origin and other.origin and self.origin.file == other.origin.file)

    def stamped(self, earliest_seconds: float) -> Self:
        """With a timecode: its own, or else one that is 0 at this time on its clock."""
        return self if self.timecode else replace(self, timecode=Timecode(-earliest_seconds, "made"))

    def output(
        self,
        name: str,
        signal: Signal,
        layout: Layout | None,
        *,
        start_seconds: float = 0,
        source: "Track | None" = None,
        heard: Sequence["Track"] = (),
    ) -> "Track":
        """An output whose first sample lies at `start_seconds` on this track's clock.

        It takes this track's timecode, chapters and picture. `source` is the track whose channels it holds,
        one for one, and whose notes and channel names it keeps. A mix has none, and takes this track's notes.
        `heard` are the tracks whose sound it holds, if that is not theirs.
        """
        chapters = tuple(
            Chapter(each.title, max(each.start_seconds - start_seconds, 0), each.end_seconds - start_seconds)
            for each in self.notes.chapters
            if each.end_seconds > start_seconds or each.start_seconds >= start_seconds
            if each.start_seconds - start_seconds < signal.frames / signal.rate
        )
        picture = self.picture
        return Track(
            name,
            signal,
            layout,
            timecode=self.timecode and self.timecode.later(start_seconds),
            channel_names=source.channel_names if source else None,
            notes=replace((source or self).notes, chapters=chapters),
            label=StreamLabel.shared_by([each.label for each in heard or [source or self]]),
            picture=picture and replace(picture, start_seconds=picture.start_seconds - start_seconds),
            origin=(source or self).origin,
            start_seconds=start_seconds,
        )
