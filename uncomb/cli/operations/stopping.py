"""Turns the signals that end a command into an exception, so that unfinished files are removed."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = number


@contextmanager
def stop_on_signals() -> Iterator[Callable[[], None]]:
    """Gives a check that raises again, since a decoder's callback may have swallowed the exception."""
    received: list[int] = []

    def check() -> None:
        if received:
            raise Stopped(received[0])

    def receive(number: int, _: object) -> None:
        received.append(number)
        # A second Ctrl-C must not break into the cleaning up.
        if len(received) == 1:
            check()

    # What `nohup` or the shell has set to be ignored stays ignored.
    watched = [
        n for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, receive) for number in watched}
    try:
        yield check
    except Exception:
        check()  # a library may have turned the interruption into an error of its own
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
