"""What a job found or did, as data. Its summary, remarks and warnings are all made from these."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field, JsonValue

from dsp.core.options import ReportPart

Severity = Literal["result", "warning", "info", "detail"]


class Notice(BaseModel, frozen=True):
    """Something that the user should know about a result."""

    code: str = Field(description="Stable name, for programs.", examples=["gain_reduced"])
    message: str = Field(
        description="What happened, in words.", examples=["The mix was turned down 2.1 dB so as not to clip."]
    )


class Finding(ReportPart):
    """One thing that was found or done."""

    code: str = Field(description="Stable name, for programs.", examples=["moved"])
    severity: Severity = Field(
        description="`result` says what the job did, and comes first. A `warning` needs attention. "
        "`info` is the rest of the summary, and a `detail` is left out of it.",
        examples=["info"],
    )
    tracks: list[int] = Field(
        default=[], description="The tracks that it is about, counted from 0.", examples=[[1]]
    )
    values: dict[str, JsonValue] = Field(
        default={},
        description="Its figures and names. Which there are depends on the code.",
        examples=[{"start_seconds": -0.0009, "reason": "copy", "against": 0}],
    )
    message: str = Field(
        description="The same in words.",
        examples=["amp.wav was moved 0.90 ms earlier: it is mostly a copy of di.wav."],
    )
    remark: str | None = Field(
        default=None,
        description="For a finding on one track, a few words to stand beside its name in a table.",
        examples=["was moved 0.90 ms earlier"],
    )


def in_order(findings: Sequence[Finding]) -> list[Finding]:
    """The result, then what needs attention, then the rest."""
    return sorted(findings, key=lambda each: (each.severity != "result", each.severity != "warning"))


def warnings_of(findings: Sequence[Finding]) -> list[Notice]:
    return [Notice(code=each.code, message=each.message) for each in findings if each.severity == "warning"]


def remarks_of(findings: Sequence[Finding], track: int) -> list[str]:
    return [each.remark for each in findings if each.remark and each.tracks == [track]]


def headline_of(findings: Sequence[Finding]) -> str:
    """What was done, and how many things need attention."""
    count = sum(each.severity == "warning" for each in findings)
    attention = "1 thing needs attention." if count == 1 else f"{count} things need attention."
    return " ".join(
        [each.message for each in findings if each.severity == "result"] + [attention] * (count > 0)
    )


def summary_of(findings: Sequence[Finding]) -> list[str]:
    rest = (each.message for each in in_order(findings) if each.severity in ("warning", "info"))
    return [headline_of(findings), *rest]
