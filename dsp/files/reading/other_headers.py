"""The headers of AIFF, AU and CAF."""

import math
import struct

from dsp.files.reading.chunks import CAF, IFF
from dsp.files.reading.containers import stated_layout
from dsp.files.reading.pcm import Encoding, Kind
from dsp.files.reading.recording import damaged_file
from dsp.files.reading.source import Source
from dsp.files.reading.uncompressed import Header

_AIFC_ENCODINGS = {
    b"raw ": Encoding("unsigned", 1),
    b"alaw": Encoding("alaw", 1),
    b"ulaw": Encoding("ulaw", 1),
    b"in24": Encoding("signed", 3, big_endian=True),
    b"in32": Encoding("signed", 4, big_endian=True),
    b"42ni": Encoding("signed", 3),
    b"42n1": Encoding("signed", 3),
    b"23ni": Encoding("signed", 4),
    b"fl32": Encoding("float", 4, big_endian=True),
    b"fl64": Encoding("float", 8, big_endian=True),
}
_AU_ENCODINGS: dict[int, tuple[Kind, int]] = {
    1: ("ulaw", 1),
    2: ("signed", 1),
    3: ("signed", 2),
    4: ("signed", 3),
    5: ("signed", 4),
    6: ("float", 4),
    7: ("float", 8),
    27: ("alaw", 1),
}


def read_aiff_header(source: Source) -> Header:
    chunks = IFF.index(source, 12, needed=(b"COMM", b"SSND"))
    common = chunks[b"COMM"].content(source, 22) if b"COMM" in chunks else b""
    if len(common) < 18 or b"SSND" not in chunks:
        raise damaged_file(
            source.name, "it is an AIFF file that ends, or is damaged, before its audio starts"
        )
    channels, frames, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", common)
    compression = common[18:].lower() if source.read(8, 4) == b"AIFC" else b""
    encoding = _AIFC_ENCODINGS.get(compression)
    if compression in (b"", b"none", b"twos", b"sowt"):
        encoding = Encoding("signed", (bits + 7) // 8, big_endian=compression != b"sowt")

    sound = chunks[b"SSND"]
    skipped = 8 + int.from_bytes(source.read(sound.start, 4))
    size = max(sound.size - skipped, 0)
    if encoding and size == frames * channels * encoding.width + 1:  # the padding was counted
        size -= 1
    rate = round(math.ldexp(mantissa, min(exponent - 16383, 40) - 63))  # an 80-bit float
    layout = stated_layout(source, channels) if b"CHAN" in chunks else None
    return Header("aiff", rate, channels, encoding, sound.start + skipped, size, IFF, layout)


def read_au_header(source: Source) -> Header:
    header = source.read(0, 24)
    if len(header) < 24:
        raise damaged_file(source.name, "it is an AU file that ends before its audio starts")
    big_endian = header.startswith(b".snd")
    start, size, code, rate, channels = struct.unpack(">4x5I" if big_endian else "<4x5I", header)
    encoding = Encoding(*_AU_ENCODINGS[code], big_endian) if code in _AU_ENCODINGS else None
    return Header("au", rate, channels, encoding, max(start, len(header)), size, IFF)


def read_caf_header(source: Source) -> Header:
    chunks = CAF.index(source, 8, needed=(b"desc", b"data"))
    description = chunks[b"desc"].content(source, 32) if b"desc" in chunks else b""
    if len(description) < 32 or b"data" not in chunks:
        raise damaged_file(source.name, "it is a CAF file that ends, or is damaged, before its audio starts")
    rate, codec, flags, frame_size, _, channels, bits = struct.unpack(">d4s5I", description)
    encoding = _AIFC_ENCODINGS[codec] if codec in (b"alaw", b"ulaw") else None
    if codec == b"lpcm":
        width = max(frame_size // max(channels, 1), (bits + 7) // 8)
        encoding = Encoding("float" if flags & 1 else "signed", width, big_endian=not flags & 2)
    data, edit_count_size = chunks[b"data"], 4
    return Header(
        format="caf",
        rate=round(rate) if 0 < rate < 1e12 else 0,
        channels=channels,
        encoding=encoding,
        start=data.start + edit_count_size,
        size=max(data.size - edit_count_size, 0),
        chunking=CAF,
        layout=stated_layout(source, channels) if b"chan" in chunks else None,
    )
