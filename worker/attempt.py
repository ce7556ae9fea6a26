"""One attempt at a job: fetch the inputs, run it, store the outputs, and only then deliver them."""

import gc
import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath

from contract.destinations import destinations, upload_urls
from contract.documents import error_record
from contract.problems import as_problem
from contract.specs import parse_spec
from contract.urls import name_in_url
from dsp.core.context import Context
from dsp.files.timelines.namesakes import namesakes
from dsp.operations.base import RenderingSpec
from dsp.running.execution import Execution, InputFile, OutputFile, execute
from store.database import OUTAGES
from store.errors import ProblemError, StorageError
from store.objects import for_each
from store.queue import DeliveryState
from store.stores import Stores
from store.tables import File, Job, Json
from store.webhooks import jittered
from worker.audio import NO_NAME, content_lost, file_record, limits_of, safe_name
from worker.lease import Lease, LeaseLostError
from worker.transfers.moving import Transfers
from worker.transfers.remote import TransferError

log = logging.getLogger(__name__)

_LONGEST_PAUSE = 60
"""Between tries at a delivery. The first is a second, and each is twice the last."""


class Attempt:
    def __init__(self, job: Job, lease: Lease, stores: Stores, threads: Callable[[], int]) -> None:
        self._job = job
        self._lease = lease
        self._stores = stores
        self._threads = threads
        self._transfers = Transfers(job.tenant, stores, lease)
        self._staged: list[File] = []
        self._copies: dict[str, Path] = {}
        """Of the stored files that are whole in the scratch folder, by id."""

    def run(self, on_end: Callable[[], None]) -> None:
        """`on_end` is called once the attempt's last change is recorded, ahead of the tidying up."""
        log.info("job started", extra={"operation": self._job.operation, "attempt": self._job.attempts})
        started, failure = time.monotonic(), None
        try:
            with self._stores.scratch.folder() as folder:
                succeeded = self._work(folder)
                on_end()
            if succeeded:
                log.info("job succeeded", extra={"seconds": round(time.monotonic() - started, 3)})
        except LeaseLostError:
            log.info("job dropped, since this worker no longer holds it")
        except Exception as error:
            failure = error_record(as_problem(error))
        # Nameless temporary files last as long as their objects. A full disk needs their room for the record.
        gc.collect()
        if failure:
            self._fail(failure)
            on_end()
        with suppress(*OUTAGES):
            self._stores.files.abandon(self._staged)

    def _work(self, folder: Path) -> bool:
        """Whether the job has succeeded."""
        queue = self._stores.queue
        if delivery := DeliveryState.of(self._job):
            return self._deliver(self._job.outputs, delivery, folder)
        result = self._compute(folder)
        if not upload_urls(self._job.spec):
            self._publish(result, queue.succeed)
            return True
        outputs = self._publish(result, queue.keep)
        return self._deliver(outputs, DeliveryState(len(outputs)), folder)

    def _fail(self, failure: Json) -> None:
        with suppress(LeaseLostError):
            if self._lease.persist(lambda: self._stores.queue.fail(self._job, failure)):
                log.info("job failed", extra={"code": failure["code"]})

    def _compute(self, folder: Path) -> Execution:
        spec = parse_spec(self._job.spec)
        if isinstance(spec, RenderingSpec):
            self._lease.persist(partial(self._stores.quotas.check_storage, self._job.tenant, 1))
        outputs = folder / "outputs"
        outputs.mkdir()
        context = Context(scratch=folder, on_progress=self._on_progress, threads=self._threads)
        inputs = self._gather(self._job.spec["inputs"], folder, context)
        return execute(spec, inputs, outputs, context, limits_of(self._stores.settings))

    def _on_progress(self, progress: float) -> None:
        self._lease.report(progress)
        self._stores.scratch.check_room()

    def _gather(self, sources: list[Json], folder: Path, context: Context) -> list[InputFile]:
        ids = list(dict.fromkeys(source["file"] for source in sources if source.get("file")))
        files = self._lease.persist(lambda: self._stores.files.get_all(self._job.tenant, ids))
        paths = self._paths_of(files, folder)
        found = {
            file.id: InputFile(path, file.path or file.name, PurePosixPath(file.name).stem)
            for file, path in zip(files, paths, strict=True)
        }
        urls = dict.fromkeys(source["url"] for source in sources if source.get("url"))
        downloads = {url: folder / f"download{number}" for number, url in enumerate(urls)}
        self._transfers.download(downloads)
        found |= {url: InputFile(path, safe_name(name_in_url(url))) for url, path in downloads.items()}
        inputs = [found[source.get("file") or source["url"]] for source in sources]
        if self._job.operation == "align" or any(file.has_picture for file in files):
            _warn_of_namesakes(inputs, context)
        return inputs

    def _paths_of(self, files: Sequence[File], folder: Path) -> list[Path]:
        """Where stored files can be read: in place, or else as copies in `folder`."""
        objects = self._stores.objects
        remote = [file for file in files if objects.path(file.id) is None]
        self._lease.persist(lambda: for_each(lambda file: self._copy(file, folder / file.id), remote))
        paths = [objects.path(file.id) or self._copies[file.id] for file in files]
        for file, path in zip(files, paths, strict=True):
            if not path.exists():
                raise content_lost(file)
        return paths

    def _copy(self, file: File, path: Path) -> None:
        if file.id in self._copies:
            return
        self._stores.scratch.check_room(file.size)
        try:
            with path.open("wb") as copy:
                for chunk in self._stores.objects.read(file.id, 0, file.size):
                    self._lease.check()
                    copy.write(chunk)
        except FileNotFoundError:
            raise content_lost(file) from None
        self._copies[file.id] = path

    def _publish(
        self, result: Execution, record: Callable[[Job, list[File], Json, list[Json]], bool]
    ) -> list[File]:
        self._staged = outputs = self._lease.persist(partial(self._stage, result.files))
        warnings = [warning.model_dump() for warning in result.warnings]

        def commit() -> bool:
            # If the staged objects expired during a long outage, the lease lapses and the job runs again.
            with suppress(StorageError):
                return record(self._job, outputs, result.report, warnings)
            return False

        self._record(commit)
        self._staged = []
        self._copies |= {file.id: output.path for file, output in zip(outputs, result.files, strict=True)}
        return outputs

    def _stage(self, outputs: list[OutputFile]) -> list[File]:
        files = []
        for index, output in enumerate(outputs):
            size = output.path.stat().st_size
            files.append(file_record(self._job.tenant, output.name, output.info, size=size, sha256=""))
            files[-1].job_id, files[-1].output_index = self._job.id, index
        # Storing is mostly waiting, so the hashing goes on meanwhile.
        with ThreadPoolExecutor(1) as hashing:
            digests = hashing.map(_digest, [output.path for output in outputs])
            self._stores.files.stage([(file, out.path) for file, out in zip(files, outputs, strict=True)])
            for file, digest in zip(files, digests, strict=True):
                file.sha256 = digest
        return files

    def _deliver(self, outputs: Sequence[File], delivery: DeliveryState, folder: Path) -> bool:
        """One try at the outputs that have not been sent. Whether the job has succeeded."""
        urls = destinations(self._job.spec, [file.name for file in outputs])
        unsent = sorted(set(range(len(outputs))) - set(delivery.sent))
        paths = self._paths_of([outputs[index] for index in unsent], folder)
        started = time.monotonic()

        def on_sent(index: int) -> None:
            delivery.sent.append(index)
            delivery.failures, delivery.seconds = 0, 0

        try:
            self._transfers.upload(
                {i: (urls[i], path, outputs[i].media_type) for i, path in zip(unsent, paths, strict=True)},
                on_sent,
            )
        except TransferError as error:
            # After a success, the time before it is not the receiver's fault.
            delivery.seconds += time.monotonic() - started if delivery.failures else 0
            self._after_failure(delivery, error)
            return False
        delivery.error = None
        self._record(partial(self._stores.queue.end_delivery, self._job, delivery, None))
        return True

    def _after_failure(self, delivery: DeliveryState, error: TransferError) -> None:
        pause = max(jittered(min(2**delivery.failures, _LONGEST_PAUSE)), error.asked_pause)
        delivery.failures += 1
        delivery.seconds += pause
        delivery.error = str(error)
        if error.may_pass and delivery.seconds <= self._stores.settings.max_delivery_seconds:
            self._record(partial(self._stores.queue.postpone, self._job, delivery, pause))
            log.info("delivery postponed", extra={"cause": delivery.error, "seconds": round(pause, 1)})
            return
        cure = (
            "The outputs are kept. Download them, or send them again with "
            f"POST /v1/jobs/{self._job.id}/retry, which takes a new `upload_url` if that has expired."
        )
        failure = error_record(ProblemError(422, "upload_failed", f"{error} {cure}"))
        self._record(partial(self._stores.queue.end_delivery, self._job, delivery, failure))
        log.info("job failed", extra={"code": failure["code"]})

    def _record(self, change: Callable[[], bool]) -> None:
        if not self._lease.persist(change):
            raise LeaseLostError


def _warn_of_namesakes(inputs: Sequence[InputFile], context: Context) -> None:
    named = {inputs.index(file): file.name for file in inputs if file.name != NO_NAME}
    for alike in namesakes(named):
        name = named[alike[0]]
        context.warn(
            "same_file_name",
            f"{len(alike)} inputs are named {name}, so a timeline cannot tell which file is which. "
            "Upload each with its folder, or link them again in the editor.",
            file=name,
            inputs=[*alike],
        )


def _digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
