"""What a piece of work needs from whoever runs it: threads, scratch space, progress and findings."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from pydantic import JsonValue

from dsp.core.findings import Finding, Notice, Severity, warnings_of
from dsp.core.signals import Block, Signal

Item = TypeVar("Item")
Value = TypeVar("Value")

# Each thread holds a few blocks, so this also bounds memory on a large machine.
MOST_THREADS = 8

# glibc keeps twice the largest block that was ever freed, and hands the rest back to the system. Without this
# one, each batch would fault its working arrays in afresh, and threads would queue to do so.
np.empty(16 << 20, np.uint8)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Context:
    scratch: Path | None = None
    """Folder for temporary files; the system's by default."""
    on_progress: Callable[[float], None] = lambda _: None
    """Called between blocks, on the calling thread, with 0 to 1. It cancels the work by raising."""
    threads: Callable[[], int] = usable_cores
    """How many cores the work may use now. Asked again for each block."""
    findings: list[Finding] = field(default_factory=list)

    @property
    def warnings(self) -> list[Notice]:
        return warnings_of(self.findings)

    def tell(
        self,
        severity: Severity,
        code: str,
        message: str,
        tracks: Sequence[int] = (),
        /,
        *,
        remark: str | None = None,
        **values: JsonValue,
    ) -> None:
        """Note a finding, unless the same has been noted already."""
        finding = Finding(
            code=code, severity=severity, tracks=list(tracks), values=values, message=message, remark=remark
        )
        if finding not in self.findings:
            self.findings.append(finding)

    def warn(self, code: str, message: str, tracks: Sequence[int] = (), /, **values: JsonValue) -> None:
        self.tell("warning", code, message, tracks, remark=None, **values)

    def part(self, start: float, stop: float) -> "Context":
        """The context of a step that takes this share of the progress."""
        return replace(self, on_progress=lambda done: self.on_progress(start + done * (stop - start)))

    def alone(self) -> "Context":
        """For many small steps, over which threads would only wait for each other."""
        return replace(self, threads=lambda: 1)

    def share(self, index: int, count: int) -> "Context":
        """The context of one of `count` equal steps."""
        return self.part(index / count, (index + 1) / count)

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        """`function` of each item, in order, on as many cores as are free."""

        def after(before: list[Future[Value]], item: Item) -> Value:
            wait(before)
            return function(item)

        pending: deque[Future[Value]] = deque()
        with ThreadPoolExecutor(size := min(usable_cores(), MOST_THREADS)) as pool:
            try:
                for index, item in enumerate(items):
                    self.on_progress(index / len(items))
                    threads = min(self.threads(), MOST_THREADS, len(items))
                    # One item more than threads, so that none idles while the caller takes a result.
                    ahead = min(threads + 1, len(items) - index) if threads > 1 else 0
                    while len(pending) < ahead:
                        # The pool may have more threads than the work is allowed now.
                        before = [pending[-threads]] if len(pending) >= threads < size else []
                        pending.append(pool.submit(after, before, items[index + len(pending)]))
                    yield pending.popleft().result() if pending else function(item)
            finally:
                pool.shutdown(cancel_futures=True)
        self.on_progress(1.0)

    def blocks(self, signal: Signal) -> Iterator[Block]:
        """The whole signal, block after block."""
        return self.map(lambda span: signal.read(*span), signal.spans())
