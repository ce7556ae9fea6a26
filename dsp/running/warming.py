"""Compiles or loads every kernel ahead of time, so that no job waits for one."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from dsp.alignment.course import Course
from dsp.alignment.retiming import retimed
from dsp.bleed.example import conversation
from dsp.compiled.numba_internals import NotCachedError, only_from_cache
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.files.limits import Limits
from dsp.files.writing.options import OutputOptions
from dsp.files.writing.saving import write_track
from dsp.media.tracks import Track
from dsp.operations.table import OPERATIONS
from dsp.running.execution import InputFile, execute

_RATE = 12_000

# The commonest first. The tracks are chosen so that `auto` takes each of its ways.
_JOBS: list[tuple[str, list[str], dict[str, Any]]] = [
    ("mix", ["noise", "late"], {}),
    ("debleed", ["conversation"], {}),
    ("mix", ["talk", "later"], {}),
    ("mix", ["noise", "moving"], {}),
    ("mix", ["noise", "late"], {"method": {"name": "auto", "align": False}}),
    (
        "mix",
        ["noise", "late"],
        {"method": {"name": "auto", "align": False}, "inputs": [{"gain_db": -12}, {}]},
    ),
    ("mix", ["short", "short"], {"method": "magnitude"}),
    ("mix", ["short", "short"], {"method": "coherence"}),
    (
        "mix",
        ["short", "short"],
        {"method": "active", "output": {"sample_format": "int16", "true_peak_dbtp": -1}},
    ),
    ("mix", ["talk"], {"preset": "podcast", "inputs": [{"role": "speech"}]}),
    ("downmix", ["conversation"], {"level": True}),
    ("compare", ["short", "short"], {}),
    ("shift", ["short"], {"shift_hz": 10, "method": "subband"}),
]


def load_kernels() -> bool:
    """Load those that are on disk, up to the first that is not. Says whether all were there."""
    try:
        with only_from_cache():
            warm_up()
    except NotCachedError:
        return False
    return True


def warm_up() -> None:
    noise = ArraySignal(np.random.default_rng(0).normal(0, 0.05, 4 * _RATE), _RATE)
    wander = 8 * np.sin(np.arange(48) / 8)
    talk = conversation(_RATE).select([0])
    signals = {
        "conversation": conversation(_RATE),
        "talk": talk,
        "later": retimed(talk, Course(_RATE / 2), talk.frames - _RATE // 2),
        "noise": noise,
        "late": retimed(noise, Course(-10.5), noise.frames),
        "moving": retimed(noise, Course(wander=wander, wander_step=noise.frames / len(wander)), noise.frames),
        "short": retimed(noise, Course(), _RATE),
    }
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        files = {name: InputFile(folder / f"{name}.wav", name) for name in signals}
        for name, signal in signals.items():
            write_track(Track(name, signal), files[name].path, name, OutputOptions(), Context())
        for operation, names, options in _JOBS:
            spec = OPERATIONS[operation].model_validate({"inputs": [{}] * len(names), **options})
            execute(spec, [files[name] for name in names], folder, Context(threads=lambda: 1), Limits())
