"""How fast jobs run, and how time and memory grow: python -m benchmarks.speed

It wants Linux, two idle cores and 4 GB in the temporary folder.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import soundfile
import soxr
from scipy import fft, signal

from benchmarks.overhead import medians, seconds
from benchmarks.tables import print_table
from testbed import rooms
from testbed.scenes import RATE, Samples, delayed, programme, standard, warped
from testbed.stack.backends import SCRIPTS
from testbed.stack.client import Client, Json, wav
from testbed.stack.deployments import Embedded

_RUNS = 7
_METHODS = ("auto", "sum", "coherence", "magnitude")
_COMMANDS = [
    "mix a.wav b.wav",
    "mix a.wav b.wav --method magnitude",
    "mix a.wav b.wav --method coherence",
    "downmix ab.wav",
    "align a.wav b.wav",
    "debleed anna.wav ben.wav",
    "shift a.wav --shift-hz 10",
    "compare a.wav b.wav",
    "analyze a.wav b.wav --max-loss-db 59",
]


def spaced_pair() -> Samples:
    """Eight seconds that `auto` has to repair from start to end."""
    return np.array(next(scene for scene in standard() if scene.kind == "spaced-pair").tracks, np.float32)


def round_trip(tracks: Samples) -> None:
    frames = np.lib.stride_tricks.sliding_window_view(tracks, 2048, axis=1)[:, ::512]
    window = signal.get_window("hann", 2048).astype(np.float32)
    for first in range(0, frames.shape[1], 32):
        np.multiply(fft.irfft(fft.rfft(frames[:, first : first + 32] * window).sum(axis=0)), window)


def jobs(folder: Path) -> Iterator[list[str]]:
    tracks = np.tile(spaced_pair(), 15)
    duration = tracks.shape[1] / RATE
    swaying = 0.8 * warped(tracks[0], 3 + np.sin(2 * np.pi * 0.15 * np.arange(tracks.shape[1]) / RATE))
    with Embedded(folder / "service") as service:
        service.start().wait_until_warm()
        worker = psutil.Process(service.server.logged("ready for jobs")[0]["pid"])
        worker.cpu_affinity([min(os.sched_getaffinity(0))])
        with Client(service.url) as api:
            first, second, moving = ({"file": api.upload(wav(x, "PCM_24"))} for x in (*tracks, swaying))
            mix: Json = {"operation": "mix", "inputs": [first, second]}
            specs = {f"`mix`, `{method}`": mix | {"method": method} for method in _METHODS} | {
                "`mix`, `auto`, a moving source": mix | {"inputs": [first, moving]},
                "`compare`": mix | {"operation": "compare"},
            }

            def run(spec: Json) -> None:
                job = api.run(spec)
                assert job["status"] == "succeeded", job

            for name, spec in specs.items():
                floor, took = medians(_RUNS, partial(round_trip, tracks), partial(run, spec))
                yield [name, f"{took:.2f} s", f"{duration / took:.0f}", f"{took / floor:.1f}"]


def command(words: str, folder: Path, *options: str) -> tuple[float, float]:
    """Seconds and peak megabytes. A fresh parent measures, since a child inherits its parent's peak."""
    output = [] if words.startswith(("compare", "analyze")) else ["-o", "out/"]
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    arguments = [sys.executable, "-c", script, str(SCRIPTS / "uncomb"), *words.split(), *output, *options]
    times: list[float] = []
    peaks: list[bytes] = []
    for _ in range(3):
        # Freeing and writing back what came before is no part of this command.
        shutil.rmtree(folder / "out", ignore_errors=True)
        os.sync()
        times.append(seconds(lambda: peaks.append(subprocess.check_output(arguments, cwd=folder))))
    return statistics.median(times), max(map(int, peaks)) * 1024 / 1e6


def write(path: Path, channels: Sequence[Samples] | Samples, repeats: int = 1) -> None:
    with soundfile.SoundFile(path, "w", RATE, len(channels), "PCM_24") as file:
        for _ in range(repeats):
            file.write(np.transpose(channels))


def durations(folder: Path) -> Iterator[list[str]]:
    pair, talk = spaced_pair(), rooms.table("kitchen", rooms.talkers(), np.random.default_rng(0)).tracks
    talk = soxr.resample(talk.T, rooms.RATE, RATE).T
    places = [folder / name for name in ("clip", "short", "long")]
    for place, repeats in zip(places, (1, 23, 225), strict=True):
        place.mkdir()
        for name, channels in ("a", pair[:1]), ("b", pair[1:]), ("ab", pair):
            write(place / f"{name}.wav", channels, repeats)
        for name, track in zip(("anna", "ben"), talk, strict=True):
            write(place / f"{name}.wav", [np.resize(track, repeats * pair.shape[1])])
    for words in _COMMANDS:
        (start, _), (short, small), (long, large) = (command(words, place) for place in places)
        alone, _ = command(words, places[-1], "--threads=1")
        name = " ".join(word for word in words.split(" --max")[0].split() if not word.endswith(".wav"))
        times = [f"{each:.1f} s" for each in (start, short, long)]
        yield [
            f"`{name}`",
            *times,
            f"{(alone - start) / (long - start):.2f}",
            f"{small:.0f} MB",
            f"{large:.0f} MB",
        ]


def track_counts(folder: Path) -> Iterator[list[str]]:
    """Every microphone hears two sources, each with a delay of its own."""
    rng, sources = np.random.default_rng(0), programme(360).reshape(2, -1)
    for index in range(32):
        write(folder / f"{index}.wav", [np.mean([delayed(x, rng.uniform(0, 8)) for x in sources], axis=0)])
    for count in (2, 8, 32):
        took, peak = command(" ".join(["mix", *(f"{index}.wav" for index in range(count))]), folder)
        yield [str(count), f"{took:.1f} s", f"{took / count:.2f} s", f"{peak:.0f} MB"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="uncomb-speed-") as place:
        print_table(["Job", "Time", "Times real time", "Times the floor"], jobs(Path(place)))
        header = [
            "Command",
            "8 s",
            "3 min",
            "30 min",
            "Gain from two cores",
            "Memory, 3 min",
            "Memory, 30 min",
        ]
        print_table(header, durations(Path(place)))
        print_table(["Tracks of 3 min", "Time", "For each track", "Memory"], track_counts(Path(place)))
