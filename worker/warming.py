"""A pool process loads the commonest kernels before it takes a job.

The first start has to compile them, which takes about a minute. No job waits for all of that: a process of
low priority does it, the commonest first, and a job that needs a kernel sooner compiles that one itself.
"""

import fcntl
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from dsp.running import warming

log = logging.getLogger(__name__)

_NICENESS = 10


def warm_up() -> None:
    try:
        if not warming.load_kernels() and (lock := _sole_right_to_compile()):
            log.info("compiling the kernels, which only the first start does; jobs are slower until then")
            threading.Thread(target=_compile_aside, args=[lock], name="compiling", daemon=True).start()
    except Exception:
        log.exception("the kernels were not warmed, so the first jobs will be slow")
    log.info("ready for jobs")


def _sole_right_to_compile() -> BinaryIO | None:
    """None if another process is at it."""
    # All who share the cache share this file, and locking it needs no right to write.
    lock = Path(warming.__file__).open("rb")  # noqa: SIM115
    with suppress(OSError):  # a file system with no locks
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            return None
    return lock


def _compile_aside(lock: BinaryIO) -> None:
    """In a thread of this process, the compiler would hold up the jobs."""
    started = time.monotonic()
    command = [sys.executable, "-P", "-m", __name__]
    with lock, subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as compiler:
        status = compiler.wait()
    if status:
        log.warning("the kernels were not compiled, so the first jobs will be slow", extra={"status": status})
    else:
        log.info("compiled the kernels", extra={"seconds": round(time.monotonic() - started)})


def _end_with_parent() -> None:
    """Standard input closes when the pool's process ends, however it does."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    os.nice(_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warming.warm_up()
