"""Many small jobs on separate processes, calm and under faults: python -m benchmarks.load

Two API processes and the workers share Valkey, PostgreSQL and SeaweedFS, all on loopback. Each job is the sum
of two one-second tracks that no other job has: a client uploads them, waits, downloads the mix and checks it.
The exit status is 1 if a job is lost, finished twice or wrong.
"""

import argparse
import itertools
import json
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.stack.backends import Backends, running_backends
from benchmarks.stack.client import Client, Json, noise, sum_of, wav
from benchmarks.stack.deployments import Cluster, ready
from benchmarks.stack.processes import Process

_PROBE_SECONDS = 0.02


@dataclass(frozen=True)
class Plan:
    title: str
    workers: int
    jobs: int
    clients: int
    kill_every_seconds: float | None = None
    """With it, the broker is also restarted, half way."""


class Run:
    def __init__(self, plan: Plan, cluster: Cluster) -> None:
        self._plan = plan
        self._cluster = cluster
        self._apis = [cluster.api(machine) for machine in range(2)]
        self._workers = [cluster.worker(machine) for machine in range(plan.workers)]
        self._numbers = itertools.count()
        self._accepted: list[Json] = []
        self._right: set[str] = set()
        self._latencies: list[float] = []
        self._faults: Counter[str] = Counter()
        self._over = threading.Event()
        for process in (*self._apis, *self._workers):
            ready(process)

    def measure(self) -> dict[str, str]:
        plan, cpu_before, started = self._plan, self._cpu_seconds(), time.monotonic()
        with ThreadPoolExecutor(plan.clients + 2) as pool:
            watchers = [pool.submit(self._probe), pool.submit(self._do_harm)]
            try:
                list(pool.map(self._be_a_client, range(plan.clients)))
            finally:
                self._over.set()
            seconds = time.monotonic() - started
            for watcher in watchers:
                watcher.result()
        median, p99 = 1000 * np.percentile(self._latencies, [50, 99])
        costs = {
            f"CPU for a job: {role}": "" if self._faults else f"{1000 * (used - before) / plan.jobs:.1f} ms"
            for (role, used), before in zip(self._cpu_seconds().items(), cpu_before.values(), strict=True)
        }
        return {
            "Jobs": str(plan.jobs),
            "Workers killed": str(self._faults["worker"]),
            "Broker restarts": str(self._faults["broker"]),
            **{name: str(count) for name, count in self._audit().items()},
            "Jobs a second": f"{plan.jobs / seconds:.1f}",
            "Status request, median": f"{median:.0f} ms",
            "Status request, 99th percentile": f"{p99:.0f} ms",
            **costs,
        }

    def _be_a_client(self, index: int) -> None:
        with Client(self._cluster.urls[index % 2]) as api:
            while (number := next(self._numbers)) < self._plan.jobs:
                tracks = [noise(1, seed=2 * number + side) for side in (0, 1)]
                parts = [("file", wav(track)) for track in tracks]
                job = api.json("POST", "/v1/jobs", data={"spec": json.dumps(sum_of())}, files=parts)
                self._accepted.append(job)
                job = api.finish(job)
                if job["status"] == "succeeded" and np.array_equal(api.audio(job), tracks[0] + tracks[1]):
                    self._right.add(job["id"])

    def _probe(self) -> None:
        """Asks each API in turn for the newest job's status, throughout."""
        with Client(self._cluster.urls[0]) as first, Client(self._cluster.urls[1]) as second:
            apis = itertools.cycle([first, second])
            while not self._over.wait(_PROBE_SECONDS):
                if self._accepted:
                    asked = time.perf_counter()
                    next(apis).job(self._accepted[-1])
                    self._latencies.append(time.perf_counter() - asked)

    def _do_harm(self) -> None:
        """A killed worker is started again at once, as an orchestrator would do."""
        if (period := self._plan.kill_every_seconds) is None:
            return
        started = time.monotonic()
        while not self._over.wait(0.05):
            if time.monotonic() - started > period * (self._faults["worker"] + 1):
                machine = self._faults["worker"] % len(self._workers)
                self._workers[machine].kill()
                self._workers[machine] = self._cluster.worker(machine)
                self._faults["worker"] += 1
            if not self._faults["broker"] and 2 * len(self._accepted) > self._plan.jobs:
                self._cluster.backends.valkey.stop()
                self._cluster.backends.valkey.start()
                self._faults["broker"] += 1

    def _audit(self) -> dict[str, int]:
        with Client(self._cluster.url) as api:
            jobs, files = api.everything("jobs"), api.everything("files")
            endings = round(api.metric("uncomb_jobs_ended_total"))
        succeeded = {job["id"] for job in jobs if job["status"] == "succeeded"}
        successes = [entry["job_id"] for entry in self._cluster.logged("job succeeded")]
        # A second ending would show in the count of endings, in the workers' logs or as a fourth file.
        surplus = endings - len(jobs), len(successes) - len(set(successes)), len(files) - 3 * len(jobs)
        return {
            "Started again": sum(job["attempts"] > 1 for job in jobs),
            "Lost": len({job["id"] for job in self._accepted} - succeeded),
            "Finished twice": max(0, *surplus),
            "Wrong outputs": len(succeeded - self._right),
        }

    def _cpu_seconds(self) -> dict[str, float]:
        backends = self._cluster.backends
        roles: dict[str, list[Process]] = {
            "API": self._apis,
            "workers": self._workers,
            "servers": [backends.valkey.process, backends.postgres.process, backends.seaweed.process],
        }
        used = {role: sum(process.cpu_seconds() for process in group) for role, group in roles.items()}
        return used | {"clients": time.process_time()}


def measure(plan: Plan, backends: Backends) -> dict[str, str]:
    with (
        tempfile.TemporaryDirectory(prefix="uncomb-load-") as folder,
        Cluster(Path(folder), backends) as cluster,
    ):
        return Run(plan, cluster).measure()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000, help="jobs in each of the three runs")
    parser.add_argument("--clients", type=int, default=32, help="each has one job under way at a time")
    parser.add_argument("--kill-every", type=float, default=10, help="seconds between kills of a worker")
    options = parser.parse_args()
    plans = [
        Plan("One worker", 1, options.jobs, options.clients),
        Plan("Two workers", 2, options.jobs, options.clients),
        Plan("Two workers, with faults", 2, options.jobs, options.clients, options.kill_every),
    ]
    with running_backends() as backends:
        results = [measure(plan, backends) for plan in plans]
    print(f"| | {' | '.join(plan.title for plan in plans)} |\n|---{'|--:' * len(plans)}|")
    for name in results[0]:
        print(f"| {name} | {' | '.join(result[name] for result in results)} |")
    return any(
        result[name] != "0" for result in results for name in ("Lost", "Finished twice", "Wrong outputs")
    )


if __name__ == "__main__":
    sys.exit(main())
