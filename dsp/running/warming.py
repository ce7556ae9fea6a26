"""Compiles every kernel ahead of time, so that no job waits for one."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dsp.alignment.course import Course
from dsp.alignment.retiming import retimed
from dsp.bleed.example import conversation
from dsp.compiled.kernels import kernel
from dsp.compiled.numba_internals import NotCachedError, only_from_cache
from dsp.core.context import Context
from dsp.core.signals import ArraySignal, Signal
from dsp.files.limits import Limits
from dsp.files.writing.options import OutputOptions
from dsp.files.writing.saving import write_track
from dsp.media.tracks import Track
from dsp.operations.table import OPERATIONS
from dsp.running.execution import InputFile, execute

_Job = tuple[str, list[str], dict[str, Any]]

_RATE = 12_000

# The commonest first. The tracks are chosen so that `auto` takes each of its ways.
_JOBS: list[_Job] = [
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
    """Load the commonest job's; any other loads in milliseconds. Says whether all kernels are on disk."""
    try:
        with only_from_cache():
            _run(_JOBS[:1])
            _all_are_compiled()
    except NotCachedError:
        return False
    return True


def warm_up() -> None:
    _run(_JOBS)
    _all_are_compiled()


@kernel
def _all_are_compiled() -> None:
    """A mark. Like any kernel, it is cached for one processor and one version of all that is imported."""


def _run(jobs: list[_Job]) -> None:
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        for operation, names, options in jobs:
            spec = OPERATIONS[operation].model_validate({"inputs": [{}] * len(names), **options})
            execute(
                spec, [_file(name, folder) for name in names], folder, Context(threads=lambda: 1), Limits()
            )


def _file(name: str, folder: Path) -> InputFile:
    path = folder / f"{name}.wav"
    if not path.exists():
        write_track(Track(name, _signal(name)), path, name, OutputOptions(), Context())
    return InputFile(path, name)


def _signal(name: str) -> Signal:
    noise = ArraySignal(np.random.default_rng(0).normal(0, 0.05, 4 * _RATE), _RATE)
    wander = 8 * np.sin(np.arange(48) / 8)
    makers: dict[str, Callable[[], Signal]] = {
        "conversation": lambda: conversation(_RATE),
        "talk": lambda: conversation(_RATE).select([0]),
        "later": lambda: retimed(talk := _signal("talk"), Course(_RATE / 2), talk.frames - _RATE // 2),
        "noise": lambda: noise,
        "late": lambda: retimed(noise, Course(-10.5), noise.frames),
        "moving": lambda: retimed(
            noise, Course(wander=wander, wander_step=noise.frames / len(wander)), noise.frames
        ),
        "short": lambda: retimed(noise, Course(), _RATE),
    }
    return makers[name]()
