"""The chunks of which WAV, Wave64, AIFF and CAF files are made."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

from dsp.files.reading.source import ByteSource

_NAME = re.compile(rb"[A-Za-z0-9_(\xa9][ -~]{2}[ -~\0]")
_METADATA = re.compile(rb"LIST|[iI][dD]3 |bext|iXML|axml|cue |smpl|_PMX|NAME|AUTH|ANNO|COMT|MARK|APPL|info")
_SEARCHED = 1 << 22
_MOST_CHUNKS = 10_000
_WRAP = 1 << 32

PLACEHOLDERS = (range(0x7EFF_0000, 0x8001_0000), range(0xFFFF_0000, 1 << 32), range(1 << 62, 1 << 64))
"""A program that writes to a pipe states a size near the largest that its field can hold."""


@dataclass(frozen=True)
class Chunk:
    name: bytes
    start: int
    """Where its content starts."""
    size: int
    """As stated, which may be false."""

    def content(self, source: ByteSource, most: int) -> bytes:
        return source.read(self.start, min(self.size, most))


@dataclass(frozen=True)
class Chunking:
    """How one family of files lays out its chunks."""

    byte_order: Literal["little", "big"]
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    size_counts_header: bool = False

    def chunk_at(self, source: ByteSource, at: int) -> Chunk | None:
        length = self.name_bytes + self.size_bytes
        header = source.read(at, length)
        if len(header) < length or not _NAME.match(header):
            return None
        size = int.from_bytes(header[self.name_bytes :], self.byte_order)
        return Chunk(header[:4], at + length, max(size - length, 0) if self.size_counts_header else size)

    def chunk_after(self, source: ByteSource, end: int) -> Chunk | None:
        """The chunk after one that ends here. Writers leave out the padding, or put in too much."""
        padded = end + -end % self.alignment
        found = [chunk for at in (padded, end, padded + 1) if (chunk := self.chunk_at(source, at))]
        whole = (chunk for chunk in found if chunk.start + chunk.size <= source.size)
        cut_off = (
            chunk for chunk in found if _METADATA.match(chunk.name) or chunk.name in (b"data", b"SSND")
        )
        return next(whole, None) or next(cut_off, None)

    def walk(self, source: ByteSource, at: int) -> Iterator[Chunk]:
        for _ in range(_MOST_CHUNKS):
            if not (chunk := self.chunk_after(source, at)):
                return
            yield chunk
            at = chunk.start + chunk.size

    def index(self, source: ByteSource, at: int, needed: tuple[bytes, ...]) -> dict[bytes, Chunk]:
        """The first chunk of each name. Those needed are searched for when a false size hides them."""
        chunks = {chunk.name: chunk for chunk in reversed(list(self.walk(source, at)))}
        for name in needed:
            if name not in chunks:
                hits = (hit.start() for hit in re.finditer(name, source.read(0, _SEARCHED)))
                found = (self.chunk_at(source, hit) for hit in hits)
                # In running text, the bytes where the size should be are letters too.
                real = (
                    c for c in found if c and not source.read(c.start - 4, 4).replace(b" ", b"a").isalnum()
                )
                if chunk := next(real, None):
                    chunks[name] = chunk
        return chunks

    def unwrapped(self, source: ByteSource, audio: Chunk) -> Chunk:
        """Past 4 GiB, some programs go on writing and keep only the low 32 bits of the size."""
        wraps, rest = divmod(source.size - audio.start - audio.size, _WRAP)
        if self.size_bytes == 4 and wraps > 0 and audio.size and rest < _SEARCHED:
            return replace(audio, size=audio.size + wraps * _WRAP)
        return audio

    def real_chunk_after(self, source: ByteSource, end: int) -> Chunk | None:
        """Samples can look like a chunk's name, but not like chunks that lead to a known one or the end."""
        chunks = list(self.walk(source, end))
        known = any(_METADATA.match(c.name) or c.name in (b"RIFF", b"FORM", b"data") for c in chunks)
        if known or (chunks and not source.read(chunks[-1].start + chunks[-1].size, 4096)[1:].strip(b"\0")):
            return chunks[0]
        return None

    def outline(self, source: ByteSource, at: int, audio: Chunk) -> ByteSource:
        """The file with its other chunks before a little of its audio, for FFmpeg to read tags from.

        Where a size is false, FFmpeg would take the silence after it for chunks, eight bytes at a time.
        """
        before = takewhile(lambda chunk: chunk.start < audio.start, self.walk(source, at))
        header = self.name_bytes + self.size_bytes
        others = [
            (chunk.start - header, chunk.start + chunk.size + -chunk.size % self.alignment)
            for chunk in (*before, *self.walk(source, audio.start + audio.size))
            if chunk.size < _SEARCHED
        ]
        return source.only([(0, at), *others, (audio.start - header, audio.start + min(audio.size, 4096))])

    def start_of_trailing_chunks(self, source: ByteSource, earliest: int) -> int:
        """Where metadata starts that runs to the end of the file, or the end if there is none."""
        offset = max(earliest, source.size - _SEARCHED)
        for hit, _ in zip(_METADATA.finditer(source.read(offset, _SEARCHED)), range(100), strict=False):
            ends = [chunk.start + chunk.size for chunk in self.walk(source, offset + hit.start())]
            if ends and 0 <= source.size - ends[-1] < self.alignment:
                return offset + hit.start()
        return source.size


RIFF = Chunking("little")
IFF = Chunking("big")
WAVE64 = Chunking("little", name_bytes=16, size_bytes=8, alignment=8, size_counts_header=True)
CAF = Chunking("big", size_bytes=8, alignment=1)
