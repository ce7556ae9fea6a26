"""The headers of WAV and its relatives: RIFX, RF64, BW64, Wave64 and Broadcast Wave.

libsndfile and FFmpeg both stop short in a file whose size wrapped at 4 GiB or was not updated.
"""

import re
import struct
from dataclasses import replace

import numpy as np

from dsp.files.declarations import B_FORMAT_GUID_TAIL, from_adm, from_amb
from dsp.files.ixml import LARGEST_IXML
from dsp.files.reading.chunks import IFF, RIFF, WAVE64
from dsp.files.reading.pcm_formats.broadcast import broadcast_facts, declared_components
from dsp.files.reading.pcm_formats.pcm import Encoding, Kind
from dsp.files.reading.pcm_formats.uncompressed import PcmHeader
from dsp.files.reading.recording import damaged_file
from dsp.files.reading.source import ByteSource
from dsp.files.speakers import from_mask

INTEGER, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE

_LARGEST_BEXT = 1 << 16
_TAG_NAMES = re.compile(rb"I(NAM|ART|PRD|GNR|PRT|TRK|COP|CRD|CMT)")
_KINDS: dict[int, Kind] = {INTEGER: "signed", FLOAT: "float", 6: "alaw", 7: "ulaw"}
_SURROUND_SYNC_WORDS = (b"\x72\xf8\x1f\x4e", b"\xff\x1f\x00\xe8", b"\xfe\x7f\x01\x80")  # IEC 61937 and DTS


def read_wav_header(source: ByteSource) -> PcmHeader:
    magic = source.read(0, 4)
    chunking = {b"RIFX": IFF, b"riff": WAVE64}.get(magic, RIFF)
    first = 40 if chunking is WAVE64 else 12
    chunks = chunking.index(source, first, needed=(b"fmt ", b"data"))
    fmt = chunks[b"fmt "].content(source, 40) if b"fmt " in chunks else b""
    if len(fmt) < 16 or b"data" not in chunks:
        raise damaged_file(source.name, "it is a WAV file that ends, or is damaged, before its audio starts")
    data = chunks[b"data"]
    order = ">" if chunking is IFF else "<"
    tag, channels, rate, byte_rate, frame_size, bits = struct.unpack_from(order + "HHIIHH", fmt)
    mask = 0
    if tag == EXTENSIBLE and len(fmt) >= 28:
        mask, tag = struct.unpack_from(order + "II", fmt, 20)

    # Three fields imply the width of a sample, and any one of them may be wrong.
    width = (bits + 7) // 8
    if (
        channels
        and frame_size % channels == 0
        and frame_size > width * channels
        and byte_rate == rate * frame_size
    ):
        width = frame_size // channels

    encoding = None
    opening = source.read(data.start, 1 << 16)
    cool_edit_float = tag == INTEGER and width == 4 and fmt[16:] == b"\2\0\1\0"
    if tag in _KINDS and not cool_edit_float and not _is_surround_bitstream(opening, width):
        kind = _KINDS[tag]
        if tag == INTEGER and width == 1:
            kind = "unsigned"
        elif tag == INTEGER and (bits, width, order) == (24, 4, "<") and _fills_low_bytes(opening):
            kind = "low24"
        encoding = Encoding(kind, 1 if kind in ("alaw", "ulaw") else width, big_endian=order == ">")

    whole = chunking.unwrapped(source, data)
    if magic in (b"RF64", b"BW64") and b"ds64" in chunks:
        size = int.from_bytes(chunks[b"ds64"].content(source, 16)[8:], "little")
        whole = replace(data, size=size or data.size)
    if whole != data:
        chunks = {chunk.name: chunk for chunk in chunking.walk(source, data.start + whole.size)} | chunks
    bext, ixml, listed = (
        chunks[name].content(source, most) if name in chunks else b""
        for name, most in ((b"bext", _LARGEST_BEXT), (b"iXML", LARGEST_IXML), (b"LIST", _LARGEST_BEXT))
    )
    tagged = chunks.keys() & {b"cue ", b"id3 ", b"ID3 "} or _TAG_NAMES.search(listed)
    facts = broadcast_facts(bext, ixml, rate, channels)
    components = from_amb(channels) if fmt[28:] == B_FORMAT_GUID_TAIL else None
    if b"chna" in chunks:
        components = from_adm(chunks[b"chna"].content(source, _LARGEST_BEXT), channels)
    if bext or ixml:
        components = components or declared_components(facts, channels)
    return PcmHeader(
        format="w64" if chunking is WAVE64 else "wav",
        rate=rate,
        channels=channels,
        encoding=encoding,
        start=data.start,
        size=whole.size,
        chunking=chunking,
        layout=components or from_mask(mask, channels),
        facts=facts,
        tags=chunking.outline(source, first, whole) if tagged else None,
    )


def _is_surround_bitstream(opening: bytes, width: int) -> bool:
    """AC-3 and DTS from a disc or an S/PDIF input pose as 16-bit PCM, and would play as noise."""
    for word in _SURROUND_SYNC_WORDS if width == 2 else ():
        spacings = {len(between) for between in opening.split(word)[1:-1]}
        if len(spacings) == 1 and spacings.pop() + len(word) in (2048, 4096, 6144, 8192, 24576):
            return True
    return False


def _fills_low_bytes(opening: bytes) -> bool:
    """ALSA puts 24 bits at the bottom of four bytes, where the format wants them at the top."""
    samples = np.frombuffer(opening, np.uint8, len(opening) // 4 * 4).reshape(-1, 4)
    return bool(samples[:, 0].any() and np.isin(samples[:, 3], (0, 255)).all())
