"""Compiles or loads every kernel ahead of time, so that no job waits for one."""

import tempfile
from pathlib import Path

import numpy as np

from dsp.context import Context
from dsp.execution import InputFile, execute
from dsp.files.limits import Limits
from dsp.files.options import OutputOptions
from dsp.files.writing import write_track
from dsp.operations.mix import MixSpec
from dsp.signals import ArraySignal
from dsp.tracks import Track


def warm_up() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        noise = InputFile(folder / "noise.wav", "noise.wav")
        track = Track("noise", ArraySignal(np.random.default_rng(0).normal(0, 0.1, 4800), 48_000))
        write_track(track, noise.path, noise.name, OutputOptions(), Context())
        output = {"sample_format": "int16", "true_peak_dbtp": -1}
        spec = MixSpec.model_validate({"inputs": [{}], "method": "sum", "output": output})
        execute(spec, [noise], folder, Context(), Limits())
