"""One attempt at a job: fetch the inputs, run it, publish the outputs."""

import gc
import hashlib
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path, PurePosixPath

import httpx

from dsp.context import Context
from dsp.execution import InputFile, OutputFile, Result, execute
from store.database import OUTAGES
from store.errors import StorageError
from store.stores import Stores
from store.tables import File, Job, Json
from worker.audio import content_lost, file_record, limits_of, safe_name
from worker.documents import error_record
from worker.lease import Lease, LeaseLostError
from worker.problems import as_problem
from worker.specs import invalid, parse_spec, upload_urls
from worker.transfers import Transfers

log = logging.getLogger(__name__)


class Attempt:
    def __init__(self, job: Job, lease: Lease, stores: Stores, threads: Callable[[], int]) -> None:
        self._job = job
        self._lease = lease
        self._stores = stores
        self._threads = threads
        self._transfers = Transfers(stores, lease)
        self._staged: list[File] = []

    def run(self, on_end: Callable[[], None]) -> None:
        """`on_end` is called once the job's record is final, ahead of the tidying up."""
        log.info("job started", extra={"operation": self._job.operation, "attempt": self._job.attempts})
        started, failure = time.monotonic(), None
        try:
            with self._stores.scratch.folder() as folder:
                self._publish(self._compute(folder))
                on_end()
            log.info("job succeeded", extra={"seconds": round(time.monotonic() - started, 3)})
            self._staged = []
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

    def _fail(self, failure: Json) -> None:
        with suppress(LeaseLostError):
            if self._lease.persist(lambda: self._stores.queue.fail(self._job, failure)):
                log.info("job failed", extra={"code": failure["code"]})

    def _compute(self, folder: Path) -> Result:
        spec = parse_spec(self._job.spec)
        inputs = self._gather(self._job.spec["inputs"], folder)
        outputs = folder / "outputs"
        outputs.mkdir()
        context = Context(scratch=folder, on_progress=self._on_progress, threads=self._threads)
        return execute(spec, inputs, outputs, context, limits_of(self._stores.settings))

    def _on_progress(self, progress: float) -> None:
        self._lease.report(progress)
        self._stores.scratch.check_room()

    def _gather(self, sources: list[Json], folder: Path) -> list[InputFile]:
        ids = [source["file"] for source in sources if source.get("file")]
        files = self._lease.persist(lambda: self._stores.files.get_all(self._job.tenant, ids))
        found = {file.id: self._stored(file, folder / file.id) for file in dict.fromkeys(files)}
        for url in dict.fromkeys(source["url"] for source in sources if source.get("url")):
            found[url] = InputFile(
                folder / f"download{len(found)}", safe_name(PurePosixPath(httpx.URL(url).path).name)
            )
            self._transfers.download(url, found[url].path)
        return [found[source.get("file") or source["url"]] for source in sources]

    def _stored(self, file: File, copy: Path) -> InputFile:
        path = self._stores.objects.path(file.id)
        with suppress(FileNotFoundError):
            if path is None:
                self._lease.persist(partial(self._copy, file, copy))
            if (path or copy).exists():
                return InputFile(path or copy, file.name)
        raise content_lost(file)

    def _copy(self, file: File, path: Path) -> None:
        self._stores.scratch.check_room(file.size)
        with path.open("wb") as copy:
            for chunk in self._stores.objects.read(file.id, 0, file.size):
                self._lease.check()
                copy.write(chunk)

    def _publish(self, result: Result) -> None:
        if urls := upload_urls(self._job.spec):
            if len(urls) != len(result.files):
                raise invalid(
                    [("output.upload_url", f"Give a list with a URL for each output: {len(result.files)}")]
                )
            for url, output in zip(urls, result.files, strict=True):
                self._transfers.upload(url, output.path, output.info.media_type)
        self._staged = self._lease.persist(partial(self._stage, result.files))
        warnings = [warning.model_dump() for warning in result.warnings]
        self._lease.persist(partial(self._commit, result.report, warnings))

    def _stage(self, outputs: list[OutputFile]) -> list[File]:
        files = []
        for index, output in enumerate(outputs):
            size = output.path.stat().st_size
            files.append(file_record(self._job.tenant, output.name, output.info, size=size, sha256=""))
            files[-1].job_id, files[-1].output_index = self._job.id, index
        # Storing is mostly waiting, so the hashing goes on meanwhile. A file can be moved once it is open.
        with ExitStack() as opened, ThreadPoolExecutor(1) as hashing:
            contents = [opened.enter_context(output.path.open("rb")) for output in outputs]
            digests = hashing.map(lambda content: hashlib.file_digest(content, "sha256"), contents)
            self._stores.files.stage([(file, out.path) for file, out in zip(files, outputs, strict=True)])
            for file, digest in zip(files, digests, strict=True):
                file.sha256 = digest.hexdigest()
        return files

    def _commit(self, report: Json, warnings: list[Json]) -> None:
        # If the staged objects expired during a long outage, the lease lapses and the job runs again.
        with suppress(StorageError):
            if self._stores.queue.succeed(self._job, self._staged, report, warnings):
                return
        raise LeaseLostError
