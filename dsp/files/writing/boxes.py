"""Adds to the index of an MP4 or MOV file what FFmpeg leaves out of it.

That is Dolby Vision and 360-degree boxes in MOV, a camera's own boxes, and every tag that it has no name for.
Those become keys, as a phone writes them: see "Metadata atoms and types" in Apple's QuickTime File Format.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from av.stream import Stream

from dsp.files.reading.ffmpeg.atoms import Atom, description_of, movie_of
from dsp.files.reading.ffmpeg.demuxing import open_input
from dsp.files.reading.ffmpeg.notes import tags_of
from dsp.files.reading.source import ByteSource, Cursor

_LARGEST_BOX = 1 << 20
# These belong to the old file's coding, sound or chapters.
_STALE_IN_DESCRIPTION = (b"avcC", b"hvcC", b"esds", b"glbl", b"btrt", b"sinf", b"free")
_STALE_IN_USER_DATA = (b"meta", b"chpl", b"XMP_", b"free", b"\xa9swr", b"\xa9too", b"\xa9enc")
_HEADERS_BYTES, _BYTES_A_KEY, _HANDLER_FIELDS = 128, 32, 24
_NO_LANGUAGE = b"\x7f\xff"
_TEXT_TYPE = struct.pack(">II", 1, 0)  # UTF-8, in no one language

_Edit = tuple[Atom, int, int, bytes]
"""What holds some bytes, where they start and end, and what takes their place."""


@dataclass(frozen=True)
class Boxes:
    """Whole boxes, by where they go. One is added only if FFmpeg wrote none of its name there."""

    tags: Mapping[str, str]
    keys: dict[bytes, bytes] = field(default_factory=dict)
    """The source's own, with their values' types."""
    user_data: Sequence[bytes] = ()
    track: Sequence[bytes] = ()
    picture: Sequence[bytes] = ()
    sound: Sequence[bytes] = ()

    @property
    def room(self) -> str:
        items = [key + value for key, value in (self.keys | _as_items(self.tags)).items()]
        boxes = [*self.user_data, *self.track, *self.picture, *self.sound, *items]
        return " " * (_HEADERS_BYTES + _BYTES_A_KEY * len(items) + sum(map(len, boxes)))

    def make_room(self, sound: Stream) -> None:
        """In the name of the sound's handler, so that nothing has to move once the file is written."""
        sound.metadata["handler_name"] = sound.metadata.get("handler_name", "SoundHandler") + self.room


def boxes_of(track: Atom, tags: Mapping[str, str], sound: Sequence[bytes]) -> Boxes:
    """From a picture's track and its movie."""
    movie = track.parent or track
    user_data, description = movie.find(b"udta").children(), description_of(track).children()
    return Boxes(
        tags,
        _keys(movie.find(b"meta")),
        _copied(each for each in user_data if each.name not in _STALE_IN_USER_DATA),
        _copied(each for each in track.children() if each.name in (b"meta", b"uuid")),
        _copied(each for each in description if each.name not in _STALE_IN_DESCRIPTION),
        sound,
    )


def add_boxes(path: Path, boxes: Boxes, sound_track: int, languages: Sequence[str] = ()) -> None:
    """The picture, if there is one, is the first track. `languages` has one for each of the first tracks."""
    source = ByteSource(path, path.name)
    with open_input(Cursor(source), analyzeduration="1") as written:
        native = tags_of(written)
    items = _as_items({key: text for key, text in boxes.tags.items() if key.lower() not in native})
    movie = movie_of(source)
    tracks = list(movie.children(b"trak"))
    edits = [
        _room_taken(tracks[sound_track].find(b"mdia", b"hdlr"), len(boxes.room)),
        *_added(description_of(tracks[0]), boxes.picture),
        *_added(description_of(tracks[sound_track]), boxes.sound),
        *_added(tracks[0], boxes.track),
        *(edit for each in zip(tracks, languages, strict=False) for edit in _language_stated(*each)),
    ]
    last = _meta(items | boxes.keys)
    if (user_data := movie.find(b"udta")).name:
        edits += _added(user_data, boxes.user_data)
    elif boxes.user_data:
        last = box(b"udta", b"".join(boxes.user_data)) + last
    index = bytearray(movie.whole())
    # From the end, so that no edit moves one that is still to come.
    for holder, start, stop, data in sorted(edits, key=lambda edit: -edit[1]):
        index[start - movie.start : stop - movie.start] = data
        while holder.parent and holder.start > movie.start:
            at = holder.start - movie.start
            index[at : at + 4] = (int.from_bytes(index[at : at + 4]) + len(data) - (stop - start)).to_bytes(4)
            holder = holder.parent
    index += last
    with path.open("r+b") as file:
        file.seek(movie.start)
        file.write(index + box(b"free", bytes(movie.end - movie.start - len(index) - 8)))


