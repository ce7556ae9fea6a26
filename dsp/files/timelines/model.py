"""A timeline, in seconds and in no format."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import PurePosixPath
from urllib.parse import quote

from dsp.media.sources import SourcePicture
from dsp.media.timecode import Timecode


@dataclass(frozen=True)
class Media:
    """A file that clips refer to."""

    path: str
    """Absolute, or relative to the timeline."""
    seconds: float
    sample_rate: int
    streams: tuple[int, ...]
    """How many channels each of its audio streams has. Its channels are counted through all of them."""
    picture: SourcePicture | None = None
    timecode: Timecode | None = None

    @property
    def channels(self) -> int:
        return sum(self.streams)

    @property
    def url(self) -> str:
        """Relative, if its path is."""
        path = PurePosixPath(self.path)
        return path.as_uri() if path.is_absolute() else quote(self.path)

    def locate(self, channel: int) -> tuple[int, int]:
        """Its stream, and its place in that."""
        return [(stream, place) for stream, width in enumerate(self.streams) for place in range(width)][
            channel
        ]


@dataclass(frozen=True)
class Clip:
    name: str
    media: Media
    start: float
    """On the timeline."""
    media_start: float
    seconds: float
    """On the timeline."""
    group: tuple[int, int]
    """Clips that share it are picture and sound of one recording, and move together."""
    channels: tuple[int, ...] = ()
    """Those of the media that are heard. A clip of picture has none."""
    speed: float = 1
    """Seconds of the media for one of the timeline."""
    inverted: bool = False
    placed: bool = True
    cautions: tuple[str, ...] = ()
    """What the person who edits must see to."""

    @property
    def end(self) -> float:
        return self.start + self.seconds

    @property
    def is_all_heard(self) -> bool:
        return self.channels == tuple(range(self.media.channels))

    @property
    def voices(self) -> list[tuple[int, ...]]:
        """Its channels as editors take them: a stream of two as a pair, and any other by itself."""
        voices: list[tuple[int, ...]] = []
        for channel in self.channels:
            stream, place = self.media.locate(channel)
            if (self.media.streams[stream], place) == (2, 1) and voices[-1:] == [(channel - 1,)]:
                voices[-1] += (channel,)
            else:
                voices.append((channel,))
        return voices

    def within(self, first: float, last: float) -> "Clip":
        """The part that shows these times of the media. It may have no length."""
        first = max(first, self.media_start)
        last = min(last, self.media_start + self.seconds * self.speed)
        start = self.start + (first - self.media_start) / self.speed
        return replace(self, start=start, media_start=first, seconds=max(last - first, 0) / self.speed)


@dataclass(frozen=True)
class Lane:
    """What an editor calls a track. Its clips are in order."""

    name: str
    pictures: list[Clip]
    sounds: list[Clip]


@dataclass(frozen=True)
class Timeline:
    name: str
    lanes: list[Lane]
    start: float
    """The earliest sound. Times count from the start of the reference, so this may be negative."""
    frame_rate: Fraction
    timecode: Timecode
    """At `start`."""
    size: tuple[int, int]
    """In square pixels, and upright."""
    sample_rate: int

    @property
    def clips(self) -> list[Clip]:
        return [clip for lane in self.lanes for clip in (*lane.pictures, *lane.sounds)]


def shown_size(picture: SourcePicture) -> tuple[int, int]:
    """In square pixels, and upright."""
    width = picture.width
    if picture.pixel_aspect != 1:
        width = 2 * round(width * picture.pixel_aspect / 2)
    return (picture.height, width) if picture.rotation % 180 == 90 else (width, picture.height)
