"""Many small jobs on separate processes, calm and under faults: python -m benchmarks.load

Two API processes and the workers share Valkey, PostgreSQL and SeaweedFS, all on loopback. Each job is the sum
of two one-second tracks that no other job has: a client uploads them, waits, downloads the mix and checks it.
Under faults it repeats a request that failed, with its Idempotency-Key, on the other API.
The exit status is 1 if a job is lost, doubled or wrong.
"""

import argparse
import io
import itertools
import json
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import soundfile

from testbed.stack.backends import Backends, running_backends
from testbed.stack.client import Client, Json, noise, sum_of, wav
from testbed.stack.deployments import Cluster, ready
from testbed.stack.processes import PATIENCE, Process

_PROBE_SECONDS = 0.02
_FREEZE_SECONDS = 30
"""Longer than a lease, and than a request waits for the database."""
_HARMS = ("Workers killed", "APIs killed", "Broker restarts", "Database freezes", "Storage freezes")


@dataclass(frozen=True)
class Plan:
    title: str
    workers: int
    jobs: int
    clients: int
    kill_every_seconds: float | None = None
    """With it, each of the other faults also happens once."""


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
        self._repeats: list[str] = []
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
            **{harm: str(self._faults[harm]) for harm in _HARMS},
            "Requests repeated": str(len(self._repeats)),
            **{name: str(count) for name, count in self._audit().items()},
            "Jobs a second": f"{plan.jobs / seconds:.1f}",
            "Status request, median": f"{median:.0f} ms",
            "Status request, 99th percentile": f"{p99:.0f} ms",
            **costs,
        }

    def _be_a_client(self, index: int) -> None:
        with Client(self._cluster.urls[index % 2]) as own, Client(self._cluster.urls[1 - index % 2]) as other:
            while (number := next(self._numbers)) < self._plan.jobs:
                self._mix(number, [own, other])

    def _mix(self, number: int, apis: list[Client]) -> None:
        tracks = [noise(1, seed=2 * number + side) for side in (0, 1)]
        form = {"data": {"spec": json.dumps(sum_of())}, "files": [("file", wav(track)) for track in tracks]}
        key = {"Idempotency-Key": str(number)} if self._plan.kill_every_seconds else {}
        job = self._ask(apis, "POST", "/v1/jobs", headers=key, **form).json()
        self._accepted.append(job)
        deadline = time.monotonic() + PATIENCE
        while job["status"] in ("queued", "running") and time.monotonic() < deadline:
            job = self._ask(apis, "GET", f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=10"}).json()
        if job["status"] == "succeeded":
            mix = soundfile.read(io.BytesIO(self._ask(apis, "GET", job["outputs"][0]["url"]).content))[0]
            if np.array_equal(mix, tracks[0] + tracks[1]):
                self._right.add(job["id"])

    def _ask(self, apis: list[Client], method: str, path: str, **options: Any) -> httpx.Response:
        """Only a broken connection or a 503 is excused, and only under faults."""
        deadline = time.monotonic() + (PATIENCE if self._plan.kill_every_seconds else 0)
        for api in itertools.cycle(apis):
            with suppress(httpx.TransportError):
                if (response := api.request(method, path, **options)).status_code != 503:
                    return response.raise_for_status()
            if time.monotonic() > deadline:
                break
            self._repeats.append(path)
            time.sleep(0.5)
        raise TimeoutError(f"{method} {path} was not answered")

    def _probe(self) -> None:
        """Asks each API in turn for the newest job's status, throughout."""
        with Client(self._cluster.urls[0]) as first, Client(self._cluster.urls[1]) as second:
            apis = itertools.cycle([first, second])
            while not self._over.wait(_PROBE_SECONDS):
                if self._accepted:
                    asked = time.perf_counter()
                    with suppress(httpx.TransportError):
                        next(apis).get(f"/v1/jobs/{self._accepted[-1]['id']}")
                        self._latencies.append(time.perf_counter() - asked)

    def _do_harm(self) -> None:
        """What is killed is started again at once, as an orchestrator would do."""
        if (period := self._plan.kill_every_seconds) is None:
            return
        backends = self._cluster.backends
        once: list[Callable[[], None]] = [
            self._kill_api,
            self._restart_broker,
            lambda: self._freeze(backends.postgres.process, "Database freezes"),
            lambda: self._freeze(backends.seaweed.process, "Storage freezes"),
        ]
        spacing, done, last_kill = self._plan.jobs / (len(once) + 1), 0, time.monotonic()
        while not self._over.wait(0.05):
            if time.monotonic() - last_kill > period:
                self._kill_worker()
                last_kill = time.monotonic()
            if done < len(once) and len(self._accepted) > spacing * (done + 1):
                once[done]()
                done += 1

    def _kill_worker(self) -> None:
        machine = self._faults["Workers killed"] % len(self._workers)
        self._workers[machine].kill()
        self._workers[machine] = self._cluster.worker(machine)
        self._faults["Workers killed"] += 1

    def _kill_api(self) -> None:
        self._apis[1].kill()
        self._apis[1] = self._cluster.api(1)
        self._faults["APIs killed"] += 1

    def _restart_broker(self) -> None:
        with self._cluster.backends.valkey.away():
            self._faults["Broker restarts"] += 1

    def _freeze(self, server: Process, harm: str) -> None:
        with server.frozen():
            time.sleep(_FREEZE_SECONDS)
        self._faults[harm] += 1

    def _audit(self) -> dict[str, int]:
        with Client(self._cluster.url) as api:
            jobs, files = api.everything("jobs"), api.everything("files")
            endings = round(api.metric("uncomb_jobs_ended_total"))
        succeeded = {job["id"] for job in jobs if job["status"] == "succeeded"}
        successes = [entry["job_id"] for entry in self._cluster.logged("job succeeded")]
        # A job made or ended twice would show in the endings, in the workers' logs or in the files.
        surplus = (
            endings - self._plan.jobs,
            len(successes) - len(set(successes)),
            len(files) - 3 * self._plan.jobs,
        )
        return {
            "Started again": sum(job["attempts"] > 1 for job in jobs),
            "Lost": len({job["id"] for job in self._accepted} - succeeded),
            "Doubled": max(0, *surplus),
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
    parser.add_argument("--jobs", type=int, default=1000, help="jobs in each of the two calm runs")
    parser.add_argument("--fault-jobs", type=int, default=10_000, help="jobs in the run with faults")
    parser.add_argument("--clients", type=int, default=32, help="each has one job under way at a time")
    parser.add_argument("--kill-every", type=float, default=30, help="seconds between kills of a worker")
    options = parser.parse_args()
    plans = [
        Plan("One worker", 1, options.jobs, options.clients),
        Plan("Two workers", 2, options.jobs, options.clients),
        Plan("Two workers, with faults", 2, options.fault_jobs, options.clients, options.kill_every),
    ]
    plans = [plan for plan in plans if plan.jobs]
    with running_backends() as backends:
        results = [measure(plan, backends) for plan in plans]
    print(f"| | {' | '.join(plan.title for plan in plans)} |\n|---{'|--:' * len(plans)}|")
    for name in results[0]:
        print(f"| {name} | {' | '.join(result[name] for result in results)} |")
    return any(result[name] != "0" for result in results for name in ("Lost", "Doubled", "Wrong outputs"))


if __name__ == "__main__":
    sys.exit(main())
