"""The track headers of a Matroska file (RFC 9559), of which PyAV neither shows nor sets every element."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from dsp.files.reading.source import ByteSource

VIDEO = 0xE0
_SEGMENT, _TRACKS, _TRACK_ENTRY, _PROJECTION, _POSE_ROLL = 0x18538067, 0x1654AE6B, 0xAE, 0x7670, 0x7675
_MOST_ELEMENTS = 256  # in one parent; the tracks come before the many clusters


@dataclass(frozen=True)
class Element:
    """One that is missing has no ID and no content."""

    source: ByteSource
    id: int = 0
    start: int = 0
    body: int = 0
    """Where its content starts."""
    end: int = 0

    def content(self, most: int = 8) -> bytes:
        return self.source.read(self.body, min(self.end - self.body, most))

    def children(self) -> Iterator["Element"]:
        at = self.body
        for _ in range(_MOST_ELEMENTS):
            if at >= self.end:
                return
            # The first bit that is set in an ID or a size tells how many bytes it has.
            head = self.source.read(at, 18).ljust(18, b"\0")
            id_bytes = 9 - head[0].bit_length()
            size_bytes = 9 - head[id_bytes].bit_length()
            size = int.from_bytes(head[id_bytes:][:size_bytes]) & (1 << 7 * size_bytes) - 1
            body = at + id_bytes + size_bytes
            yield Element(self.source, int.from_bytes(head[:id_bytes]), at, body, min(body + size, self.end))
            at = body + size

    def find(self, *path: int) -> "Element":
        """The first at this path."""
        element = self
        for id in path:
            element = next((each for each in element.children() if each.id == id), Element(self.source))
        return element


def track_entry(source: ByteSource, index: int) -> Element:
    tracks = Element(source, end=source.size).find(_SEGMENT, _TRACKS)
    entries = [each for each in tracks.children() if each.id == _TRACK_ENTRY]
    return entries[index] if index < len(entries) else Element(source)


def roll(source: ByteSource, index: int) -> int:
    """Degrees by which a track is turned clockwise to be shown. Matroska counts the other way."""
    data = track_entry(source, index).find(VIDEO, _PROJECTION, _POSE_ROLL).content()
    degrees = struct.unpack(">f" if len(data) == 4 else ">d", data)[0] if len(data) in (4, 8) else 0
    return round(-degrees) % 360 if abs(degrees) <= 180 else 0
