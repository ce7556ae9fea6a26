"""A whole job on files: decode, run the operation, encode."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import soundfile

from dsp.context import Context, Notice
from dsp.files.limits import Limits
from dsp.files.probing import AudioInfo, probe
from dsp.files.reading import open_track
from dsp.operations.base import RenderingSpec, Spec
from dsp.spool import spooled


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
    warnings: list[Notice]


def execute(
    spec: Spec, inputs: Sequence[InputFile], folder: Path, context: Context, limits: Limits
) -> Result:
    """Run `spec` on one file for each of its inputs, and write the outputs into `folder`."""
    tracks = [
        open_track(file.path, file.name, options, context, limits)
        for file, options in zip(inputs, spec.inputs, strict=True)
    ]
    outcome = spec.run(tracks, context.part(0, 0.5))
    files = []
    if isinstance(spec, RenderingSpec):
        subtype = {"int16": "PCM_16", "int24": "PCM_24", "float32": "FLOAT"}[
            spec.output.sample_format or "int24"
        ]
        for index, track in enumerate(outcome.outputs):
            spool = spooled(track.signal, context.part(0.5, 1).share(index, len(outcome.outputs)))
            gain = 1 if subtype == "FLOAT" else 1 / max(1, spool.peak)
            path = folder / f"{index}.wav"
            with soundfile.SoundFile(path, "w", spool.rate, spool.channels, subtype) as file:
                for span in spool.spans():
                    file.write(gain * spool.read(*span).T)
            files.append(OutputFile(path, f"{track.name}.wav", probe(path, track.name, limits)))
    return Result(files, outcome.report.model_dump(mode="json"), context.warnings)
