"""A timeline, in seconds and in no format."""

from dataclasses import dataclass, replace
from fractions import Fraction

from dsp.media.sources import SourcePicture
from dsp.media.timecode import Timecode


@dataclass(frozen=True)
class Media:
    """A file that clips refer to."""

    path: str
    """Absolute, or relative to the timeline."""
    seconds: float
    sample_rate: int
    channels: int
    picture: SourcePicture | None = None
    timecode: Timecode | None = None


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

    @property
    def end(self) -> float:
        return self.start + self.seconds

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
    sample_rate: int
