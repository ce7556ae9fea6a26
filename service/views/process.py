"""The viewing process."""

import gc
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing.connection import Connection

from contract.problems import as_problem
from service.runtime.helpers import run_helper
from service.views.cache import TrackCache
from store.errors import ProblemError
from store.logs import configure_logs
from worker.sweeper import repeat

# Enough that a preview need not wait behind passes over long files; few enough to bound the memory.
_TASKS_AT_ONCE = 12


def serve(connection: Connection) -> None:
    settings = connection.recv()
    configure_logs(settings.log_level)
    cache = TrackCache(settings)
    gc.freeze()  # so that closing a file is quick
    repeat(cache.tidy, settings.sweep_seconds)
    sending = threading.Lock()

    def answer(number: int, task: Callable[[TrackCache], object]) -> None:
        value, refusal = None, None
        try:
            value = task(cache)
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
    run_helper(serve)
