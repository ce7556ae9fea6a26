"""Processes beside the API, for work that holds the GIL or can crash.

One's standard input is a socket, on which tasks come and answers go. It ends when that closes, however
the API ends.
"""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NoReturn


def start_helper(module: str) -> tuple[Connection, subprocess.Popen[bytes]]:
    ours, theirs = socket.socketpair()
    with theirs:
        # In a group of its own, so that Ctrl-C reaches only the API.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module], stdin=theirs.fileno(), process_group=0
        )
    return Connection(ours.detach()), process


def run_helper(serve: Callable[[Connection], None]) -> NoReturn:
    """The helper's own end."""
    # systemd signals every process of a service, and the API needs this one while it drains.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        serve(Connection(sys.stdin.fileno()))
    # Nobody waits for the tasks that are left, and their temporary files have no names.
    os._exit(0)
