"""Timelines that name their files by their real paths."""

import os
import uuid
from collections.abc import Sequence
from pathlib import Path

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.timelines.formats import MEDIA_TYPES, TimelineFormat, Written, write_timeline
from dsp.files.timelines.job import Job, Rendered
from dsp.operations.base import Spec
from dsp.operations.reports.wording import duration, listed
from dsp.running.execution import InputFile, Result
from uncomb.files.destination import check_free
from uncomb.files.request import Request, UsageError, as_text


def check_timelines(request: Request) -> None:
    for path in request.timelines:
        _format_of(path)
        is_output_folder = request.output and Path(request.output) == path.parent
        if not (path.parent.is_dir() or is_output_folder):
            raise UncombError("no_such_folder", f"There is no folder {path.parent}. Create it first.")
    check_free(request.timelines, overwrite=request.overwrite)


def make_timelines(
    request: Request,
    operation: str,
    spec: Spec,
    inputs: Sequence[InputFile],
    result: Result,
    paths: Sequence[Path],
    context: Context,
) -> dict[Path, Written]:
    originals = [os.path.realpath(file.path) for file in inputs]
    outputs = {
        index: Rendered.of(os.path.realpath(path), file.info)
        for index, (path, file) in enumerate(zip(paths, result.files, strict=True))
    }
    reference, timelines = getattr(spec, "reference", None) or 0, {}
    for path in request.timelines:
        job = Job(as_text(Path(path.stem)), operation, result.report, reference, originals, outputs)
        timelines[path] = written = write_timeline(job, _format_of(path))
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
    return timelines


def save_timeline(path: Path, data: bytes) -> None:
    """It gets its name only when it is whole."""
    hidden = path.with_name(f".uncomb-{uuid.uuid4().hex}")
    try:
        hidden.write_bytes(data)
        hidden.replace(path)
    finally:
        hidden.unlink(missing_ok=True)


def _format_of(path: Path) -> TimelineFormat:
    for format in MEDIA_TYPES:
        if path.suffix.lower() == f".{format}":
            return format
    raise UsageError("invalid_arguments", f"End the name of the timeline {path} in .otio, .xml or .rpp.")
