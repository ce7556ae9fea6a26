"""The part of a file that a view shows."""

from typing import Self

from pydantic import Field

from dsp.core.options import Options, ReportPart
from dsp.core.signals import Signal
from dsp.errors import UncombError

_LATEST_SECONDS = 1e6


class RangeOptions(Options):
    start_seconds: float = Field(
        default=0, ge=0, le=_LATEST_SECONDS, description="Where the range starts.", examples=[1.5]
    )
    end_seconds: float | None = Field(
        default=None,
        gt=0,
        le=_LATEST_SECONDS,
        description="Where it ends; by default, with the file. Time past the file's end is silence.",
        examples=[4],
    )
    channel: int | None = Field(
        default=None, ge=0, description="Only this channel, counted from 0. By default, all.", examples=[0]
    )

    def frames(self, signal: Signal) -> range:
        """The range in frames. It is never empty."""
        duration = signal.frames / signal.rate
        end = duration if self.end_seconds is None else self.end_seconds
        if end <= self.start_seconds:
            raise UncombError(
                "empty_range",
                f"There is nothing from {self.start_seconds:g} to {end:g} s. The file lasts {duration:g} s: "
                "start inside it, and end after the start.",
            )
        start = round(self.start_seconds * signal.rate)
        return range(start, max(round(end * signal.rate), start + 1))


class RangeFindings(ReportPart):
    start_seconds: float = Field(description="Where the range starts.", examples=[1.5])
    end_seconds: float = Field(description="Where it ends.", examples=[4.0])
    duration: float = Field(description="The whole file's length as decoded, in seconds.", examples=[10.0])

    @classmethod
    def of(cls, signal: Signal, frames: range, **members: object) -> Self:
        times = {"start_seconds": frames.start, "end_seconds": frames.stop, "duration": signal.frames}
        return cls.model_validate({name: at / signal.rate for name, at in times.items()} | members)
