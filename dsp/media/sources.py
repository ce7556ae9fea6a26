"""What a report says of each track's file, so that a timeline can be made when the files are gone."""

from fractions import Fraction
from typing import Self

from pydantic import Field

from dsp.core.options import ReportPart
from dsp.media.layouts import layout_name
from dsp.media.timecode import Timecode, TimecodeSource
from dsp.media.tracks import Track


class SourceTimecode(ReportPart):
    seconds: float = Field(description="Of the first sample, in real seconds since midnight.")
    source: TimecodeSource = Field(description="Where it was read.")
    frame_rate: Fraction | None = Field(description="Frames a second, such as 30000/1001.")
    drop_frame: bool

    @classmethod
    def of(cls, timecode: Timecode | None) -> Self | None:
        return cls(**vars(timecode)) if timecode else None

    @property
    def value(self) -> Timecode:
        return Timecode(self.seconds, self.source, self.frame_rate, self.drop_frame)


class SourcePicture(ReportPart):
    width: int
    height: int
    frame_rate: Fraction = Field(description="Frames a second, such as 30000/1001.")
    start_seconds: float = Field(description="When its first frame comes after the first sample.")
    seconds: float = Field(description="Its own length, which need not be its sound's.")
    rotation: int = Field(default=0, description="Degrees by which it is turned clockwise to be shown.")
    pixel_aspect: Fraction = Field(default=Fraction(1), description="A pixel's width over its height.")


class Source(ReportPart):
    input: int = Field(description="Its input, counted from 0.")
    file: int = Field(description="The first input with the same file.")
    file_name: str
    file_channels: int = Field(description="0 for a clip that has timecode and no sound.")
    channels: tuple[int, ...] | None = Field(description="Those of the file that it holds; null for all.")
    layout: str | None = Field(description="Of the channels that it holds.")
    ltc_channels: tuple[int, ...] = Field(description="Which of those hold timecode.")
    sample_rate: int
    seconds: float
    timecode: SourceTimecode | None = Field(
        description="As its header states it, which is what editors read."
    )
    picture: SourcePicture | None
    device: str | None = Field(description="The camera or recorder, if the file tells.")
    streams: tuple[int, ...] = Field(
        default=(), description="How many channels each of the file's audio streams has, read or not."
    )
    positions: tuple[int, ...] = Field(
        default=(),
        description="Where each channel that it holds lies among those of all the streams, counted from 0.",
    )

    @classmethod
    def of(cls, track: Track, stated: Timecode | None) -> Self:
        origin, picture = track.origin, track.picture
        assert origin
        return cls(
            input=origin.input,
            file=origin.file,
            file_name=origin.file_name,
            file_channels=origin.file_channels,
            channels=origin.channels,
            layout=layout_name(track.layout) if track.layout else None,
            ltc_channels=track.ltc_channels,
            sample_rate=track.signal.rate,
            seconds=track.signal.frames / track.signal.rate,
            timecode=SourceTimecode.of(stated),
            picture=SourcePicture.model_validate(picture, from_attributes=True) if picture else None,
            device=track.device,
            streams=origin.streams,
            positions=origin.positions,
        )
