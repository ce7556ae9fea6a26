"""A whole job on files: decode, run the operation, encode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dsp.context import Context, Notice
from dsp.files.limits import Limits
from dsp.files.reading.formats import open_recording
from dsp.files.reading.loading import check_channels, load_track, with_channels
from dsp.files.reading.options import InputOptions
from dsp.files.reading.probing import AudioInfo
from dsp.files.writing.options import LOSSY_RATES
from dsp.files.writing.saving import write_track
from dsp.operations.base import RenderingSpec, Spec
from dsp.tracks import Track

# Shares of the progress. Uncompressed inputs are read where they lie, and so take next to none.
_DECODING_SHARE, _OPENING_SHARE = 0.2, 0.02
_RUNNING_SHARE, _RUNNING_SHARE_BEFORE_LOSSY = 0.6, 0.3


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str
    """What messages call it."""


@dataclass(frozen=True)
class OutputFile:
    path: Path
    name: str
    """What to call it when it is handed over, with its extension."""
    info: AudioInfo


@dataclass(frozen=True)
class Result:
    files: list[OutputFile]
    report: dict[str, Any]
    """The operation's report, and under `outputs` the OutputLevels of each file."""
    warnings: list[Notice]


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
    spec: Spec, inputs: Sequence[InputFile], folder: Path, context: Context, limits: Limits
) -> Result:
    """Run `spec` on one file for each of its inputs, and write the outputs into `folder`.

    Raises UncombError for bad audio or options, and OSError for a fault of the machine, such as a full disk.
    """
    progress = _Progress(context)
    tracks = _open_tracks(inputs, spec.inputs, progress, limits)
    files, levels = [], []
    if isinstance(spec, RenderingSpec):
        extension = spec.output.format
        share = _RUNNING_SHARE_BEFORE_LOSSY if extension in LOSSY_RATES else _RUNNING_SHARE
        outcome = spec.run(tracks, progress.next(share))
        for index, track in enumerate(outcome.outputs):
            path, name = folder / f"output-{index}.{extension}", f"{track.name}.{extension}"
            step = progress.next(1 / (len(outcome.outputs) - index))
            info, measured = write_track(track, path, name, spec.output, step)
            files.append(OutputFile(path, name, info))
            levels.append(measured.model_dump(mode="json"))
    else:
        outcome = spec.run(tracks, progress.next(1))
    context.on_progress(1.0)
    return Result(files, outcome.report.model_dump(mode="json") | {"outputs": levels}, context.warnings)


def _open_tracks(
    inputs: Sequence[InputFile], options: Sequence[InputOptions], progress: _Progress, limits: Limits
) -> list[Track]:
    """Every header is checked before any decoding, and a file that is given twice is decoded once."""
    keys = [(file, chosen.stream) for file, chosen in zip(inputs, options, strict=True)]
    recordings = {
        key: open_recording(key[0].path, key[0].name, key[1], limits) for key in dict.fromkeys(keys)
    }
    for key, chosen in zip(keys, options, strict=True):
        check_channels(key[0].name, recordings[key], chosen.channels, limits)
    in_place = all(recording.format in ("wav", "w64", "aiff", "au") for recording in recordings.values())
    context = progress.next(_OPENING_SHARE if in_place else _DECODING_SHARE)
    tracks = {
        key: load_track(key[0].name, recording, context.share(index, len(recordings)))
        for index, (key, recording) in enumerate(recordings.items())
    }
    return [with_channels(tracks[key], chosen.channels) for key, chosen in zip(keys, options, strict=True)]
