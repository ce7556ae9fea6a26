"""How many cores a job may use without taking any from another."""

import math
import os
import time
from contextlib import suppress
from pathlib import Path

import psutil

from dsp.context import usable_cores

_SAMPLE_SECONDS = 0.1
"""The kernel counts idle time in hundredths of a second, so a shorter look would be noise."""


def allowed_cores() -> int:
    """A container sees all of its host's cores, whatever its quota."""
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(usable_cores(), math.ceil(int(quota) / int(period)))
    return usable_cores()


class FreeCores:
    """Call it for the cores that lately were idle or worked for this process, up to `most`."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._cores = 1
        self._sampled_at = time.monotonic()
        self._free_seconds = _free_seconds()

    def __call__(self) -> int:
        now = time.monotonic()
        if now - self._sampled_at >= _SAMPLE_SECONDS:
            free_seconds = _free_seconds()
            cores = round((free_seconds - self._free_seconds) / (now - self._sampled_at))
            self._cores = max(1, min(cores, self._most))
            self._sampled_at, self._free_seconds = now, free_seconds
        return self._cores


def _free_seconds() -> float:
    times = psutil.cpu_times(percpu=True)
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(times))
    idle = sum(core.idle + getattr(core, "iowait", 0.0) for index, core in enumerate(times) if index in mine)
    return idle + time.process_time()
