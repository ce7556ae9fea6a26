"""What a compressed file states about where its audio starts and ends."""

import re
from dataclasses import dataclass

import av

from dsp.files.reading.chunks import CAF, PLACEHOLDERS
from dsp.files.reading.ffmpeg import ogg
from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.demuxing import BARE_FRAMES, Demuxer
from dsp.files.reading.ffmpeg.trimming import trim_of
from dsp.files.reading.source import ByteSource

LONGEST_PADDING = 4096
SLACK_SECONDS = 0.25
"""How far a whole file may fall short of its stated length."""


@dataclass(frozen=True)
class Extent:
    """What a file states about the length of its audio, in frames."""

    frames: int | None = None
    priming: int = 0
    """Encoder delay that FFmpeg leaves in."""
    padded: bool = False
    """Whether FFmpeg leaves in the encoder's padding, which follows `frames`."""


def stated_extent(demuxer: Demuxer, first: Packet, rate: int) -> Extent:
    stream, source = first.stream, demuxer.source
    frames = max(round((stream.duration or 0) * (stream.time_base or 0) * rate), 0) or None
    skipped = trim_of(first).delay
    lossy = not stream.codec_context.codec.lossless
    match demuxer.family:
        case "mov":
            gapless = demuxer.container.metadata.get("iTunSMPB", "")
            if fields := re.match(r"\s*\w{8} ([\dA-F]{8}) \w{8} ([\dA-F]{16})", gapless):
                priming, length = int(fields[1], 16), int(fields[2], 16)
                if frames and 0 <= frames - length <= priming + LONGEST_PADDING:
                    frames = length
            return Extent(frames, padded=lossy)
        case "caf" if lossy and (table := CAF.index(source, 8, needed=()).get(b"pakt")):
            counts = table.content(source, 20)
            priming = 0 if skipped else min(int.from_bytes(counts[16:]), LONGEST_PADDING)
            return Extent(int.from_bytes(counts[8:16]) or None, priming, padded=True)
        case "mp3":
            # With no count of frames, or in files that were joined, FFmpeg's length is a guess.
            count = re.search(
                rb"(?s)(?:(?:Xing|Info).{4}|VBRI.{10})(.{4})", source.read(0, min(first.pos or 0, 4096))
            )
            if count and frames and frames <= 1152 * int.from_bytes(count[1]):
                return Extent(frames, padded=skipped > 0)
        case "ogg":
            page, last = ogg.page_at(source, 0), ogg.last_page(source)
            chained = page and last and page.serial != last.serial and len(demuxer.container.streams) == 1
            # FFmpeg measures Opus and FLAC from 0, wherever they start.
            if (skipped or not lossy) and not lost_its_start(demuxer, first):
                skipped += max((stream.start_time if lossy else first.pts) or 0, 0)
            lone = stream.codec_context.name == "vorbis" and ogg.page_at(source, first.pos or 0) == last
            return Extent(frames - skipped if frames and not chained else None, padded=lone)
        case "matroska" if skipped and (head := stream.codec_context.extradata or b"")[:8] == b"OpusHead":
            # From audio under 48 kHz, FFmpeg 5 states too small a delay. The codec's own header has it right.
            return Extent(priming=max(int.from_bytes(head[10:12], "little") - skipped, 0))
        case "caf":
            # FFmpeg gives the length of what is there, and not the one that the file states.
            return Extent(frames and round(frames / caf_share_held(source)))
        case "wv" | "ape" | "mxf":
            return Extent(frames)
    return Extent()


def caf_share_held(source: ByteSource) -> float:
    """How much of the audio that a CAF file announces is there. 1 for any other file."""
    data = CAF.index(source, 8, needed=()).get(b"data") if source.read(0, 4) == b"caff" else None
    if data is None or not 0 < source.size - data.start < data.size < PLACEHOLDERS[-1].start:
        return 1
    return (source.size - data.start) / data.size


def stated_seconds(demuxer: Demuxer, extent: Extent, rate: int) -> float | None:
    if extent.frames and extent.frames > 0:
        return extent.frames / rate
    if demuxer.family in (*BARE_FRAMES, "ogg") or (demuxer.container.duration or 0) <= 0:
        return None
    return (demuxer.container.duration or 0) / av.time_base - demuxer.origin


def lost_its_start(demuxer: Demuxer, first: Packet) -> bool:
    """Audio that starts late was damaged if there are unread bytes enough to have held its beginning.

    Otherwise it was recorded from a broadcast, or cut from something longer.
    """
    source, container = demuxer.source, demuxer.container
    if demuxer.family not in ("ogg", "matroska") or len(container.streams) > 1:
        return False
    late, seconds = float((first.pts or 0) * first.time_base), (container.duration or 0) / av.time_base
    unread = (first.pos or 0) - (ogg.end_of_headers(source) if demuxer.family == "ogg" else 0)
    return late > SLACK_SECONDS and unread / source.size > late / (late + seconds) / 4
