"""Finds the tags that programs put before, after and between audio. Cover art can decode as noise."""

import re
from collections.abc import Iterator

from dsp.core.context import Context
from dsp.files.reading.source import ByteSource, Range

_ID3V2 = rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}"
_ID3V1 = rb"TAG.{90}[0-9 \x00]{4}"
_ID3V1_SIZE = 128
_APE_HEADER_SIZE = 32
_PADDING = 1 << 16


def _id3v2_size(header: bytes) -> int:
    has_footer = header[5] & 0x10
    return sum(byte << shift for byte, shift in zip(header[6:10], (21, 14, 7, 0), strict=True)) + (
        20 if has_footer else 10
    )


def _end_of_tags(source: ByteSource, at: int) -> int:
    """Where the tags that start at `at` end, with the zeros that follow them."""
    while True:
        head = source.read(at, _ID3V1_SIZE)
        if re.match(_ID3V2, head, re.DOTALL):
            at += _id3v2_size(head)
        elif re.match(_ID3V1, head, re.DOTALL):
            at += _ID3V1_SIZE
        elif head.startswith(b"APETAGEX"):
            at += _APE_HEADER_SIZE + int.from_bytes(head[12:16], "little")
        else:
            return min(at, source.size)
        after = source.read(at, _PADDING)
        if after[4:8] != b"ftyp":  # MP4 starts with zeros of its own
            at += len(after) - len(after.lstrip(b"\0"))


def without_leading_tags(source: ByteSource) -> ByteSource:
    return source.only([(_end_of_tags(source, 0), source.size)])


def start_of_trailing_tags(source: ByteSource) -> int:
    """The size of the file less the ID3, APE and Lyrics3 tags at its end."""
    end = source.size
    while True:
        tail = source.read(end - _ID3V1_SIZE, _ID3V1_SIZE)
        ape, id3v2, lyrics = tail[-_APE_HEADER_SIZE:], tail[-10:], tail[-15:]
        if ape.startswith(b"APETAGEX"):
            size = int.from_bytes(ape[12:16], "little") + (_APE_HEADER_SIZE if ape[23] & 0x80 else 0)
        elif id3v2.startswith(b"3DI\x04\x00"):
            size = _id3v2_size(id3v2)
        elif re.fullmatch(rb"\d{6}LYRICS200", lyrics):
            size = int(lyrics[:6]) + len(lyrics)
        elif tail.startswith(b"TAG"):
            size = _ID3V1_SIZE + (227 if source.read(end - _ID3V1_SIZE - 227, 4) == b"TAG+" else 0)
        else:
            return end
        if not 0 < size <= end:
            return end
        end -= size


def without_tags(source: ByteSource, context: Context) -> ByteSource:
    """A stream of bare frames without its tags, also those that joining two files leaves in the middle."""
    source = source.only([(0, start_of_trailing_tags(source))])
    edges = [0, *(edge for tag in _inner_tags(source, context) for edge in tag), source.size]
    return source.only(list(zip(edges[::2], edges[1::2], strict=True)))


def _inner_tags(source: ByteSource, context: Context) -> Iterator[Range]:
    end = 0
    for offset, length, data in source.windows(0, _ID3V1_SIZE):
        context.on_progress(offset / source.size)
        found = [m.start() for mark in (b"ID3", b"TAG", b"APETAGEX") for m in re.finditer(mark, data)]
        for start in sorted(offset + at for at in found if at < length):
            if start >= end and (stop := _end_of_tags(source, start)) > start:
                follower = source.read(stop, 2)
                if not follower or re.match(rb"\xff[\xe0-\xff]|\x0b\x77", follower):  # a frame's sync word
                    yield start, (end := stop)
