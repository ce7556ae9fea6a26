"""The header of AIFF and AIFC. libsndfile and FFmpeg both stop at a size that a recorder failed to update."""

import math
import struct

from dsp.files.declarations import LARGEST_LAYOUT, from_core_audio
from dsp.files.reading.chunks import IFF
from dsp.files.reading.ffmpeg.containers import stated_layout
from dsp.files.reading.pcm_formats.pcm import Encoding
from dsp.files.reading.pcm_formats.uncompressed import PcmHeader
from dsp.files.reading.recording import damaged_file
from dsp.files.reading.source import ByteSource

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


def read_aiff_header(source: ByteSource) -> PcmHeader:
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

    sound = IFF.unwrapped(source, chunks[b"SSND"])
    skipped = 8 + int.from_bytes(source.read(sound.start, 4))
    size = max(sound.size - skipped, 0)
    if encoding and size == frames * channels * encoding.width + 1:  # the padding was counted
        size -= 1
    rate = round(math.ldexp(mantissa, min(exponent - 16383, 40) - 63))  # an 80-bit float
    outline = IFF.outline(source, 12, sound)
    tags = outline if chunks.keys() & {b"NAME", b"AUTH", b"ANNO", b"(c) ", b"ID3 "} else None
    layout = None
    if b"CHAN" in chunks:
        layout = from_core_audio(chunks[b"CHAN"].content(source, LARGEST_LAYOUT), channels)
        layout = layout or stated_layout(outline, channels)
    return PcmHeader("aiff", rate, channels, encoding, sound.start + skipped, size, IFF, layout, tags=tags)
