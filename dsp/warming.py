"""Compiles or loads every kernel ahead of time, so that no job waits for one."""

import tempfile
from pathlib import Path

import numpy as np
import soundfile

from dsp.context import Context
from dsp.execution import InputFile, execute
from dsp.files.limits import Limits
from dsp.operations.mix import MixSpec


def warm_up() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = folder / "noise.wav"
        soundfile.write(path, np.random.default_rng(0).normal(0, 0.1, 4800), 48_000)
        spec = MixSpec.model_validate({"inputs": [{}], "method": "sum"})
        execute(spec, [InputFile(path, path.name)], folder, Context(), Limits())
