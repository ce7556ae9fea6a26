"""What FFmpeg does not tell about an Ogg file (RFC 3533): its chained parts, lost pages and true end."""

import re
import struct
from dataclasses import dataclass

from dsp.core.context import Context
from dsp.files.reading.source import ByteSource

_HEADER = struct.Struct("<5sBqII4xB")
_CAPTURE = b"OggS\0"
_CONTINUES, _FIRST, _LAST = 1, 2, 4
_LONGEST_PAGE = 65_307


@dataclass(frozen=True)
class OggPage:
    granule: int
    """Samples up to the end of this page."""
    serial: int
    sequence: int
    continues_a_packet: bool
    ends_stream: bool
    end: int


def page_at(source: ByteSource, at: int) -> OggPage | None:
    data = source.read(at, _HEADER.size + 255)
    if len(data) < _HEADER.size or not data.startswith(_CAPTURE):
        return None
    _, flags, granule, serial, sequence, segments = _HEADER.unpack_from(data)
    end = at + _HEADER.size + segments + sum(data[_HEADER.size :][:segments])
    return OggPage(granule, serial, sequence, bool(flags & _CONTINUES), bool(flags & _LAST), end)


def end_of_headers(source: ByteSource) -> int:
    end = 0
    while (page := page_at(source, end)) and page.granule <= 0:
        end = page.end
    return end


def last_page(source: ByteSource) -> OggPage | None:
    start = max(source.size - 2 * _LONGEST_PAGE, 0)
    at = source.read(start, 2 * _LONGEST_PAGE).rfind(_CAPTURE)
    return page_at(source, start + at) if at >= 0 else None


def links(source: ByteSource, context: Context) -> list[ByteSource]:
    """The files that were joined to make this one, as a recording of a radio stream is at each song."""
    starts, first_pages_end = [0], 0
    for offset, length, data in source.windows(0, len(_CAPTURE)):
        context.on_progress(offset / source.size)
        for hit in re.finditer(_CAPTURE + bytes([_FIRST]), data):
            at = offset + hit.start()
            if hit.start() < length and (page := page_at(source, at)) and page.sequence == 0:
                if at != first_pages_end and first_pages_end:
                    starts.append(at)
                first_pages_end = page.end
    return [source.only([edges]) for edges in zip(starts, [*starts[1:], source.size], strict=True)]
