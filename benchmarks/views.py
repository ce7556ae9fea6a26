"""What views of an hour-long file cost, and what they do to other requests: python -m benchmarks.views"""

import io
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.tables import print_table
from dsp.files.writing.wav_writer import wav_header
from testbed.stack.backends import running_backends
from testbed.stack.client import RATE, Client, noise
from testbed.stack.deployments import Cluster, Deployment, Embedded, ready
from testbed.stack.processes import Process

_MINUTES = 60
_VIEWS = {
    "First preview": "preview?start_seconds=600&end_seconds=604",
    "Next preview": "preview?start_seconds=3000&end_seconds=3004",
    "Spectrogram": "spectrogram?start_seconds=1800&end_seconds=1812",
    "Spectrum": "spectrum",
    "Waveform": "waveform",
}


def hour(format: str) -> Iterator[bytes]:
    """Stereo noise, a minute of it over and over."""
    minute = io.BytesIO()
    samples = np.column_stack([noise(60), noise(60, 1)])
    if format == "WAV":
        soundfile.write(minute, samples, RATE, "PCM_24", "LITTLE", "RAW")
        frames = _MINUTES * len(samples)
        yield wav_header(
            rate=RATE, channels=2, frames=frames, sample_format="int24", layout=None, broadcast=None
        )
    else:
        soundfile.write(minute, samples, RATE, format=format)
    yield from [minute.getvalue()] * _MINUTES


def measure(deployment: Deployment, server: Process, format: str) -> list[str]:
    with Client(deployment.url) as api, Client(deployment.url) as other, ThreadPoolExecutor(1) as pool:
        api.get("/v1/example/near").raise_for_status()
        [viewer] = [member for member in server.family() if "service.views.process" in member.cmdline()]
        path = f"/v1/files/{api.json('POST', '/v1/files', content=hour(format))['id']}"
        cells, waits, memory = [], [], 0
        for view in _VIEWS.values():
            request = pool.submit(api.get, f"{path}/{view}")
            while not request.done():
                waits.append(other.get(path).raise_for_status().elapsed.total_seconds())
                memory = max(memory, viewer.memory_info().rss)
                time.sleep(0.01)
            cells.append(f"{request.result().raise_for_status().elapsed.total_seconds():.2f} s")
        api.delete(path)
    return [*cells, f"{memory / 1e6:.0f} MB", f"{1000 * np.percentile(waits, 99):.0f} ms"]


def rows(folder: Path) -> Iterator[list[str]]:
    with Embedded(folder / "embedded") as embedded:
        embedded.start().wait_until_warm()
        for format in ("WAV", "MP3"):
            yield [f"{format} in a folder", *measure(embedded, embedded.server, format)]
    with running_backends() as backends, Cluster(folder / "cluster", backends) as cluster:
        server = ready(cluster.api())
        for format in ("WAV", "MP3"):
            yield [f"{format} in S3", *measure(cluster, server, format)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        print_table(
            ["An hour of stereo", *_VIEWS, "Viewer's memory", "Other requests, p99"], rows(Path(place))
        )
