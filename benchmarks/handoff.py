"""What it costs to copy a picture, and to open and write many clips: python -m benchmarks.handoff [GB...]"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.tables import print_table
from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.files.reading.options import InputOptions
from dsp.files.writing.options import OutputOptions
from dsp.files.writing.saving import write_track
from dsp.running.execution import InputFile
from dsp.running.inputs import Inputs

_RATE = 48_000
_CLIPS, _CLIP_SECONDS = 120, 10
# About 100 Mbit/s, as from a camera at 4K.
_FOOTAGE = (
    "-f lavfi -i color=s=960x540:r=25:d=2,noise=alls=60:allf=t -f lavfi -i anoisesrc=d=2:r=48000:a=0.1 "
    "-c:v libx264 -preset ultrafast -b:v 100M -maxrate 100M -bufsize 10M -ac 2 -c:a pcm_s16le"
)
_FFMPEG = ("ffmpeg", "-v", "error", "-y")


def _cost(*command: str | Path) -> list[str]:
    """Seconds on the clock and of CPU, and the peak of memory, which is never under this program's own."""
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
    assert not status, command
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return [f"{seconds:.1f}", f"{cpu:.1f}", f"{usage.ru_maxrss / 1024:.0f}"]


def _copying(folder: Path, sizes: list[float]) -> Iterator[list[str]]:
    short, film, copy = (folder / name for name in ("short.mov", "film.mov", "copy.mov"))
    subprocess.run([*_FFMPEG, *_FOOTAGE.split(), short], check=True)
    ours = (sys.executable, "-m", "uncomb", "shift", "--shift-hz", "0", "-q", "--overwrite", "-o", copy)
    _cost(*ours, short)  # compiles the kernels
    yield ["2 s", "uncomb", *_cost(*ours, short)]
    for gigabytes in sizes:
        loops = str(round(gigabytes * 1e9 / short.stat().st_size))
        subprocess.run([*_FFMPEG, "-stream_loop", loops, "-i", short, "-c", "copy", film], check=True)
        size = f"{film.stat().st_size / 1e9:.1f} GB"
        copy.unlink()
        yield [size, "`ffmpeg -c copy`", *_cost(*_FFMPEG, "-i", film, "-c", "copy", copy)[:2], ""]
        copy.unlink()
        yield [size, "uncomb", *_cost(*ours, film)]


def _clips(folder: Path) -> Iterator[list[str]]:
    files = [InputFile(folder / f"{number}.wav", f"{number}.wav") for number in range(_CLIPS)]
    for file in files:
        soundfile.write(file.path, np.random.default_rng(0).normal(0, 0.1, _CLIP_SECONDS * _RATE), _RATE)
    start = time.process_time()
    tracks = Inputs(files, [InputOptions()] * _CLIPS, Limits()).load(Context())
    yield ["Open, with the search for LTC", f"{1000 * (time.process_time() - start) / _CLIPS:.1f}"]
    write_track(tracks[0], folder / "out", "out", OutputOptions(), Context())
    start = time.process_time()
    for number, track in enumerate(tracks):
        write_track(track.stamped(0), folder / f"out{number}", "out", OutputOptions(), Context())
    yield ["Write as 24-bit WAV", f"{1000 * (time.process_time() - start) / _CLIPS:.1f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sizes = [float(size) for size in sys.argv[1:]] or [2]
        print_table(["Film", "By", "Seconds", "CPU seconds", "Memory, MB"], _copying(Path(folder), sizes))
        print_table([f"A clip of {_CLIP_SECONDS} s", "CPU ms"], _clips(Path(folder)))


if __name__ == "__main__":
    main()
