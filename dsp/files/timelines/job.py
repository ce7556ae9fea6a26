"""What a timeline needs to know of a job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

from pydantic import BaseModel

from dsp.media.sources import SourceTimecode


class ReportedPiece(BaseModel):
    from_seconds: float
    to_seconds: float
    start_seconds: float
    speed: float = 1


class ReportedMove(BaseModel):
    applied: bool
    reason: str


class ReportedPlan(BaseModel):
    move: ReportedMove


class Timing(BaseModel):
    """What a timeline needs of a report's track."""

    name: str
    reference: int
    pieces: list[ReportedPiece]
    polarity: int
    moved: bool
    timecode_seconds: float | None
    plan: ReportedPlan | None = None
    """Reports of earlier releases have none."""


class Placing(BaseModel):
    """What a timeline needs of a report's output."""

    track: int
    start_seconds: float
    timecode: SourceTimecode | None


class _Described(Protocol):
    @property
    def duration(self) -> float | None: ...
    @property
    def sample_rate(self) -> int: ...
    @property
    def channels(self) -> int: ...
    @property
    def has_picture(self) -> bool | None: ...


@dataclass(frozen=True)
class Rendered:
    """An output file."""

    path: str
    seconds: float
    sample_rate: int
    channels: int
    has_picture: bool

    @classmethod
    def of(cls, path: str, file: _Described) -> Self:
        return cls(path, file.duration or 0, file.sample_rate, file.channels, bool(file.has_picture))


@dataclass(frozen=True)
class TimelineJob:
    name: str
    operation: str
    report: Mapping[str, Any]
    reference: int
    paths: Sequence[str] | None = None
    """Of each input. By default, its name: the timeline is to lie beside the files."""
    outputs: Mapping[int, Rendered] | None = None
    """By their index in the report."""

    @property
    def has_timeline(self) -> bool:
        """Not so if it timed nothing, or only the channels of one file."""
        return 1 < len(self.report.get("sources", ())) == len(self.report.get("tracks", ()))
