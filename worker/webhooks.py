"""Sends the webhooks that are due. It runs beside the pool, so it never waits for a job."""

import asyncio
import json
import logging
import threading
import time
from collections import Counter

import httpx

from contract.documents import Job
from store import tables
from store.logs import log_fields
from store.stores import Stores
from worker.outgoing import FAILURES, RefusedAddressError, asked_pause, describe, guarded_client
from worker.sweeper import repeat

log = logging.getLogger(__name__)

_SENDERS = 512
_SENDERS_FOR_A_TENANT = 16
"""So that a tenant whose receiver hangs leaves the other senders free."""
_POLL_SECONDS = 0.25


class Sender:
    def __init__(self, stores: Stores) -> None:
        self._stores = stores
        self._lock = threading.Lock()
        self._under_way: Counter[str] = Counter()
        self._stopping = False

    @property
    def is_idle(self) -> bool:
        return not self._under_way

    def start(self) -> None:
        repeat(self.send_due, _POLL_SECONDS)

    def stop(self) -> None:
        """Those under way go on."""
        self._stopping = True

    def send_due(self) -> None:
        while not self._stopping:
            with self._lock:
                under_way = self._under_way.copy()
            if under_way.total() >= _SENDERS:
                return
            busy = [tenant for tenant, count in under_way.items() if count >= _SENDERS_FOR_A_TENANT]
            # The claim outlasts the attempt, which has one lease for everything.
            job = self._stores.webhooks.claim(1.5 * self._stores.settings.lease_seconds, but_for=busy)
            if job is None:
                return
            with self._lock:
                self._under_way[job.tenant] += 1
            threading.Thread(target=self._send, args=[job], daemon=True).start()

    def _send(self, job: tables.Job) -> None:
        try:
            with log_fields(job_id=job.id, request_id=job.request_id):
                asyncio.run(self._attempt(job))
        except Exception:
            log.exception("webhook not recorded, so it will be sent again", extra={"job_id": job.id})
        finally:
            with self._lock:
                self._under_way -= Counter([job.tenant])

    async def _attempt(self, job: tables.Job) -> None:
        try:
            async with asyncio.timeout(self._stores.settings.lease_seconds):
                await self._post(job)
        except (*FAILURES, TimeoutError) as error:
            is_gone = isinstance(error, httpx.HTTPStatusError) and error.response.status_code == 410
            final = is_gone or isinstance(error, RefusedAddressError)
            self._stores.webhooks.record(job, describe(error), final=final, asked_pause=asked_pause(error))
            log.info("webhook failed", extra={"cause": describe(error)})
        else:
            self._stores.webhooks.record(job, None)
            log.info("webhook delivered")

    async def _post(self, job: tables.Job) -> None:
        settings = self._stores.settings
        document = Job.of(job).model_dump(mode="json")
        event = {"type": f"job.{job.status}", "timestamp": document["finished_at"], "data": document}
        body = json.dumps(event).encode()
        # Receivers drop an id that they have seen, and the end of a retried job is news.
        message_id = f"{job.id}_{job.retries}" if job.retries else job.id
        headers = self._stores.signer.webhook_headers(job.tenant, message_id, int(time.time()), body)
        headers["Content-Type"] = "application/json"
        async with (
            guarded_client(settings.allowed_url_hosts, timeout=settings.lease_seconds) as client,
            client.stream("POST", job.spec["webhook"], content=body, headers=headers) as response,
        ):
            response.raise_for_status()
