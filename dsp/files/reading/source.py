"""The bytes of an input file."""

import copy
import os
import weakref
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path

Range = tuple[int, int]

_WINDOW = 1 << 20


class _Descriptor:
    def __init__(self, path: Path) -> None:
        self.number = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self.number)


class ByteSource:
    """A file, or parts of one joined up. Any thread may read it; it closes when nothing refers to it."""

    def __init__(self, path: Path, name: str) -> None:
        self.path = path
        self.name = name
        self._descriptor = _Descriptor(path)
        self._keep([(0, os.fstat(self._descriptor.number).st_size)])

    def _keep(self, ranges: list[Range]) -> None:
        self._ranges = ranges
        self._starts = [0, *accumulate(stop - start for start, stop in ranges)]
        self.size = self._starts[-1]

    def _in_file(self, start: int, stop: int) -> Iterator[Range]:
        stop = min(stop, self.size)
        while 0 <= start < stop:
            index = bisect_right(self._starts, start) - 1
            end = min(stop, self._starts[index + 1])
            shift = self._ranges[index][0] - self._starts[index]
            yield start + shift, end + shift
            start = end

    def only(self, ranges: Sequence[Range]) -> "ByteSource":
        """The same file with nothing but these bytes."""
        view = copy.copy(self)
        view._keep([part for start, stop in ranges for part in self._in_file(start, stop)])
        return view

    def read(self, at: int, count: int) -> bytes:
        """Fewer than `count` bytes at the end, and none outside the file."""
        number = self._descriptor.number
        return b"".join(
            os.pread(number, stop - start, start) for start, stop in self._in_file(at, at + count)
        )

    def windows(self, start: int, overlap: int) -> Iterator[tuple[int, int, bytes]]:
        """For searching: each window's offset, its length, and its bytes with `overlap` more."""
        for at in range(start, self.size, _WINDOW):
            yield at, _WINDOW, self.read(at, _WINDOW + overlap)


class Cursor:
    """A ByteSource as the file object that decoders read. It has no name, so no extension can sway them."""

    def __init__(self, source: ByteSource) -> None:
        self._source = source
        self._at = 0
        self.horizon = source.size
        """The file seems to end here."""

    def read(self, count: int) -> bytes:
        data = self._source.read(self._at, min(count, self.horizon - self._at))
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        target = offset + {os.SEEK_CUR: self._at, os.SEEK_END: self._source.size}.get(whence, 0)
        if not 0 <= target < 1 << 63:
            return -1
        self._at = target
        return target

    def tell(self) -> int:
        return self._at
