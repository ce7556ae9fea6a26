"""Bare FLAC streams (RFC 9639).

FFmpeg decodes the frames, but they are found here. Each states its own format and position and has a
checksum, so neither wrong metadata nor damage costs more audio than it must.
"""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, pairwise

import av

from dsp.core.context import Context
from dsp.files.limits import Limits
from dsp.files.reading.ffmpeg.decoded import OPENING_FRAMES, Decoded, Shape
from dsp.files.reading.ffmpeg.splicing import Gap
from dsp.files.reading.recording import Recording, Sound, damaged_file, warn_truncated
from dsp.files.reading.source import ByteSource
from dsp.files.speakers import from_mask
from dsp.media.layouts import Layout, usual_layout

MASK_TAG = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"

_SYNC = re.compile(rb"\xff[\xf8\xf9]")
_LONGEST_HEADER = 16
_LONGEST_FRAME = 65_535 * 8 * 4 + 1024
_FALSE_HEADERS = 4  # compressed audio looks like a header now and then; this many in one frame are borne
_BLOCK_SIZES = (0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << n for n in range(8)))
_RATES = (0, 88_200, 176_400, 192_000, 8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000)
_DEPTHS = (0, 8, 12, 0, 16, 20, 24, 32)


@dataclass(frozen=True)
class _Metadata:
    end: int = 0
    rate: int = 0
    bits: int = 0
    samples: int = 0
    mask: int | None = None
    counts_samples: bool = False


@dataclass(frozen=True)
class _FrameHeader:
    offset: int
    number: int
    """Of the frame, or of its first sample."""
    counts_samples: bool
    samples: int
    rate: int
    channels: int
    bits: int

    def follows(self, other: "_FrameHeader") -> bool:
        return self.number - other.number in (1, other.samples)

    def samples_since(self, other: "_FrameHeader") -> int:
        return (self.number - other.number) * (1 if self.counts_samples else other.samples)


def open_flac(source: ByteSource, limits: Limits) -> Recording:
    metadata = _read_metadata(source)
    near_start = source.only([(0, metadata.end + 4 * _LONGEST_FRAME)])
    frames = _decode(near_start, metadata, Context())
    opening = list(islice(((header, frame) for header, frame in frames if frame), OPENING_FRAMES))
    if not opening:
        raise damaged_file(source.name, "it is a FLAC file with no audio that can be decoded")
    shape = Shape.most_common(frame for _, frame in opening)
    first = opening[0][0]
    # Before 2007 no flag told that the numbers count samples.
    if len(opening) > 1 and all(
        b.number - a.number == a.samples > 1 for (a, _), (b, _) in pairwise(opening[:3])
    ):
        metadata, first = replace(metadata, counts_samples=True), replace(first, counts_samples=True)
    # A stream that was cut out of a longer one starts at a high number too, but has no damage before it.
    lost_at_start = 0
    if metadata.rate and first.offset > metadata.end:
        lost_at_start = first.number * (1 if first.counts_samples else first.samples)

    def load(context: Context) -> Sound:
        decoded = Decoded(source.name, shape, context, limits)
        decoded.gaps.append(Gap(0, lost_at_start))
        previous, broken = None, False
        for header, frame in _decode(source, metadata, context):
            at = decoded.frames
            if frame:
                decoded.add(frame)
                if previous and not header.follows(previous) and header.number > previous.number:
                    decoded.gaps.append(Gap(at, max(header.samples_since(previous) - previous.samples, 0)))
                previous, broken = header, False
            elif previous and header.follows(previous):
                broken = True
        signal, widest = decoded.finish()
        if broken or signal.frames < metadata.samples:
            stated = metadata.samples / shape.rate if signal.frames < metadata.samples else None
            warn_truncated(context, source.name, signal.frames / signal.rate, stated)
        return Sound(signal, layout if signal.channels == shape.channels else widest)

    last = _last_header(source, metadata)
    seconds = (lost_at_start + last.samples_since(first) + last.samples) / shape.rate if last else 0
    layout = _layout(metadata, shape.channels)
    return Recording("flac", shape.rate, shape.channels, layout, seconds if seconds > 0 else None, load)


def has_flac_frames(source: ByteSource) -> bool:
    """Whether frames follow each other near the start, as in a broadcast that was joined late."""
    headers = _headers(source.only([(0, 1 << 20)]), 0, _Metadata(), Context())
    return sum(later.follows(earlier) for earlier, later in pairwise(headers)) >= 2


def _layout(metadata: _Metadata, channels: int) -> Layout | None:
    return usual_layout(channels) if metadata.mask is None else from_mask(metadata.mask, channels)


