"""Timelines that name their files by their real paths."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from dsp.core.context import Context
from dsp.files.timelines.formats import MEDIA_TYPES, TimelineFormat, Written, write_timeline
from dsp.files.timelines.job import Rendered, TimelineJob
from dsp.operations.base import Spec
from dsp.operations.reports.wording import duration, listed
from dsp.running.execution import Execution, InputFile
from uncomb.files.request import UsageError, as_text


def make_timelines(
    formats: Mapping[Path, TimelineFormat],
    operation: str,
    spec: Spec,
    inputs: Sequence[InputFile],
    result: Execution,
    paths: Sequence[Path],
    context: Context,
) -> dict[Path, Written]:
    originals = [os.path.realpath(file.path) for file in inputs]
    outputs = {
        index: Rendered.of(os.path.realpath(path), file.info)
        for index, (path, file) in enumerate(zip(paths, result.files, strict=True))
    }
    reference, timelines = getattr(spec, "reference", None) or 0, {}
    for path, format in formats.items():
        job = TimelineJob(as_text(Path(path.stem)), operation, result.report, reference, originals, outputs)
        timelines[path] = written = write_timeline(job, format)
        if written.drifting:
            cure = (
                ""
                if paths
                else " Given an output, align renders sound that does not drift, and the timeline uses it."
            )
            context.warn(
                "timeline_drifts",
                f"{as_text(path)} cannot follow the speed of {listed(written.drifting)}, which is up to "
                f"{duration(written.error_seconds)} out at its ends.{cure}",
                file=as_text(path),
                clips=[*written.drifting],
                error_seconds=written.error_seconds,
            )
        if written.unheard:
            context.warn(
                "timeline_lacks_stream",
                f"{as_text(path)} can play only a file's first audio stream, so it lacks sound of "
                f"{listed(written.unheard)}. Given an output, align renders that, and the timeline uses it.",
                file=as_text(path),
                clips=[*written.unheard],
            )
    return timelines


def timeline_format(path: Path) -> TimelineFormat:
    for format in MEDIA_TYPES:
        if path.suffix.lower() == f".{format}":
            return format
    raise UsageError(
        "invalid_arguments", f"End the name of the timeline {path} in .fcpxml, .otio, .xml or .rpp."
    )
