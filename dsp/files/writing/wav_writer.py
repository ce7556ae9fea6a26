"""Writes WAV, and RF64 (EBU Tech 3306) when that is too small."""

import struct

from dsp.files.reading.pcm_formats.wav_header import EXTENSIBLE, FLOAT, INTEGER
from dsp.files.speakers import to_mask
from dsp.files.writing.options import SampleFormat
from dsp.media.layouts import Layout

SAMPLE_BYTES = {"int16": 2, "int24": 3, "float32": 4}

_LARGEST_SIZE = 0xFFFF_FFFF
_GUID_TAIL = bytes.fromhex("0000 1000 8000 00aa 0038 9b71")


def wav_header(
    *,
    rate: int,
    channels: int,
    frames: int,
    sample_format: SampleFormat,
    layout: Layout | None,
    broadcast: bytes | None = None,
) -> bytes:
    """All that comes before the samples. A byte of padding must follow an odd number of them.

    `broadcast` is whole chunks of notes.
    """
    tag, width = FLOAT if sample_format == "float32" else INTEGER, SAMPLE_BYTES[sample_format]
    size = frames * channels * width
    fields = struct.pack("<HIIHH", channels, rate, rate * channels * width, channels * width, 8 * width)
    if channels > 2:
        extension = struct.pack("<HHII", 22, 8 * width, to_mask(layout), tag) + _GUID_TAIL
        chunks = chunk(b"fmt ", struct.pack("<H", EXTENSIBLE) + fields + extension)
    else:  # more programs read the plain header
        chunks = chunk(b"fmt ", struct.pack("<H", tag) + fields + (bytes(2) if tag == FLOAT else b""))
    if tag == FLOAT:
        chunks += chunk(b"fact", struct.pack("<I", min(frames, _LARGEST_SIZE)))
    chunks += broadcast or b""

    riff_size = len(b"WAVE" + chunks) + 8 + size + size % 2
    if riff_size < _LARGEST_SIZE:
        return b"RIFF" + struct.pack("<I", riff_size) + b"WAVE" + chunks + b"data" + struct.pack("<I", size)
    sizes = struct.Struct("<QQQ4x")
    ds64 = chunk(b"ds64", sizes.pack(riff_size + 8 + sizes.size, size, frames))
    see_ds64 = struct.pack("<I", _LARGEST_SIZE)
    return b"RF64" + see_ds64 + b"WAVE" + ds64 + chunks + b"data" + see_ds64


def chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)
