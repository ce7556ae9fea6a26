"""The viewing process. Its standard input is a socket, on which tasks come and answers go."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

from service.views.shelf import Shelf
from store.errors import ProblemError
from store.logs import configure_logs
from worker.problems import as_problem
from worker.sweeper import repeat

# Enough that a preview need not wait behind passes over long files; few enough to bound the memory.
_TASKS_AT_ONCE = 12
_TIDYING_SECONDS = 10


def serve(connection: Connection) -> None:
    settings = connection.recv()
    configure_logs(settings.log_level)
    shelf = Shelf(settings)
    repeat(shelf.tidy, _TIDYING_SECONDS)
    sending = threading.Lock()

    def answer(number: int, task: Callable[[Shelf], object]) -> None:
        value, refusal = None, None
        try:
            value = task(shelf)
        except Exception as error:
            # An exception with keyword arguments does not pickle, but the call that makes it does.
            problem = as_problem(error)
            refusal = partial(
                ProblemError, problem.status, problem.code, problem.detail, headers=problem.headers
            )
        with sending:
            connection.send((number, value, refusal))

    pool = ThreadPoolExecutor(_TASKS_AT_ONCE)
    while True:
        pool.submit(answer, *connection.recv())


if __name__ == "__main__":
    with suppress(EOFError, OSError):
        serve(Connection(sys.stdin.fileno()))
    # Nobody waits for the tasks that are left, and their temporary files have no names.
    os._exit(0)
