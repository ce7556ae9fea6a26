"""`uncomb mix` and the other operations, run on this machine with no server."""

import gc
import os
import signal
from collections.abc import Callable, Sequence
from functools import cache

from uncomb.cli.operations.stopping import Stopped, stop_on_signals


def main(operation: str, arguments: Sequence[str]) -> int:
    # The work spreads itself over the cores. BLAS's own threads would fight it for them.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        with stop_on_signals() as check_stopped:
            # It takes a second to load, in which Ctrl-C has to work too.
            return _loaded()(operation, arguments, check_stopped)
    except Stopped as stopped:
        return _die_of(stopped.signal)
    except BrokenPipeError:
        return _die_of(signal.SIGPIPE)


@cache
def _loaded() -> Callable[[str, Sequence[str], Callable[[], None]], int]:
    # Imports make many objects and next to no garbage. Collecting among them, also at exit, would take longer
    # than a short job.
    gc.disable()
    try:
        from uncomb.cli.operations.running import run
    finally:
        gc.freeze()
        gc.enable()
    return run


def _die_of(number: int) -> int:
    """A shell ends its loop on Ctrl-C only if the command died of the signal, not if it merely exited."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    return 128 + number
