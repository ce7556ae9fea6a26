"""How many jobs fit on this machine, and how many cores one may use without taking any from another."""

import math
import os
import time
from contextlib import suppress
from pathlib import Path

import psutil

from dsp.core.context import usable_cores

CGROUP = Path("/sys/fs/cgroup")
_SAMPLE_SECONDS = 0.1
"""The kernel counts idle time in hundredths of a second, so a shorter look would be noise."""
_JOB_BYTES = 512 << 20
"""A pool process takes about 260 MB for two tracks, and more for many."""
_OTHER_BYTES = 512 << 20
"""For the main process, and the API if it runs beside it."""


def default_workers() -> int:
    """A container sees all of its host's cores and memory, whatever its limits."""
    by_cores = math.ceil(min(usable_cores(), _quota() or math.inf))
    return max(1, min(by_cores, (_memory_bytes() - _OTHER_BYTES) // _JOB_BYTES))


class FreeCores:
    """Call it for the cores that lately were idle or worked for this process."""

    def __init__(self) -> None:
        self._quota = _quota()
        self._cores = 1
        self._sampled_at = time.monotonic()
        self._free_seconds = self._sample()

    def __call__(self) -> int:
        now = time.monotonic()
        if now - self._sampled_at >= _SAMPLE_SECONDS:
            free_seconds = self._sample()
            gained = min(new - old for new, old in zip(free_seconds, self._free_seconds, strict=True))
            self._cores = max(1, min(round(gained / (now - self._sampled_at)), usable_cores()))
            self._sampled_at, self._free_seconds = now, free_seconds
        return self._cores

    def _sample(self) -> list[float]:
        """Running totals of the time that others left: of the machine, and of the container's quota."""
        unused = [_idle_seconds()]
        if self._quota:
            unused.append(self._quota * time.monotonic() - _container_seconds())
        return [seconds + time.process_time() for seconds in unused]


def _quota() -> float | None:
    with suppress(OSError, ValueError):
        quota, period = (CGROUP / "cpu.max").read_text().split()
        return int(quota) / int(period)
    return None


def _memory_bytes() -> int:
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # cgroup versions 2 and 1
        with suppress(OSError, ValueError):
            limits.append(int((CGROUP / name).read_text()))
    return min(limits)


def _container_seconds() -> float:
    statistics = dict(line.split() for line in (CGROUP / "cpu.stat").read_text().splitlines())
    return int(statistics["usage_usec"]) / 1e6


def _idle_seconds() -> float:
    times = psutil.cpu_times(percpu=True)
    mine = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(times))
    return sum(core.idle + getattr(core, "iowait", 0.0) for index, core in enumerate(times) if index in mine)
