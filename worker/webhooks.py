"""Sends the webhooks that are due. It runs beside the pool, so it never waits for a job."""

import json
import logging
import threading
import time

import httpx

from store import tables
from store.logs import log_fields
from store.stores import Stores
from worker.documents import Job
from worker.outgoing import RefusedAddressError, describe, guarded_client
from worker.sweeper import repeat

log = logging.getLogger(__name__)

_SENDERS = 32
_POLL_SECONDS = 0.25


class Webhooks:
    def __init__(self, stores: Stores) -> None:
        self._stores = stores
        self._free_senders = threading.Semaphore(_SENDERS)

    def start(self) -> None:
        repeat(self.send_due, _POLL_SECONDS)

    def send_due(self) -> None:
        while True:
            # A claim that waited for a sender could lapse, and the webhook would be sent twice.
            with self._free_senders:
                # It outlasts the wait for an answer, which is one lease long.
                job = self._stores.deliveries.claim(1.5 * self._stores.settings.lease_seconds)
            if job is None:
                return
            self._free_senders.acquire()
            threading.Thread(target=self._deliver, args=[job], daemon=True).start()

    def _deliver(self, job: tables.Job) -> None:
        with log_fields(job_id=job.id, request_id=job.request_id):
            try:
                error, final = self._post(job)
                self._stores.deliveries.record(job, error, final=final)
                log.info("webhook failed" if error else "webhook delivered", extra={"cause": error})
            except Exception:
                log.exception("webhook not recorded, so it will be sent again")
            finally:
                self._free_senders.release()

    def _post(self, job: tables.Job) -> tuple[str | None, bool]:
        """What went wrong, if anything, and whether that rules out another attempt."""
        settings = self._stores.settings
        document = Job.of(job).model_dump(mode="json")
        event = {"type": f"job.{job.status}", "timestamp": document["finished_at"], "data": document}
        body = json.dumps(event).encode()
        headers = self._stores.signer.webhook_headers(job.tenant, job.id, int(time.time()), body)
        headers["Content-Type"] = "application/json"
        try:
            with (
                guarded_client(settings.allowed_url_hosts, timeout=settings.lease_seconds) as client,
                client.stream("POST", job.spec["webhook"], content=body, headers=headers) as response,
            ):
                response.raise_for_status()
        except httpx.HTTPStatusError as error:
            return describe(error), error.response.status_code == 410
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return describe(error), isinstance(error, RefusedAddressError)
        return None, False
