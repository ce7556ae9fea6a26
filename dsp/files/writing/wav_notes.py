"""The chunks in which a WAV file keeps its notes: bext (EBU Tech 3285), iXML, INFO and markers."""

import re
import struct
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dsp.files.declarations import to_ixml
from dsp.files.ixml import NOT_XML, parse_ixml
from dsp.files.reading.pcm_formats.broadcast import BEXT, TRACK_LINE, field_text
from dsp.files.writing.wav_writer import chunk
from dsp.media.tracks import Notes, Track

_BEXT_SIZE = 602
_INFO_NAMES = {
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "genre": b"IGNR",
    "track": b"IPRT",
    "date": b"ICRD",
    "comment": b"ICMT",
    "copyright": b"ICOP",
}
_ID3_NAMES = {
    "title": b"TIT2",
    "artist": b"TPE1",
    "album": b"TALB",
    "genre": b"TCON",
    "track": b"TRCK",
    "date": b"TDRC",
    "copyright": b"TCOP",
    "composer": b"TCOM",
    "album_artist": b"TPE2",
    "disc": b"TPOS",
}
# These describe one file's samples or its siblings, and would be false of an output.
_STALE = (
    "FILE_UID",
    "FILE_SET",
    "BEXT",
    "LOUDNESS",
    "SYNC_POINT_LIST",
    "PRE_RECORD_SAMPLECOUNT",
    "STEINBERG",
)
_LONGEST_HISTORY = 2048


def broadcast_chunks(track: Track, bits: int, file_name: str) -> bytes:
    """None for a track that has no timecode, names or Broadcast Wave notes."""
    if not (
        track.timecode or track.notes.bext or track.notes.ixml or track.channel_names or to_ixml(track.layout)
    ):
        return b""
    stamp = round(track.timecode.seconds * track.signal.rate) if track.timecode else 0
    return chunk(b"bext", _bext(track, bits, stamp)) + _ixml_chunk(track, bits, stamp, file_name)


def tag_chunks(notes: Notes, rate: int) -> bytes:
    """A chapter becomes a marker at its start."""
    # FFmpeg calls the rest of INFO by its own four letters, such as IENG.
    names = _INFO_NAMES | {key: key.upper().encode() for key in notes.tags if re.fullmatch("i[a-z]{3}", key)}
    texts = [(name, notes.tags[key]) for key, name in names.items() if key in notes.tags]
    info = b"".join(chunk(name, text.encode() + b"\0") for name, text in texts)
    points, labels = [], []
    for number, chapter in enumerate(notes.chapters, 1):
        if (frame := round(chapter.start_seconds * rate)) < 1 << 32:
            points.append(struct.pack("<II4s8xI", number, frame, b"data", frame))
            labels.append(chunk(b"labl", struct.pack("<I", number) + chapter.title.encode() + b"\0"))
    markers = chunk(b"cue ", struct.pack("<I", len(points)) + b"".join(points))
    markers += chunk(b"LIST", b"adtl" + b"".join(labels))
    tags = chunk(b"LIST", b"INFO" + info) * bool(info)
    if len(texts) < len(notes.tags):
        tags += chunk(b"id3 ", _id3(notes.tags))
    return tags + markers * bool(points)


def _id3(tags: Mapping[str, str]) -> bytes:
    """ID3v2.4, in UTF-8. A tag that has no frame of its own goes under its name in a user's frame."""

    def sized(header: bytes, flags: bytes, content: bytes) -> bytes:
        return header + bytes(len(content) >> shift & 0x7F for shift in (21, 14, 7, 0)) + flags + content

    frames = (
        sized(
            _ID3_NAMES.get(key, b"TXXX"),
            bytes(2),
            b"\3" + (text if key in _ID3_NAMES else f"{key}\0{text}").encode(),
        )
        for key, text in tags.items()
    )
    return sized(b"ID3\4\0\0", b"", b"".join(frames))


