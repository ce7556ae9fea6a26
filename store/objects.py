"""The audio itself: a folder, S3, GCS or Azure."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from urllib.parse import unquote, urlsplit

import obstore
from obstore.exceptions import BaseError
from obstore.store import LocalStore, ObjectStore, from_url

from store.errors import SetupError, StorageError

CHUNK_BYTES = 4 << 20
_PART_BYTES = 8 << 20
_MOST_PARTS = 9000  # S3 allows 10,000


class Objects:
    def __init__(self, url: str) -> None:
        self._folder = _folder_of(url)
        try:
            self._store = LocalStore(self._folder, mkdir=True) if self._folder else _bucket(url)
        except (BaseError, OSError, ValueError) as error:
            raise SetupError(f"Cannot use the storage at {url}: {_first_line(error)}") from None

    def put(self, key: str, path: Path) -> None:
        """Store a scratch file durably. The folder store moves it."""
        if self._folder:
            _sync(shutil.move(path, self._folder / key))
            _sync(self._folder)
            return
        part = max(_PART_BYTES, path.stat().st_size // _MOST_PARTS)
        with _as_storage_error():
            obstore.put(self._store, key, path, chunk_size=part, max_concurrency=4)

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


def _folder_of(url: str) -> Path | None:
    if url.startswith("file://"):
        return Path(unquote(urlsplit(url).path))
    return None if "://" in url else Path(url).absolute()


def _bucket(url: str) -> ObjectStore:
    if not url.startswith(("s3://", "gs://", "az://", "abfs://", "abfss://")):
        raise ValueError("give a folder, or a URL that starts with s3://, gs:// or az://")
    endpoints = (os.environ.get(name, "") for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT"))
    return from_url(
        url,
        client_options={"allow_http": any(e.startswith("http://") for e in endpoints), "timeout": "60s"},
        # Short, since a request should hear of an outage soon, and a worker tries again by itself.
        retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=10)},
    )


def _sync(path: str | Path) -> None:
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
        raise StorageError(_first_line(error)) from None