def box(name: bytes, content: bytes) -> bytes:
    return (8 + len(content)).to_bytes(4) + name + content


def _copied(atoms: Iterable[Atom]) -> list[bytes]:
    return [
        box(each.name, each.read(0, _LARGEST_BOX)) for each in atoms if each.end - each.body < _LARGEST_BOX
    ]


def _room_taken(handler: Atom, room: int) -> _Edit:
    """MP4 ends a handler's name with a zero, and QuickTime begins it with its length."""
    name = handler.read(_HANDLER_FIELDS, handler.end)
    name = (
        name[: -room - 1] + b"\0" if name.endswith(b"\0") else bytes([len(name) - room - 1]) + name[1:-room]
    )
    return handler, handler.body + _HANDLER_FIELDS, handler.end, name


def _added(holder: Atom, boxes: Sequence[bytes]) -> Iterator[_Edit]:
    """After its last child, since some descriptions end in zeros."""
    children, names = list(holder.children()), {each[4:8] for each in boxes}
    at = children[-1].end if children else holder.end
    # In MOV, FFmpeg puts 3D and 360 degrees into Apple's box, and no longer opens a file that has them twice.
    if names & {b"vexu", b"st3d", b"sv3d"} and (own := holder.find(b"vexu")).name:
        children.remove(own)
        yield holder, own.start, own.end, b""
    written = {each.name for each in children}
    yield holder, at, at, b"".join(each for each in boxes if each[4:8] not in written)


def _language_stated(track: Atom, language: str) -> Iterator[_Edit]:
    """In MOV, FFmpeg writes only those that have a Macintosh code. The format takes ISO 639-2's too."""
    header = track.find(b"mdia", b"mdhd")
    at = header.end - 4
    if header.source.read(at, 2) == _NO_LANGUAGE and re.fullmatch("[a-z]{3}", language):
        code = sum(ord(letter) - 0x60 << shift for letter, shift in zip(language, (10, 5, 0), strict=True))
        yield header, at, at + 2, code.to_bytes(2)


def _as_items(tags: Mapping[str, str]) -> dict[bytes, bytes]:
    return {key.encode(): box(b"data", _TEXT_TYPE + text.encode()) for key, text in tags.items()}


def _keys(meta: Atom) -> dict[bytes, bytes]:
    meta = meta.after(4 * (meta.read(0, 4) == bytes(4)))  # ISO's has a version, and Apple's has none
    keys = dict(enumerate(_copied(meta.find(b"keys").after(8).children()), 1))
    items = {int.from_bytes(item[4:8]): item[8:] for item in _copied(meta.find(b"ilst").children())}
    return {key[8:]: items[number] for number, key in keys.items() if number in items}


def _meta(items: Mapping[bytes, bytes]) -> bytes:
    handler = box(b"hdlr", bytes(8) + b"mdta" + bytes(14))
    keys = box(b"keys", len(items).to_bytes(8) + b"".join(box(b"mdta", key) for key in items))
    values = b"".join(box(number.to_bytes(4), item) for number, item in enumerate(items.values(), 1))
    return box(b"meta", handler + keys + box(b"ilst", values)) if items else b""