def _bext(track: Track, bits: int, stamp: int) -> bytes:
    old, signal = track.notes.bext.ljust(_BEXT_SIZE, b"\0"), track.signal
    described, *origin, _ = BEXT.unpack_from(old)
    description = field_text(described)
    if named := TRACK_LINE.search(description):
        lines = [
            f"{named[1]}TRK{number}={name}\r\n" for number, name in enumerate(track.channel_names or (), 1)
        ]
        description = (
            description[: named.start()] + "".join(lines) + TRACK_LINE.sub("", description[named.start() :])
        )
    text = description.encode()[:256].decode(errors="ignore").encode()
    earlier = old[_BEXT_SIZE:].partition(b"\0")[0][-_LONGEST_HISTORY:].strip()
    mode = {1: "mono", 2: "stereo"}.get(signal.channels, "multitrack")
    history = [earlier] * bool(earlier) + [f"A=PCM,F={signal.rate},W={bits},M={mode},T=uncomb".encode()]
    # Version 1 has no loudness fields. The UMID stays empty, since it names other samples.
    fields = BEXT.pack(text, *(each.partition(b"\0")[0] for each in origin), stamp) + struct.pack("<H", 1)
    return fields.ljust(_BEXT_SIZE, b"\0") + b"".join(line + b"\r\n" for line in history)


def _ixml_chunk(track: Track, bits: int, stamp: int, file_name: str) -> bytes:
    timecode, signal, functions = track.timecode, track.signal, to_ixml(track.layout)
    root = parse_ixml(track.notes.ixml)
    if root is None:
        if not (functions or track.channel_names or (timecode and timecode.frame_rate)):
            return b""
        root = Element("BWFXML")
        _put(root, "IXML_VERSION", "2.10")
    parent_name = root.findtext("HISTORY/CURRENT_FILENAME") or root.findtext("HISTORY/ORIGINAL_FILENAME")
    if parent_name:
        _put(root, "HISTORY/PARENT_FILENAME", parent_name)
    if parent_uid := root.findtext("FILE_UID"):
        _put(root, "HISTORY/PARENT_UID", parent_uid)
    _put(root, "HISTORY/CURRENT_FILENAME", file_name)
    root[:] = [child for child in root if child.tag not in (*_STALE, "TRACK_LIST")]
    _put(root, "SPEED/FILE_SAMPLE_RATE", signal.rate)
    _put(root, "SPEED/AUDIO_BIT_DEPTH", bits)
    _put(root, "SPEED/TIMESTAMP_SAMPLE_RATE", signal.rate)
    _put(root, "SPEED/TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", stamp >> 32)
    _put(root, "SPEED/TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO", stamp & 0xFFFF_FFFF)
    if timecode and (rate := timecode.frame_rate):
        _put(root, "SPEED/TIMECODE_RATE", f"{rate.numerator}/{rate.denominator}")
        _put(root, "SPEED/TIMECODE_FLAG", "DF" if timecode.drop_frame else "NDF")
    tracks = SubElement(root, "TRACK_LIST")
    _put(tracks, "TRACK_COUNT", signal.channels)
    for number, name in enumerate(track.channel_names or [""] * signal.channels, 1):
        entry = SubElement(tracks, "TRACK")
        for tag, value in (("CHANNEL_INDEX", number), ("INTERLEAVE_INDEX", number), ("NAME", name)):
            _put(entry, tag, value)
        if functions and functions[number - 1]:
            _put(entry, "FUNCTION", functions[number - 1])
    indent(root, "\t")
    text = '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode", short_empty_elements=False)
    data = text.encode()
    return chunk(b"iXML", data + b"\n" * (len(data) % 2))


def _put(parent: Element, path: str, value: object) -> None:
    for tag in path.split("/"):
        child = parent.find(tag)
        parent = SubElement(parent, tag) if child is None else child
    parent.text = NOT_XML.sub(" ", str(value))
