"""A whole job on files: decode, run the operation, encode."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from dsp.core.context import Context
from dsp.core.findings import Notice
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.probing import AudioInfo
from dsp.files.writing.options import LOSSY_RATES
from dsp.files.writing.picture_length import cut_to_picture
from dsp.files.writing.saving import write_track
from dsp.media.sources import SourceTimecode
from dsp.media.tracks import Track
from dsp.operations.base import RenderingSpec, Report, Spec, told
from dsp.operations.presets import without_location
from dsp.running.foreseeing import check_outputs
from dsp.running.inputs import InputFile, Inputs

__all__ = ["Execution", "InputFile", "OutputFile", "execute"]

# Shares of the progress. Uncompressed inputs are read where they lie, and so take next to none.
_DECODING_SHARE, _OPENING_SHARE = 0.2, 0.02
_RUNNING_SHARE, _RUNNING_SHARE_BEFORE_LOSSY = 0.6, 0.3


@dataclass(frozen=True)
class OutputFile:
    path: Path
    name: str
    """What to call it when it is handed over, with its extension."""
    info: AudioInfo


@dataclass(frozen=True)
class Execution:
    files: list[OutputFile]
    report: dict[str, Any]
    """The operation's report. `sources` has each track's Source. `outputs` has each file's OutputLevels, the
    `track` that it was made of or timed by, its `timecode`, and its `start_seconds` on the clock of that
    one's reference."""
    warnings: list[Notice]

    def retold(self, context: Context) -> Self:
        """With all that has been found by now: writing has findings too, after the operation has reported."""
        words = Report(**told(context)).model_dump(mode="json")
        return replace(self, report=self.report | words, warnings=context.warnings)


class _Progress:
    """Never runs backwards, and lets a step start wherever the one before it left off.

    Some operations work while they run and others only as their outputs are read, so no fixed share fits.
    """

    def __init__(self, context: Context) -> None:
        self._done = 0.0
        self._report = context.on_progress
        self._context = replace(context, on_progress=self._advance)

    def _advance(self, done: float) -> None:
        self._done = max(self._done, min(done, 1.0))
        self._report(self._done)

    def next(self, share: float) -> Context:
        """The context of a step that takes this share of what is left."""
        return self._context.part(self._done, self._done + share * (1 - self._done))


def execute(
    spec: Spec,
    inputs: Sequence[InputFile],
    folder: Path | None,
    context: Context,
    limits: Limits,
    *,
    naming: Callable[[Sequence[Track]], Sequence[str]] | None = None,
) -> Execution:
    """Run `spec` on one file for each of its inputs, and write the outputs into `folder`, if there is one.

    `naming` gives what messages are to call the outputs, for a caller that will rename them.
    Raises UncombError for bad audio or options, and OSError for a fault of the machine, such as a full disk.
    """
    progress, opened = _Progress(context), Inputs(inputs, spec.inputs, limits)
    if len(inputs) == 1 or not getattr(spec, "use_timecode", False):
        opened.require_sound()
    spec = _with_split_inputs(spec, opened)
    if isinstance(spec, RenderingSpec) and folder:
        check_outputs(spec, opened.outlines())
    tracks = opened.load(progress.next(_DECODING_SHARE if opened.need_decoding else _OPENING_SHARE))
    files, levels = [], []
    if isinstance(spec, RenderingSpec) and folder:
        options = spec.output
        slow = options.is_video or options.format in LOSSY_RATES
        outcome = spec.run(tracks, progress.next(_RUNNING_SHARE_BEFORE_LOSSY if slow else _RUNNING_SHARE))
        names = [f"{track.name}.{options.format}" for track in outcome.outputs]
        origins = {track.origin: index for index, track in enumerate(tracks)}
        called = naming(outcome.outputs) if naming else names
        for index, track in enumerate(outcome.outputs):
            path, step = folder / f"output-{index}.{options.format}", progress.next(1 / (len(names) - index))
            whole = cut_to_picture(track, called[index], step) if options.is_video else track
            if spec.preset and not options.is_video:
                whole = without_location(whole, called[index], step)
            info, measured = write_track(whole, path, called[index], options, step)
            files.append(OutputFile(path, names[index], info))
            stamp = SourceTimecode.of(whole.timecode if options.is_video or options.format == "wav" else None)
            place = {
                "name": names[index],
                "track": origins[track.origin] if track.origin else 0,
                "start_seconds": round(whole.start_seconds, 9),
                "timecode": stamp and stamp.model_dump(mode="json"),
            }
            levels.append(measured.model_dump(mode="json") | place)
    else:
        outcome = spec.run(tracks, progress.next(1))
    context.on_progress(1.0)
    sources = [source.model_dump(mode="json") for source in opened.sources(tracks)]
    report: dict[str, Any] = outcome.report.model_dump(mode="json") | {"outputs": levels, "sources": sources}
    return Execution(files, report, []).retold(context)


def _with_split_inputs(spec: Spec, opened: Inputs) -> Spec:
    bounds = type(spec).model_fields["inputs"].metadata
    most = min((bound.max_length for bound in bounds if hasattr(bound, "max_length")), default=None)
    if most and len(opened.options) > most:
        raise UncombError(
            "too_many_tracks",
            f"The channels that were split make {len(opened.options)} tracks, and {most} is the most. "
            "Pick some with `channels`.",
        )
    return spec.model_copy(update={"inputs": opened.options})
