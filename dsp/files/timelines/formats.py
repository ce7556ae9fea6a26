"""The formats in which a timeline is written."""

from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from dsp.files.timelines.arranging import arrange
from dsp.files.timelines.final_cut import write_final_cut
from dsp.files.timelines.frames import drifts, on_frames
from dsp.files.timelines.job import TimelineJob
from dsp.files.timelines.premiere import write_premiere
from dsp.files.timelines.reaper import out_of_reach, write_reaper

TimelineFormat = Literal["otio", "xml", "fcpxml", "rpp"]

MEDIA_TYPES: dict[TimelineFormat, str] = {
    "otio": "application/vnd.pixar.opentimelineio+json",
    "xml": "application/xml",
    "fcpxml": "application/xml",
    "rpp": "text/plain; charset=utf-8",
}


@dataclass(frozen=True)
class Written:
    data: bytes
    error_seconds: float
    """The furthest that a placed clip lies from its true place."""
    drifting: list[str]
    """The clips that are more than a frame out."""
    unheard: list[str] = field(default_factory=list)
    """The clips with sound in a stream that the format cannot choose."""


def write_timeline(job: TimelineJob, format: TimelineFormat, *, outputs_only: bool = False) -> Written:
    """It refers to the original files, but to a track's output where the format cannot follow its drift
    or reach its stream.

    With `outputs_only`, all that is heard is the outputs, for a timeline that travels with them.
    """
    if format == "rpp":
        timeline = arrange(job, None if outputs_only else lambda clips, _: bool(out_of_reach(clips)))
        return Written(_encoded(write_reaper(timeline)), 0, [], out_of_reach(timeline.clips))
    # Imported here, since every command loads this module and few write a timeline.
    from dsp.files.timelines.otio import write_otio

    warps = format == "otio"
    timeline = arrange(job, None if outputs_only else partial(drifts, warps=warps))
    rows = (row for lane in timeline.lanes for row in (lane.pictures, lane.sounds))
    cuts = [cut for row in rows for cut in on_frames(row, timeline, warps=warps) if cut.clip.placed]
    write = {"otio": write_otio, "xml": write_premiere, "fcpxml": write_final_cut}[format]
    return Written(
        _encoded(write(timeline)),
        max((cut.error_seconds for cut in cuts), default=0),
        list(dict.fromkeys(cut.clip.name for cut in cuts if cut.is_off)),
    )


def _encoded(text: str) -> bytes:
    """A path keeps its bytes, even if they are not UTF-8."""
    return text.encode(errors="surrogateescape")
