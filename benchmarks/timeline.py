"""How smooth the page's timeline is with 200 clips over eight hours: python -m benchmarks.timeline"""

import shutil
import struct
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.tables import print_table
from testbed.stack.client import RATE, Client, Json, noise, wav
from testbed.stack.deployments import Embedded

_CLIPS = 200
_DAY_SECONDS = 8 * 3600
_FRAMES = 120
# Does one step in each of a number of frames.
_STEPS = """async ([gesture, frames]) => {
  const lanes = document.querySelector(".lanes");
  const wheel = (options) =>
    lanes.dispatchEvent(new WheelEvent("wheel", { clientX: 500, cancelable: true, ...options }));
  const steps = {
    Zooming: () => wheel({ ctrlKey: true, deltaY: -8 }),
    Panning: () => wheel({ deltaX: -10 }),
    Scrolling: () => lanes.scrollBy(0, 100),
  };
  for (let frame = 0; frame < frames; frame++) {
    steps[gesture]();
    await new Promise(requestAnimationFrame);
  }
}"""


def _stamped(content: bytes, seconds: float) -> bytes:
    """A WAV file with a Broadcast Wave time stamp."""
    chunks = b"bext" + struct.pack("<I338xQ256x", 602, round(seconds * RATE)) + content[12:]
    return b"RIFF" + struct.pack("<I", 4 + len(chunks)) + b"WAVE" + chunks


def day_of_clips(api: Client, count: int, seconds: float = 0.2) -> Json:
    """A finished job, whose clips are spread over eight hours by their timecode."""
    inputs = [
        {"file": api.upload(_stamped(wav(noise(seconds, clip)), 3600 + start), f"clip-{clip:03}.wav")}
        for clip, start in enumerate(np.linspace(0, _DAY_SECONDS, count))
    ]
    options = {"span": "own", "use_timecode": True}
    job = api.run({"operation": "align", "inputs": inputs, **options})
    assert job["status"] == "succeeded", job["error"]
    return job


def _milliseconds_a_frame(page: Page, gesture: str) -> float:
    """CPU time of the page's main thread. At 60 frames a second there are 16.7 ms."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def spent() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return float(next(each["value"] for each in metrics if each["name"] == "TaskDuration"))

    before = spent()
    page.evaluate(_STEPS, [gesture, _FRAMES])
    return 1000 * (spent() - before) / _FRAMES


def measure(folder: Path) -> list[str]:
    with Embedded(folder) as service, Client(service.start().url) as api, sync_playwright() as playwright:
        job = day_of_clips(api, _CLIPS, seconds=2)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.monotonic()
        page.goto(f"{service.url}/#/jobs/{job['id']}")
        page.locator(".lanes").scroll_into_view_if_needed()
        cells = [f"{time.monotonic() - began:.1f} s"]
        page.wait_for_load_state("networkidle")
        return cells + [
            f"{_milliseconds_a_frame(page, each):.1f} ms" for each in ("Zooming", "Panning", "Scrolling")
        ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        print_table(["Opening", "Zooming, a frame", "Panning", "Scrolling"], [measure(Path(place))])
