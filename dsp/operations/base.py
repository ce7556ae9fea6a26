"""What every operation has."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field, model_validator

from dsp.core.context import Context
from dsp.core.findings import Finding, in_order, summary_of
from dsp.core.options import Options, ReportPart
from dsp.files.reading.options import InputOptions
from dsp.files.writing.options import OutputOptions
from dsp.media.tracks import Track
from dsp.operations.presets import Preset, with_preset


class Report(ReportPart):
    summary: list[str] = Field(
        description="The findings in plain words: first what was done, then what needs attention, "
        "then the rest.",
        examples=[["Mixed 2 tracks.", "camera.mp4 starts at 2:02.9; lost 0.25 s at 1:10."]],
    )
    findings: list[Finding] = Field(
        default=[],
        description="Everything that was found or done, as data. The summary, the tracks' remarks and the "
        "warnings are made from it. Jobs of releases that had no findings lack it.",
        examples=[[{"code": "mixed", "severity": "result", "message": "Mixed 2 tracks."}]],
    )


def told(context: Context) -> dict[str, Any]:
    """The fields that every report has."""
    return {"summary": summary_of(context.findings), "findings": in_order(context.findings)}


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

    preset: Preset | None = Field(
        default=None,
        description="Where the result is going. It sets defaults, which any field that you give overrules. "
        "`podcast`: `level`, and a limiter to -16 LUFS and -1 dBTP. `streaming`: -14 and -1. "
        "`ebu_r128`: -23 and -1. `atsc_a85`: -24 and -2. `night`: `level`, with a narrow range.",
        examples=["podcast"],
    )

    @model_validator(mode="before")
    @classmethod
    def _over_its_preset(cls, given: Any) -> Any:
        return with_preset(given, levels="level" in cls.model_fields) if isinstance(given, dict) else given

    def output_count(self, track_channels: Sequence[int]) -> int | None:
        """How many files it makes of tracks with these numbers of channels; None if only running can tell."""
        return 1
