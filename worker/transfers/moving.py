"""A job's transfers, a few at a time."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from contract.urls import redact
from store.errors import ProblemError
from store.grants import is_s3
from store.stores import Stores
from worker.audio import too_large
from worker.lease import Lease
from worker.transfers.http import HttpRemote
from worker.transfers.remote import Remote, TransferError
from worker.transfers.s3 import S3Remote

Item = TypeVar("Item")

_AT_ONCE = 4
_PAUSES = (1, 3)
_LONGEST_ASKED_PAUSE = 30
"""A download's pauses take up a worker."""


class Transfers:
    def __init__(self, tenant: str, stores: Stores, lease: Lease) -> None:
        self._tenant = tenant
        self._settings = stores.settings
        self._scratch = stores.scratch
        self._lease = lease

    def download(self, paths: Mapping[str, Path]) -> None:
        """Fetch each URL into its path."""
        if paths:
            self._lease.run(_each(lambda url: self._download(url, paths[url]), paths))

    def upload(self, outputs: Mapping[int, tuple[str, Path, str]], on_sent: Callable[[int], None]) -> None:
        """One try at each output: its URL, path and media type. Raises TransferError."""

        failures: list[TransferError] = []

        async def send(index: int) -> None:
            url, path, media_type = outputs[index]
            try:
                await self._remote(url).put(path, media_type)
                on_sent(index)
            except TransferError as error:
                error.args = (f"Could not send the output to {redact(url)}. {error}",)
                failures.append(error)

        # After a failure no more are begun, but those under way are not wasted.
        self._lease.run(_each(send, takewhile(lambda _: not failures, outputs)))
        if failures:
            raise failures[0]

    def _remote(self, url: str) -> Remote:
        return S3Remote(url, self._tenant, self._settings) if is_s3(url) else HttpRemote(url, self._settings)

    async def _download(self, url: str, path: Path) -> None:
        for pause in (*_PAUSES, None):
            try:
                await self._fetch(url, path)
                return
            except TransferError as error:
                if pause is None or not error.may_pass:
                    cure = "" if is_s3(url) else " Check that the URL is right and has not expired."
                    detail = f"Could not fetch {redact(url)}. {error}{cure}"
                    raise ProblemError(422, "download_failed", detail) from None
                await asyncio.sleep(max(pause, min(error.asked_pause, _LONGEST_ASKED_PAUSE)))

    async def _fetch(self, url: str, path: Path) -> None:
        def expect(size: int) -> None:
            if size > self._settings.max_upload_bytes:
                raise too_large(redact(url), self._settings)

        def write(chunk: bytes) -> None:
            self._lease.check()
            expect(file.tell() + len(chunk))
            self._scratch.check_room(len(chunk))
            file.write(chunk)

        with path.open("wb") as file:
            await self._remote(url).get(expect, write)


async def _each(transfer: Callable[[Item], Awaitable[None]], items: Iterable[Item]) -> None:
    """The first failure ends them all."""
    left = iter(items)

    async def take_turns() -> None:
        for item in left:
            await transfer(item)

    await asyncio.gather(*(take_turns() for _ in range(_AT_ONCE)))
