"""`uncomb mix` and the other operations, run on this machine with no server."""

import os
import signal
import sys
from collections.abc import Sequence

from service.cli.arguments import limit_library_threads
from service.cli.operations.stopping import Stopped, stop_on_signals


def main(operation: str, arguments: Sequence[str]) -> int:
    limit_library_threads()
    try:
        with stop_on_signals() as check_stopped:
            # It takes a second to load, in which Ctrl-C has to work too.
            from service.cli.operations.running import run

            return run(operation, arguments, check_stopped)
    except Stopped as stopped:
        return 128 + stopped.signal
    except BrokenPipeError:
        # Python would try the pipe again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
