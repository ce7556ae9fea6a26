"""`align` on short noisy cuts, and on long tracks beside other tools: python -m benchmarks.alignment PYTHON

PYTHON is the interpreter of another environment, with pyroomacoustics and audio-offset-finder installed.
"""

import argparse
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr

import dsp
from benchmarks.overhead import seconds
from benchmarks.tables import print_table
from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.operations.table import OPERATIONS
from dsp.running.execution import Execution, InputFile, execute
from dsp.running.warming import warm_up
from testbed.scenes import RATE, Samples, delayed, load, programme, recordings

# Each is given a.wav and b.wav, and sets `late`: by how many samples b is later.
_PEERS = {
    "pyroomacoustics": (
        "import soundfile; from pyroomacoustics.experimental.localization import tdoa",
        "late = tdoa(*(soundfile.read(name, dtype='float32')[0] for name in ('b.wav', 'a.wav')))",
    ),
    "audio-offset-finder": (
        "from audio_offset_finder.audio_offset_finder import find_offset_between_files as find",
        "late = -48000 * find('a.wav', 'b.wav')['time_offset']",
    ),
}
_TIMED = """{0}
import time
for _ in range(2): start = time.perf_counter(); {1}
print(time.perf_counter() - start, late)"""


def short_cuts() -> Iterator[list[str]]:
    """Cuts of 7 s that start mid-sound, up to 100 ms apart, with noise 20 dB down on each."""
    rng, errors, false = np.random.default_rng(0), [], 0
    sources = [load(path.stem) for path in sorted((recordings() / "sources").iterdir())]

    def cut(x: Samples) -> Samples:
        return (x + rng.normal(0, 0.005, len(x)))[RATE // 2 : -RATE // 2]

    for index, x in enumerate(sources):
        for polarity in (1, -1) * 5:
            ms = rng.uniform(-100, 100)
            track = dsp.align([cut(x), cut(polarity * delayed(x, ms))], RATE).report.tracks[1]
            error = abs(track.delay_samples - 48 * ms) if track.polarity == polarity else np.inf
            errors.append(error if track.related else np.nan)
        false += sum(dsp.align([cut(x), cut(y)], RATE).report.tracks[1].related for y in sources[:index])
    found = np.array(errors)
    yield ["Within 0.1 sample, polarity right", f"{np.sum(found <= 0.1)} of {len(found)}"]
    yield ["Not found", str(np.isnan(found).sum())]
    yield ["Called related, but over 0.5 ms wrong", str(np.sum(found > 24))]
    yield ["Unrelated pairs called related", f"{false} of {len(sources) * (len(sources) - 1) // 2}"]


def long_cases() -> Iterator[tuple[str, Samples, Samples, float]]:
    rng, whole = np.random.default_rng(0), programme(800)

    def noisy(x: Samples) -> Samples:
        return np.asarray(x[: 600 * RATE] + 0.005 * rng.standard_normal(600 * RATE, np.float32))

    first = noisy(whole)
    yield "12.34 ms late", first, noisy(delayed(whole, 12.34)), 12.34 * 48
    yield "Started 133 s later", first, noisy(delayed(whole, 0.01)[133 * RATE :]), 0.48 - 133 * RATE
    yield (
        "20 s later, 50 ppm drift",
        first,
        noisy(soxr.resample(whole, 1e6, 1e6 + 50)[20 * RATE :]),
        -20 * RATE,
    )


def beside_peers(python: str, folder: Path) -> Iterator[list[str]]:
    inputs = [InputFile(folder / name, name) for name in ("a.wav", "b.wav")]
    spec = OPERATIONS["align"].model_validate({"inputs": [{}, {}]})
    results: list[Execution] = []
    for name, first, second, truth in long_cases():
        for file, samples in zip(inputs, (first, second), strict=True):
            soundfile.write(file.path, samples, RATE, "PCM_24")
        took = seconds(lambda: results.append(execute(spec, inputs, folder, Context(), Limits())))
        found = [(took, results[-1].report["tracks"][1]["delay_samples"])]
        for peer in _PEERS.values():
            words = subprocess.check_output([python, "-c", _TIMED.format(*peer)], cwd=folder).split()
            found.append((float(words[-2]), float(words[-1])))
        yield [name, *(f"{took:.1f} s, off by {abs(late - truth):.3g}" for took, late in found)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", help="without it, the other tools are left out")
    other_python = parser.parse_args().python
    print_table(["Short cuts", "Count"], short_cuts())
    if other_python:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        warm_up()
        with tempfile.TemporaryDirectory(prefix="uncomb-alignment-") as place:
            print_table(["Second track", "uncomb", *_PEERS], beside_peers(other_python, Path(place)))
