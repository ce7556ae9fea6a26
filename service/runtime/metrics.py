"""Prometheus metrics. Most come from the database, so every API process tells the same."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from store.queue import DURATION_BUCKETS
from store.stores import Stores


class Metrics(Collector):
    def __init__(self, stores: Stores) -> None:
        self._stores = stores
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.requests = Histogram(
            "uncomb_http_request_seconds",
            "Time that this process took to answer.",
            ["route", "status"],
            registry=self._registry,
        )

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield from self._of_jobs()
        workers, processes = self._stores.roster.live()
        yield GaugeMetricFamily("uncomb_workers", "Workers that are alive and take jobs.", workers)
        yield GaugeMetricFamily("uncomb_worker_slots", "Jobs that those workers can run at once.", processes)
        yield from self._of_webhooks()

    def _of_webhooks(self) -> Iterator[Metric]:
        pending, overdue = self._stores.webhooks.backlog()
        yield GaugeMetricFamily(
            "uncomb_webhooks_pending", "Webhooks that are still to be delivered.", pending
        )
        yield GaugeMetricFamily(
            "uncomb_webhook_overdue_seconds",
            "How long the oldest due webhook has waited for a sender.",
            overdue,
        )
        attempts = CounterMetricFamily("uncomb_webhook_attempts", "Attempts at webhooks.", labels=["outcome"])
        for outcome, count in self._stores.webhooks.tallies().items():
            attempts.add_metric([outcome], count)
        yield attempts

    def _of_jobs(self) -> Iterator[Metric]:
        waiting, running, age = self._stores.queue.depth()
        yield GaugeMetricFamily("uncomb_jobs_queued", "Jobs that wait for a worker.", waiting)
        yield GaugeMetricFamily("uncomb_jobs_running", "Jobs that a worker holds.", running)
        yield GaugeMetricFamily("uncomb_queue_age_seconds", "Age of the oldest waiting job.", age)

        tallies = self._stores.queue.tallies()
        counts: Counter[tuple[str, ...]] = Counter()
        for tally in tallies:
            counts[tally.operation, tally.status, tally.error_code] += tally.jobs
        ended = CounterMetricFamily(
            "uncomb_jobs_ended", "Jobs that have ended.", labels=["operation", "status", "code"]
        )
        for labels, count in counts.items():
            ended.add_metric(labels, count)
        yield ended

        durations = HistogramMetricFamily(
            "uncomb_job_seconds", "Running time of jobs that succeeded.", labels=["operation"]
        )
        succeeded = [tally for tally in tallies if tally.status == "succeeded"]
        for operation in {tally.operation for tally in succeeded}:
            own = [tally for tally in succeeded if tally.operation == operation]
            buckets = [
                (
                    str(bound).replace("inf", "+Inf"),
                    sum(tally.jobs for tally in own if tally.at_most_seconds <= bound),
                )
                for bound in DURATION_BUCKETS
            ]
            durations.add_metric([operation], buckets, sum(tally.seconds for tally in own))
        yield durations
