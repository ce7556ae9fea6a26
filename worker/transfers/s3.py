"""Objects that a tenant names by s3://, reached with the service's own credentials. They never expire."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import obstore
from obstore.exceptions import BaseError

from contract.problems import cause_of
from store.grants import S3Path, grant_refusal
from store.objects import CHUNK_BYTES, in_parts, open_bucket
from store.refusals import error_code, is_of_credentials, lasting_cause
from store.settings import Settings
from worker.transfers.remote import TransferError

log = logging.getLogger(__name__)

_RANGE_BYTES = 4 * CHUNK_BYTES
_bucket = cache(open_bucket)


class S3Remote:
    def __init__(self, url: str, tenant: str, settings: Settings) -> None:
        # Checked at submission too, but a grant can be withdrawn while a job waits.
        if refusal := grant_refusal(url, tenant, settings.s3_grants):
            raise TransferError(refusal, may_pass=False)
        place = S3Path.of(url)
        self._key = place.key
        with _as_transfer_error():
            self._store = _bucket(f"s3://{place.bucket}")

    async def get(self, expect: Callable[[int], None], write: Callable[[bytes], None]) -> None:
        with _as_transfer_error():
            try:
                # Not HEAD, whose refusals come without their reason.
                found = (await obstore.get_async(self._store, self._key, options={"range": (0, 1)})).meta
            except BaseError as error:
                if error_code(error) == "InvalidRange":  # it is empty
                    return
                raise
        expect(size := found["size"])
        # By range, since a request's time is limited. The tag keeps two versions from being joined.
        for start in range(0, size, _RANGE_BYTES):
            span = start, min(start + _RANGE_BYTES, size)
            with _as_transfer_error():
                part = await obstore.get_async(
                    self._store, self._key, options={"range": span, "if_match": found["e_tag"]}
                )
                chunk = await part.bytes_async()
            write(bytes(chunk))

    async def put(self, path: Path, media_type: str) -> None:
        attributes = {"Content-Type": media_type}
        with _as_transfer_error():
            await obstore.put_async(self._store, self._key, path, attributes=attributes, **in_parts(path))


@contextmanager
def _as_transfer_error() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise TransferError("There is no such object or bucket.", may_pass=False) from None
    except BaseError as error:
        if is_of_credentials(error):
            raise TransferError("S3 refuses the service's credentials for it.", may_pass=False) from None
        if cause := lasting_cause(error):
            raise TransferError(cause, may_pass=False) from None
        # Its text names the operator's servers.
        log.warning("a transfer with S3 failed", extra={"cause": cause_of(error)})
        raise TransferError("S3 did not answer, or refused.", may_pass=True) from None