def _read_metadata(source: ByteSource) -> _Metadata:
    if (marker := source.read(0, 1 << 16).find(b"fLaC")) < 0:
        return _Metadata()
    at, fields, mask = marker + 4, 0, None
    while len(head := source.read(at, 4)) == 4:
        kind, size = head[0] & 0x7F, int.from_bytes(head[1:])
        # After a false length nothing can be trusted, and the audio may have been stepped over.
        if kind == 0x7F or at + size > source.size or (kind == 0 and size != 34):
            break
        if kind == 0 and not fields:
            fields = int.from_bytes(source.read(at + 14, 8))
        if kind == 4 and (
            tag := re.search(rf"(?i){MASK_TAG}=0x([0-9a-f]+)".encode(), source.read(at + 4, size))
        ):
            mask = int(tag[1], 16)
        at += 4 + size
        if head[0] & 0x80:
            break
    end = at if _SYNC.match(source.read(at, 2)) else marker + 4
    bits = (fields >> 36 & 31) + 1 if fields else 0
    return _Metadata(end, fields >> 44, bits, fields & (1 << 36) - 1, mask)


def _crc8_table() -> bytes:
    table = list(range(256))
    for _ in range(8):
        table = [(value << 1 ^ (0x07 if value & 0x80 else 0)) & 0xFF for value in table]
    return bytes(table)


_CRC8 = _crc8_table()


def _parse_header(data: bytes, offset: int, metadata: _Metadata) -> _FrameHeader | None:
    """Section 9.1. `data` starts with a sync code."""
    data = data.ljust(_LONGEST_HEADER, b"\0")
    size_code, rate_code = divmod(data[2], 16)
    channel_code, depth_code, reserved = data[3] >> 4, data[3] >> 1 & 7, data[3] & 1
    ones = 8 - (data[4] ^ 0xFF).bit_length()  # the number is coded as UTF-8 is
    if not size_code or rate_code == 15 or channel_code > 10 or depth_code == 3 or reserved or ones in (1, 8):
        return None
    size_at = 4 + max(ones, 1)
    rate_at = size_at + {6: 1, 7: 2}.get(size_code, 0)
    crc_at = rate_at + {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    crc = 0
    for byte in data[: crc_at + 1]:
        crc = _CRC8[crc ^ byte]
    if crc:
        return None
    number = data[4] & 0x7F >> ones
    for byte in data[5:size_at]:
        number = number << 6 | byte & 0x3F
    rate = int.from_bytes(data[rate_at:crc_at]) * {12: 1000, 14: 10}.get(rate_code, 1)
    return _FrameHeader(
        offset=offset,
        number=number,
        counts_samples=bool(data[1] & 1) or metadata.counts_samples,
        samples=_BLOCK_SIZES[size_code] or int.from_bytes(data[size_at:rate_at]) + 1,
        rate=rate if rate_code >= len(_RATES) else _RATES[rate_code] or metadata.rate,
        channels=channel_code + 1 if channel_code < 8 else 2,
        bits=_DEPTHS[depth_code] or metadata.bits,
    )


def _headers(source: ByteSource, start: int, metadata: _Metadata, context: Context) -> Iterator[_FrameHeader]:
    """Everything that looks like the header of a frame."""
    for offset, length, data in source.windows(start, _LONGEST_HEADER):
        for count, sync in enumerate(_SYNC.finditer(data, 0, length + 1)):
            at = sync.start()
            if count % 256 == 0:
                context.on_progress((offset + at) / source.size)
            header = _parse_header(data[at : at + _LONGEST_HEADER], offset + at, metadata)
            if header and header.rate and header.bits:
                yield header
        context.on_progress(min((offset + length) / source.size, 1))


def _last_header(source: ByteSource, metadata: _Metadata) -> _FrameHeader | None:
    """The last frame, which tells the length better than the metadata does."""
    for reach in (1 << 16, 3 * _LONGEST_FRAME):
        start = max(source.size - reach, metadata.end)
        headers = list(_headers(source, start, metadata, Context()))
        if chained := [later for earlier, later in pairwise(headers) if later.follows(earlier)]:
            return chained[-1]
    return headers[0] if headers and headers[0].offset == metadata.end else None


def _decode(
    source: ByteSource, metadata: _Metadata, context: Context
) -> Iterator[tuple[_FrameHeader, av.AudioFrame | None]]:
    """Each header with its frame, or with None when the checksum fails."""

    @lru_cache(maxsize=4)
    def decoder(rate: int, channels: int, bits: int) -> av.AudioCodecContext:
        codec = av.CodecContext.create("flac", "r")
        fields = rate << 44 | channels - 1 << 41 | bits - 1 << 36
        codec.extradata = b"\x00\x10\xff\xff" + bytes(6) + fields.to_bytes(8) + bytes(16)  # any block size
        codec.options = {"err_detect": "crccheck+explode"}
        codec.thread_count = 1
        return codec

    def frame_of(header: _FrameHeader, end: int) -> av.AudioFrame | None:
        data = source.read(header.offset, min(end - header.offset, _LONGEST_FRAME))
        try:
            return next(
                iter(decoder(header.rate, header.channels, header.bits).decode(av.Packet(data))), None
            )
        except av.FFmpegError:
            return None

    headers = _headers(source, metadata.end, metadata, context)
    ahead: deque[_FrameHeader] = deque()
    while True:
        ahead.extend(islice(headers, _FALSE_HEADERS + 2 - len(ahead)))
        if not ahead:
            return
        header, frame = ahead.popleft(), None
        for passed, later in enumerate([*ahead, None]):
            if frame := frame_of(header, later.offset if later else source.size):
                for _ in range(passed):
                    ahead.popleft()
                break
        yield header, frame
