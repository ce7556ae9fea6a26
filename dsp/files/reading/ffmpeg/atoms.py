"""What FFmpeg does not tell about an MP4 or MOV file: edit lists, rotation, and the rate of its timecode.

See ISO/IEC 14496-12, 8.6.6 (the edit list), and Apple's QuickTime File Format (the timecode description).
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from dsp.files.reading.source import ByteSource

_MOST_ATOMS = 256  # in one parent; the index of a fragmented file comes before its many fragments
_MOST_EDITS = 100_000
_NORMAL_SPEED = 1 << 16
_PICTURE_FIELDS, _SOUND_FIELDS = 78, {b"\0\0": 28, b"\0\1": 44, b"\0\2": 64}


@dataclass(frozen=True)
class Atom:
    """One that is missing has no name and no content."""

    source: ByteSource
    name: bytes = b""
    start: int = 0
    body: int = 0
    """Where its content starts."""
    end: int = 0
    parent: "Atom | None" = None
    fields: int = 0
    """Bytes of its content that come before its children."""

    def read(self, at: int, count: int) -> bytes:
        return self.source.read(self.body + at, min(count, self.end - self.body - at))

    def whole(self) -> bytes:
        return self.source.read(self.start, self.end - self.start)

    def after(self, fields: int) -> "Atom":
        return Atom(self.source, self.name, self.start, self.body, self.end, self.parent, fields)

    def children(self, name: bytes | None = None) -> Iterator["Atom"]:
        at = self.body + self.fields
        for _ in range(_MOST_ATOMS):
            head = self.read(at - self.body, 16)
            size, skipped = int.from_bytes(head[:4]) or self.end - at, 8
            if size == 1:
                size, skipped = int.from_bytes(head[8:]), 16
            if len(head) < skipped or size < skipped:
                return
            if name in (None, head[4:8]):
                yield Atom(self.source, head[4:8], at, at + skipped, min(at + size, self.end), self)
            at += size

    def find(self, *path: bytes) -> "Atom":
        """The first at this path."""
        atom = self
        for name in path:
            atom = next(atom.children(name), Atom(self.source))
        return atom


@dataclass(frozen=True)
class Edit:
    """One part of what is played. Times are in seconds."""

    length: Fraction
    """0 in a fragmented file, for all that follows."""
    media_start: Fraction | None
    """None for silence."""
    normal_speed: bool = True


def movie_of(source: ByteSource) -> Atom:
    return Atom(source, end=source.size).find(b"moov")


def track_of(source: ByteSource, track_id: int) -> Atom:
    tracks = movie_of(source).children(b"trak")
    return next(
        (each for each in tracks if _number_after_dates(each.find(b"tkhd")) == track_id), Atom(source)
    )


def description_of(track: Atom) -> Atom:
    """Its first sample description, whose name is the codec's and whose children say more."""
    table = track.find(b"mdia", b"minf", b"stbl", b"stsd").after(8)
    entry = next(table.children(), Atom(track.source))
    is_sound = track.find(b"mdia", b"hdlr").read(8, 4) == b"soun"
    return entry.after(_SOUND_FIELDS.get(entry.read(8, 2), 0) if is_sound else _PICTURE_FIELDS)


def edit_list(source: ByteSource, track_id: int) -> list[Edit]:
    """Empty if the track has none that can be read."""
    track = track_of(source, track_id)
    headers = movie_of(source).find(b"mvhd"), track.find(b"mdia", b"mdhd")
    scales = [_number_after_dates(header) for header in headers]
    return _edits(track.find(b"edts", b"elst"), *scales) if all(scales) else []


def rotation(source: ByteSource, track_id: int) -> int:
    """In degrees clockwise, by the first row of the matrix in a track's header."""
    header = track_of(source, track_id).find(b"tkhd")
    row = header.read(52 if header.read(0, 1) == b"\1" else 40, 8)
    cosine, sine = struct.unpack(">ii", row) if len(row) == 8 else (1, 0)
    return round(math.degrees(math.atan2(sine, cosine))) % 360


def timecode_rate(source: ByteSource) -> Fraction | None:
    """Cameras that film at 50 or 60 frames a second may count their timecode at half of that."""
    for entry in map(description_of, movie_of(source).children(b"trak")):
        if entry.name == b"tmcd" and len(fields := entry.read(16, 8)) == 8:
            ticks_a_second, ticks_a_frame = struct.unpack(">II", fields)
            return Fraction(ticks_a_second, ticks_a_frame) if ticks_a_frame else None
    return None


def _edits(atom: Atom, movie_scale: int, media_scale: int) -> list[Edit]:
    entry = struct.Struct(">Qqi" if atom.read(0, 1) == b"\1" else ">Iii")
    room = max(atom.end - atom.body - 8, 0) // entry.size
    count = min(int.from_bytes(atom.read(4, 4)), room, _MOST_EDITS)
    return [
        Edit(
            Fraction(length, movie_scale),
            Fraction(start, media_scale) if start >= 0 and speed else None,
            speed in (0, _NORMAL_SPEED),
        )
        for length, start, speed in entry.iter_unpack(atom.read(8, count * entry.size))
    ]


def _number_after_dates(header: Atom) -> int:
    """A track's number, or a movie's or a medium's ticks a second."""
    return int.from_bytes(header.read(20 if header.read(0, 1) == b"\1" else 12, 4))
