"""What the service costs beyond the signal processing: python -m benchmarks.overhead

It wants Linux, at least two idle cores, and room for the upload in the temporary folder.
"""

import argparse
import hashlib
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.tables import print_table
from contract.specs import parse_spec
from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.files.writing.wav_writer import wav_header
from dsp.running.execution import InputFile, execute
from testbed.stack.backends import SCRIPTS
from testbed.stack.client import RATE, Client, Json, noise, sum_of, wav
from testbed.stack.deployments import Embedded

Row = tuple[str, str, str]
"""What was measured, the figure and its target."""

_MEGABYTE = 1_000_000


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def medians(runs: int, *works: Callable[[], object]) -> list[float]:
    """Taken in turns, so that all meet the same conditions, and with a pause in which each can tidy up."""

    def after_a_pause(work: Callable[[], object]) -> float:
        time.sleep(0.15)
        return seconds(work)

    rounds = [[after_a_pause(work) for work in works] for _ in range(runs + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def watch(work: Callable[[], object], probe: Callable[[], float]) -> list[float]:
    """The values of `probe` while `work` goes on."""
    with ThreadPoolExecutor(1) as pool:
        working, values = pool.submit(work), [probe()]
        while not working.done():
            time.sleep(0.02)
            values.append(probe())
        working.result()
    return values


class Takes:
    """Two 24-bit tracks, one of them late, on disk and in the service."""

    def __init__(self, api: Client, folder: Path, duration: float) -> None:
        self._api = api
        self._folder = folder
        sound = noise(duration)
        self._inputs = [InputFile(folder / f"{duration}{name}.wav", name) for name in "ab"]
        for file, samples in zip(self._inputs, (sound, np.roll(sound, 150)), strict=True):
            file.path.write_bytes(wav(samples, "PCM_24"))
        self._ids = [api.upload(file.path.read_bytes()) for file in self._inputs]

    def by_service(self, method: str) -> Json:
        job = self._api.run(sum_of(*self._ids, method=method))
        assert job["status"] == "succeeded", job
        return job

    def by_library(self, method: str) -> None:
        execute(
            parse_spec(sum_of(*self._ids, method=method)), self._inputs, self._folder, Context(), Limits()
        )

    def by_ffmpeg(self) -> None:
        inputs = [word for file in self._inputs for word in ("-i", str(file.path))]
        mixing = "-v error -y -filter_complex amix=normalize=0 -c:a pcm_s24le amix.wav"
        subprocess.run(["ffmpeg", *inputs, *mixing.split()], cwd=self._folder, check=True)


def short_mix(folder: Path, runs: int) -> Row:
    """In CPU time, with bytecode cached as it is in an installation."""
    places = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}

    def cpu_seconds(*command: str | Path) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, cwd=folder, env=places | {"OPENBLAS_NUM_THREADS": "1"}, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    for name, delay in (("near.wav", 0), ("far.wav", 150)):
        (folder / name).write_bytes(wav(np.roll(noise(5), delay)))
    mix = (SCRIPTS / "uncomb", "mix", "near.wav", "far.wav", "-o", "mix.wav", "--overwrite", "--quiet")
    rounds = [
        (cpu_seconds(*mix), cpu_seconds(sys.executable, "-c", "import numpy, numba")) for _ in range(runs + 1)
    ]
    mixing, importing = map(statistics.median, zip(*rounds[1:], strict=True))
    figure = f"{mixing / importing:.1f} ({mixing:.2f} s, {importing:.2f} s)"
    return "`uncomb mix` of two 5 s tracks over importing numpy and numba", figure, "at most 3.5"


def starting(service: Embedded, runs: int) -> Iterator[Row]:
    [helping] = medians(runs, lambda: subprocess.check_output([SCRIPTS / "uncomb", "--help"]))
    yield "`uncomb --help`", f"{helping:.2f} s", "under 0.5 s"
    service.start(workers=2).wait_until_warm()
    service.server.stop()
    answering = seconds(lambda: service.start(workers=2))
    yield "`uncomb serve`, second start, until it answers", f"{answering:.1f} s", "under 5 s"
    yield "and until both workers are warm", f"{answering + seconds(service.wait_until_warm):.1f} s", ""


def added_time(takes: Takes, what: str, method: str, runs: int, target: str = "") -> Row:
    served, direct = medians(runs, lambda: takes.by_service(method), lambda: takes.by_library(method))
    figure = f"{1000 * (served - direct):.0f} ms, to {1000 * direct:.0f} ms"
    return f"Added to `{method}` of two {what} tracks", figure, target


def beside_ffmpeg(takes: Takes, runs: int) -> Iterator[Row]:
    if shutil.which("ffmpeg"):
        served, amix = medians(runs, lambda: takes.by_service("sum"), takes.by_ffmpeg)
        figure = f"{served / amix:.2f} ({1000 * served:.0f} ms, {1000 * amix:.0f} ms)"
        yield "That whole `sum` job over ffmpeg's amix", figure, "at most 1.25"


def sharing_cores(service: Embedded, takes: Takes, runs: int) -> Iterator[Row]:
    pool = [psutil.Process(entry["pid"]) for entry in service.server.logged("ready for jobs")]
    cores = sorted(os.sched_getaffinity(0))
    digests = set()

    def job_on(count: int) -> None:
        for process in pool:
            process.cpu_affinity(cores[:count])
        digests.add(takes.by_service("magnitude")["outputs"][0]["sha256"])

    def runnable_threads() -> int:
        count = 0
        for thread in (thread for process in pool for thread in process.threads()):
            with suppress(psutil.NoSuchProcess):
                count += psutil.Process(thread.id).status() == psutil.STATUS_RUNNING
        return count

    one, two = medians(runs, lambda: job_on(1), lambda: job_on(2))
    yield "One `magnitude` job, two cores over one", f"{one / two:.2f} times as fast", "at least 1.6"
    with ThreadPoolExecutor(8) as clients:
        threads = watch(lambda: list(clients.map(job_on, [2] * 8)), runnable_threads)
    yield "Eight such jobs on two cores, threads at work", f"{statistics.mean(threads):.1f} on average", "2"
    yield "Different outputs among those jobs", str(len(digests)), "1"


def streaming(service: Embedded, api: Client, megabytes: int) -> Iterator[Row]:
    frames = megabytes * _MEGABYTE // 4
    header = wav_header(
        rate=RATE, channels=2, frames=frames, sample_format="int16", layout=None, broadcast=None
    )
    body = [header, *[os.urandom(_MEGABYTE)] * megabytes]

    def round_trip() -> None:
        file, digest = api.json("POST", "/v1/files", content=iter(body)), hashlib.sha256()
        with api.stream("GET", file["url"]) as response:
            for chunk in response.iter_bytes():
                digest.update(chunk)
        assert (file["size"], file["sha256"]) == (sum(map(len, body)), digest.hexdigest())

    process = psutil.Process(service.server.pid)
    before = process.memory_info().rss / _MEGABYTE
    peak = max(watch(round_trip, lambda: process.memory_info().rss / _MEGABYTE))
    what = f"The API's memory over an upload and a download of {megabytes} MB"
    yield what, f"{before:.0f} MB before, {peak:.0f} MB at most", "constant"


def measure(folder: Path, runs: int, long_seconds: int, megabytes: int) -> Iterator[Row]:
    yield short_mix(folder, runs)
    with Embedded(folder / "service") as service:
        yield from starting(service, runs)
        with Client(service.url) as api:
            short, long = Takes(api, folder, 5), Takes(api, folder, long_seconds)
            for method in ("sum", "auto"):
                yield added_time(short, "5 s", method, 3 * runs, "under 100 ms")
            yield added_time(long, f"{long_seconds} s", "sum", runs)
            yield from beside_ffmpeg(long, runs)
            yield from sharing_cores(service, long, min(runs, 3))
            yield from streaming(service, api, megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7, help="how many times are taken for each median")
    parser.add_argument("--seconds", type=int, default=120, help="length of the long tracks")
    parser.add_argument("--megabytes", type=int, default=2000, help="size of the large upload")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="uncomb-overhead-") as folder:
        rows = measure(Path(folder), options.runs, options.seconds, options.megabytes)
        print_table(["Measure", "Result", "Target"], rows)


if __name__ == "__main__":
    main()
