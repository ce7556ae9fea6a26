"""A pool process loads the kernels before it takes a job. The first start ever has to compile them."""

import fcntl
import gc
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dsp.running import warming

log = logging.getLogger(__name__)

_QUIET_SECONDS = 5


def warm_up() -> None:
    try:
        with _telling_of_the_wait(), _one_process_first():
            warming.warm_up()
    except Exception:
        log.exception("the kernels were not warmed, so the first jobs will be slow")
    # Or a job now and then would wait for the collector to go through all of the compiler's objects.
    gc.freeze()
    log.info("ready for jobs")


@contextmanager
def _telling_of_the_wait() -> Iterator[None]:
    started, done = time.monotonic(), threading.Event()

    def tell() -> None:
        pause = _QUIET_SECONDS
        while not done.wait(pause):
            log.info(
                "compiling the kernels, which only the first start does; jobs are queued until then",
                extra={"seconds": round(time.monotonic() - started)},
            )
            pause = 3 * _QUIET_SECONDS

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        done.set()


@contextmanager
def _one_process_first() -> Iterator[None]:
    """The others wait for it and then all load what it compiled, instead of each compiling the same."""
    # All who share the cache share this file, and locking it needs no right to write.
    with Path(warming.__file__).open("rb") as lock:
        with suppress(OSError):
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                fcntl.flock(lock, fcntl.LOCK_SH)
                fcntl.flock(lock, fcntl.LOCK_UN)
        yield
