"""What every operation has."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from pydantic import Field

from dsp.context import Context
from dsp.files.reading.options import InputOptions
from dsp.files.writing.options import OutputOptions
from dsp.options import Findings, Options
from dsp.tracks import Track


class Report(Findings):
    summary: list[str] = Field(
        description="The findings in plain words, a sentence each.",
        examples=[["Track 2 was 3.1 ms late and inverted, about 1.1 m further away."]],
    )


@dataclass(frozen=True)
class Outcome:
    report: Report
    outputs: list[Track] = field(default_factory=list)


class Spec(Options):
    """A subclass adds `operation`, a Literal with a default, and narrows `inputs`."""

    inputs: Sequence[InputOptions]

    @abstractmethod
    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        """Do the work on one track for each input. The outputs may be computed only as they are read."""


class RenderingSpec(Spec):
    """An operation that gives audio."""

    output: OutputOptions = Field(
        default=OutputOptions(),
        description="The format of the result.",
        examples=[{"format": "flac", "sample_format": "int16"}],
    )
