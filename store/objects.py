"""The audio itself: a folder, S3, GCS or Azure."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

import obstore
from obstore.exceptions import BaseError
from obstore.store import LocalStore, ObjectStore, from_url

from store.errors import SetupError, StorageError, StorageRefusedError
from store.refusals import lasting_cause

Item = TypeVar("Item")

CHUNK_BYTES = 4 << 20
_PART_BYTES = 8 << 20
_MOST_PARTS = 9000  # S3 allows 10,000
_AT_ONCE = 8
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
"""The first that is set counts, as in Amazon's own clients."""


class Objects:
    def __init__(self, url: str) -> None:
        self._folder = _folder_of(url)
        try:
            self._store = LocalStore(self._folder, mkdir=True) if self._folder else open_bucket(url)
        except (BaseError, OSError, ValueError) as error:
            raise SetupError(f"Cannot use the storage at {url}: {_first_line(error)}") from None

    def put(self, contents: Sequence[tuple[str, Path]]) -> None:
        """Store scratch files durably, each under its key. They must not be changed afterwards."""
        for_each(lambda content: self._put(*content), contents)
        if self._folder:
            _sync(self._folder)

    def path(self, key: str) -> Path | None:
        """Where the object can be read in place, if it can."""
        return self._folder / key if self._folder else None

    def read(self, key: str, start: int, stop: int) -> Iterator[memoryview]:
        """A request for each chunk, so that a slow reader holds nothing open.

        Raises FileNotFoundError when the object is gone.
        """
        for offset in range(start, stop, CHUNK_BYTES):
            with _as_storage_error():
                chunk = obstore.get_range(self._store, key, start=offset, end=min(offset + CHUNK_BYTES, stop))
            yield memoryview(chunk)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError), _as_storage_error():
            obstore.delete(self._store, key)

    def check(self) -> None:
        """Listing, unlike reading, tells a missing bucket from a missing object."""
        if self._folder and not os.access(self._folder, os.W_OK):
            raise StorageError(f"{self._folder} is gone, or cannot be written in")
        with _as_storage_error():
            obstore.list_with_delimiter(self._store, "ready")

    def _put(self, key: str, path: Path) -> None:
        if self._folder:
            _link_or_copy(path, self._folder / key)
            _sync(self._folder / key)
            return
        options = in_parts(path)
        try:
            with _as_storage_error():
                obstore.put(self._store, key, path, **options)
        except FileNotFoundError:
            raise StorageRefusedError("There is no such bucket.") from None


def in_parts(path: Path) -> dict[str, Any]:
    """obstore's options for a file of any size: one PUT takes at most 5 GB."""
    return {"chunk_size": max(_PART_BYTES, path.stat().st_size // _MOST_PARTS), "max_concurrency": 4}


def for_each(step: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Steps that mostly wait, several at once. After a failure no more are begun."""
    if len(items) <= 2:  # not worth the threads
        for item in items:
            step(item)
        return
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        list(pool.map(step, items))


def open_bucket(url: str) -> ObjectStore:
    if not url.startswith(("s3://", "gs://", "az://", "abfs://", "abfss://")):
        raise ValueError("give a folder, or a URL that starts with s3://, gs:// or az://")
    options: dict[str, Any] = {"client_options": {"timeout": "60s"}}
    if url.startswith("s3://"):
        endpoint = next(filter(None, map(os.environ.get, _ENDPOINT_VARIABLES)), "")
        options["client_options"]["allow_http"] = os.environ.get("AWS_ALLOW_HTTP") or endpoint[:5] == "http:"
        if endpoint:
            options["endpoint"] = endpoint
    # Short, since a request should hear of an outage soon, and a worker tries again by itself.
    options["retry_config"] = {"max_retries": 3, "retry_timeout": timedelta(seconds=10)}
    store: ObjectStore = from_url(url, **options)
    return store


def _folder_of(url: str) -> Path | None:
    if url.startswith("file://"):
        return Path(unquote(urlsplit(url).path))
    return None if "://" in url else Path(url).absolute()


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:
        # Never truncated: a key is only ever written again with the same bytes, and may be being read.
        target.touch()
        with source.open("rb") as original, target.open("r+b") as copy:
            shutil.copyfileobj(original, copy, CHUNK_BYTES)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


@contextmanager
def _as_storage_error() -> Iterator[None]:
    try:
        yield
    except BaseError as error:
        if cause := lasting_cause(error):
            raise StorageRefusedError(cause) from None
        raise StorageError(_first_line(error)) from None
