"""What FFmpeg does not tell about an MP4 or MOV file: its edit lists, and the rate of its timecode.

See ISO/IEC 14496-12, 8.6.6 (the edit list), and Apple's QuickTime File Format (the timecode description).
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from dsp.files.reading.source import Source

_MOST_ATOMS = 256  # in one parent; the index of a fragmented file comes before its many fragments
_MOST_EDITS = 100_000
_NORMAL_SPEED = 1 << 16


@dataclass(frozen=True)
class Edit:
    """One stretch of what is played. Times are in seconds."""

    length: Fraction
    """0 in a fragmented file, for all that follows."""
    media_start: Fraction | None
    """None for silence."""
    normal_speed: bool = True


def edit_list(source: Source, track_id: int) -> list[Edit]:
    """Empty if the track has none that can be read."""
    track = _track(source, track_id)
    headers = _find(source, b"moov", b"mvhd"), _find(track, b"mdia", b"mdhd")
    scales = [_number_after_dates(header) for header in headers]
    return _edits(_find(track, b"edts", b"elst"), *scales) if all(scales) else []


def rotation(source: Source, track_id: int) -> int:
    """In degrees clockwise, by the first row of the matrix that ends a track's header before its size."""
    header = _find(_track(source, track_id), b"tkhd")
    row = header.read(52 if header.read(0, 1) == b"\1" else 40, 8)
    cosine, sine = struct.unpack(">ii", row) if len(row) == 8 else (1, 0)
    return round(math.degrees(math.atan2(sine, cosine))) % 360


def timecode_rate(source: Source) -> Fraction | None:
    """Cameras that film at 50 or 60 frames a second may count their timecode at half of that."""
    for track in _children(_find(source, b"moov"), b"trak"):
        entry = _find(track, b"mdia", b"minf", b"stbl", b"stsd").read(8, 32)
        if len(entry) == 32 and entry[4:8] == b"tmcd":
            ticks_a_second, ticks_a_frame = struct.unpack_from(">II", entry, 24)
            return Fraction(ticks_a_second, ticks_a_frame) if ticks_a_frame else None
    return None


def _track(source: Source, track_id: int) -> Source:
    tracks = _children(_find(source, b"moov"), b"trak")
    found = (track for track in tracks if _number_after_dates(_find(track, b"tkhd")) == track_id)
    return next(found, source.only([]))


def _edits(atom: Source, movie_scale: int, media_scale: int) -> list[Edit]:
    entry = struct.Struct(">Qqi" if atom.read(0, 1) == b"\1" else ">Iii")
    count = min(int.from_bytes(atom.read(4, 4)), max(atom.size - 8, 0) // entry.size, _MOST_EDITS)
    return [
        Edit(
            Fraction(length, movie_scale),
            Fraction(start, media_scale) if start >= 0 and speed else None,
            speed in (0, _NORMAL_SPEED),
        )
        for length, start, speed in entry.iter_unpack(atom.read(8, count * entry.size))
    ]


def _number_after_dates(header: Source) -> int:
    """A track's number, or a movie's or a medium's ticks a second."""
    return int.from_bytes(header.read(20 if header.read(0, 1) == b"\1" else 12, 4))


def _find(parent: Source, *path: bytes) -> Source:
    """The content of the first atom at this path, or no bytes."""
    for name in path:
        parent = next(_children(parent, name), parent.only([]))
    return parent


def _children(parent: Source, name: bytes) -> Iterator[Source]:
    at = 0
    for _ in range(_MOST_ATOMS):
        head = parent.read(at, 16)
        size, skipped = int.from_bytes(head[:4]) or parent.size - at, 8
        if size == 1:
            size, skipped = int.from_bytes(head[8:]), 16
        if len(head) < skipped or size < skipped:
            return
        if head[4:8] == name:
            yield parent.only([(at + skipped, at + size)])
        at += size
