import threading
import time

import pytest

from dsp.core import context
from dsp.core.context import Context


@pytest.mark.parametrize("threads", [1, 2, 3, 4])
def test_map_keeps_the_order_and_uses_just_the_threads_allowed(monkeypatch, threads):
    monkeypatch.setattr(context, "usable_cores", lambda: 4)
    together, running, counts = threading.Barrier(threads, timeout=60), set(), []

    def square(item):
        running.add(item)
        together.wait()
        time.sleep(0.01)  # so that one thread too many has time to start
        counts.append(len(running))
        running.remove(item)
        return item**2

    assert list(Context(threads=lambda: threads).map(square, range(12))) == [n**2 for n in range(12)]
    assert max(counts) == threads
