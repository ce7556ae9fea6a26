"""Compressed audio, and the audio of video files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise

import av

from dsp.context import Context
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading import ogg
from dsp.files.reading.chunks import CAF
from dsp.files.reading.clocks import ByteClock, Clock, OggClock, Packet, TimestampClock
from dsp.files.reading.decoded import OPENING_FRAMES, Decoded, Gap, Shape
from dsp.files.reading.demuxing import BARE_FRAMES, TIMESTAMPED, Demuxer, unreadable
from dsp.files.reading.recording import Recording, damaged_file, warn_truncated
from dsp.files.reading.source import Source
from dsp.files.reading.tags import start_of_trailing_tags, without_tags
from dsp.files.reading.trimming import set_padding, trim_of
from dsp.files.speakers import from_ffmpeg, sorted_layout
from dsp.layouts import Layout
from dsp.signals import Signal

_PACKETS_TRIED = 2_000
_PACKETS_COUNTED, _BYTES_COUNTED = 20_000, 1 << 24
_LONGEST_PADDING = 4096
_SLACK_SECONDS = 0.25


@dataclass(frozen=True)
class _Extent:
    """What a file states about the length of its audio, in frames."""

    frames: int | None = None
    priming: int = 0
    """Encoder delay that FFmpeg leaves in."""
    padded: bool = False
    """Whether FFmpeg leaves in the encoder's padding, which follows `frames`."""


def open_container(
    source: Source, stream: int | None, limits: Limits, *, cut_short: bool = False
) -> Recording:
    """`cut_short` is for a caller that has seen the file to be truncated."""
    with Demuxer(source, stream) as demuxer:
        family = demuxer.family
    bare = family in BARE_FRAMES
    with Demuxer(source.only([(0, start_of_trailing_tags(source))]) if bare else source, stream) as demuxer:
        packets = demuxer.packets()
        opening, frames = _opening(demuxer, packets)
        shape = Shape.most_common(frames)
        limits.check_shape(source.name, shape.rate, shape.channels)
        layout = _layout(demuxer, next(frame.layout for frame in frames if Shape.of(frame) == shape))
        extent = _extent(demuxer, opening[0], shape.rate)
        seconds = _seconds(demuxer, extent, shape.rate)
        seconds = seconds or _counted_seconds(
            demuxer, chain(opening, packets), frames[-1].samples / shape.rate
        )
        if seconds and seconds > limits.max_seconds and not demuxer.lasts(limits.max_seconds):
            seconds = None
        streams = demuxer.container.streams.audio
        count, number = len(streams), streams.index(demuxer.stream)
        format_name = _format_name(demuxer)

    def load(context: Context) -> Signal:
        if stream is None and count > 1:
            context.warn(
                "several_streams",
                f"{source.name} has {count} audio streams, and number {number} was read. "
                "Choose another with `stream`, which counts from 0.",
            )
        if seconds is None:
            with Demuxer(source, number, seeking=True) as whole:
                if whole.lasts(limits.max_seconds):
                    raise limits.too_long(source.name)
        parts = [source]
        if bare:
            parts = [without_tags(source, context.part(0, 0.02))]
        elif family == "ogg":
            parts = ogg.links(source, context.part(0, 0.02))
        decoded = Decoded(source.name, shape, context, limits)
        return _decode_all(parts, number, decoded, cut_short, context.part(0.02, 1))

    return Recording(format_name, shape.rate, shape.channels, layout, seconds, load)


def stated_layout(source: Source, channels: int) -> Layout | None:
    """The layout in an AIFF or CAF file, by FFmpeg's table of Core Audio's tags."""
    try:
        with Demuxer(source, None) as demuxer:
            layout = demuxer.stream.codec_context.layout
            return _layout(demuxer, layout) if layout.nb_channels == channels else None
    except UncombError:
        return None


def _layout(demuxer: Demuxer, stated: av.AudioLayout) -> Layout | None:
    """Before version 7, FFmpeg wrote Core Audio's tags for other orders over channels in WAV's order."""
    by_old_ffmpeg = re.match(r"Lavf(5\d|60)\.", demuxer.container.metadata.get("encoder", ""))
    return sorted_layout(from_ffmpeg(stated)) if by_old_ffmpeg else from_ffmpeg(stated)


def _opening(demuxer: Demuxer, packets: Iterator[Packet]) -> tuple[list[Packet], list[av.AudioFrame]]:
    """The first packets and their frames. Raises if they are not audio."""
    tried: list[Packet] = []
    good: list[Packet] = []
    frames: list[av.AudioFrame] = []
    for packet in islice(packets, _PACKETS_TRIED):
        tried.append(packet)
        if decoded := demuxer.decode(packet):
            good.append(packet)
            frames += decoded
        if len(frames) >= OPENING_FRAMES:
            break
    if demuxer.family in BARE_FRAMES:
        # Any data has something that looks like a frame here and there, but not one after another.
        joined = sum(later.pos == (earlier.pos or 0) + earlier.size for earlier, later in pairwise(good))
        most_of_the_file = 4 * sum(packet.size for packet in good) > demuxer.source.size
        if not (most_of_the_file or joined >= max(len(good) / 2, 2)):
            raise unreadable(demuxer.source)
    if not frames:
        raise damaged_file(demuxer.source.name, "its audio is missing, damaged or protected against copying")
    return tried, frames


def _format_name(demuxer: Demuxer) -> str:
    codec = demuxer.stream.codec_context.codec.canonical_name
    if demuxer.family == "mov":
        brand = demuxer.container.metadata.get("major_brand", "qt")
        return "mov" if brand.startswith("qt") else "m4a" if brand.startswith(("M4A", "M4B")) else "mp4"
    if demuxer.family == "matroska":
        return "webm" if b"webm" in demuxer.source.read(0, 64) else "mkv"
    return codec if demuxer.family == "mp3" or (demuxer.family, codec) == ("ogg", "opus") else demuxer.family


def _extent(demuxer: Demuxer, first: Packet, rate: int) -> _Extent:
    stream, source = demuxer.stream, demuxer.source
    frames = max(round((stream.duration or 0) * (stream.time_base or 0) * rate), 0) or None
    skipped = trim_of(first).delay
    lossy = not stream.codec_context.codec.lossless
    match demuxer.family:
        case "mov":
            gapless = demuxer.container.metadata.get("iTunSMPB", "")
            if fields := re.match(r"\s*\w{8} ([\dA-F]{8}) \w{8} ([\dA-F]{16})", gapless):
                priming, length = int(fields[1], 16), int(fields[2], 16)
                if frames and 0 <= frames - length <= priming + _LONGEST_PADDING:
                    frames = length
            return _Extent(frames, padded=lossy)
        case "caf" if lossy and (table := CAF.index(source, 8, needed=()).get(b"pakt")):
            counts = table.content(source, 20)
            priming = 0 if skipped else min(int.from_bytes(counts[16:]), _LONGEST_PADDING)
            return _Extent(int.from_bytes(counts[8:16]) or None, priming, padded=True)
        case "mp3":
            # With no count of frames, or in files that were joined, FFmpeg's length is a guess.
            count = re.search(
                rb"(?s)(?:(?:Xing|Info).{4}|VBRI.{10})(.{4})", source.read(0, min(first.pos or 0, 4096))
            )
            if count and frames and frames <= 1152 * int.from_bytes(count[1]):
                return _Extent(frames, padded=skipped > 0)
        case "ogg":
            page, last = ogg.page_at(source, 0), ogg.last_page(source)
            chained = page and last and page.serial != last.serial and len(demuxer.container.streams) == 1
            if skipped and not _lost_its_start(
                demuxer, first
            ):  # FFmpeg times Opus from 0, wherever it starts
                skipped += max(stream.start_time or 0, 0)
            lone = stream.codec_context.name == "vorbis" and ogg.page_at(source, first.pos or 0) == last
            return _Extent(frames - skipped if frames and not chained else None, padded=lone)
        case "matroska" if skipped and (head := stream.codec_context.extradata or b"")[:8] == b"OpusHead":
            # From audio under 48 kHz, FFmpeg 5 states too small a delay. The codec's own header has it right.
            return _Extent(priming=max(int.from_bytes(head[10:12], "little") - skipped, 0))
        case "wv" | "ape" | "mxf":
            return _Extent(frames)
    return _Extent()


def _seconds(demuxer: Demuxer, extent: _Extent, rate: int) -> float | None:
    if extent.frames and extent.frames > 0:
        return extent.frames / rate
    if demuxer.family in (*BARE_FRAMES, "ogg") or (demuxer.container.duration or 0) <= 0:
        return None
    return (demuxer.container.duration or 0) / av.time_base - demuxer.origin


def _counted_seconds(demuxer: Demuxer, packets: Iterator[Packet], usual_seconds: float) -> float | None:
    """The length of a short file that does not state it."""
    if demuxer.source.size > _BYTES_COUNTED:
        return None
    tick = float(demuxer.stream.time_base or 0)
    counted = (packet for packet in islice(packets, _PACKETS_COUNTED) if packet.size)
    seconds = sum((packet.duration or 0) * tick or usual_seconds for packet in counted)
    return round(seconds, 6) if next(packets, None) is None and not demuxer.failed else None


def _lost_its_start(demuxer: Demuxer, first: Packet) -> bool:
    """Audio that starts late was damaged if there are unread bytes enough to have held its beginning.

    Otherwise it was recorded from a broadcast, or cut from something longer.
    """
    source, container = demuxer.source, demuxer.container
    if demuxer.family not in ("ogg", "matroska") or len(container.streams) > 1:
        return False
    late, seconds = float((first.pts or 0) * first.time_base), (container.duration or 0) / av.time_base
    unread = (first.pos or 0) - (ogg.end_of_headers(source) if demuxer.family == "ogg" else 0)
    return late > _SLACK_SECONDS and unread / source.size > late / (late + seconds) / 4


def _clock(demuxer: Demuxer, first: Packet, rate: int) -> Clock:
    if demuxer.family in BARE_FRAMES:
        return ByteClock(rate)
    tick = float(demuxer.stream.time_base or 0)
    if demuxer.family not in TIMESTAMPED or not tick:
        return Clock(rate)
    origin = 0 if _lost_its_start(demuxer, first) else None
    if demuxer.family == "ogg":
        return OggClock(rate, tick, origin, demuxer.source)
    return TimestampClock(rate, tick, origin)


def _decode_all(
    parts: list[Source], stream: int, decoded: Decoded, cut_short: bool, context: Context
) -> Signal:
    name, rate = parts[0].name, decoded.shape.rate
    total, done = sum(part.size for part in parts), 0
    extent, breaks_off, stated_seconds = _Extent(), False, None
    for part in parts:
        try:
            demuxer = Demuxer(part, stream)
        except UncombError:
            if part is not parts[-1] or not decoded.frames:
                raise
            breaks_off = True
            break
        with demuxer:
            start = decoded.frames
            extent = _decode(demuxer, decoded, context.part(done / total, (done := done + part.size) / total))
            breaks_off = demuxer.failed or any(gap.at == decoded.frames for gap in decoded.gaps)
            reached = max(demuxer.reach, decoded.length() / rate)
            promised = _seconds(demuxer, extent, rate) if extent.frames or demuxer.reach else None
            if not start and promised and promised - reached > _SLACK_SECONDS:
                breaks_off, stated_seconds = True, promised
    surplus = decoded.length() - extent.priming - (extent.frames or 0)
    padding = surplus if extent.padded and extent.frames and 0 < surplus <= _LONGEST_PADDING else 0
    signal = decoded.finish(skip=extent.priming, drop=padding)
    if breaks_off or cut_short:
        warn_truncated(context, name, signal.frames / rate, stated_seconds)
    return signal


def _decode(demuxer: Demuxer, decoded: Decoded, context: Context) -> _Extent:
    """Add one stream's frames and gaps to `decoded`."""
    packets, start = demuxer.packets(), decoded.frames
    first = next(packets)
    clock = _clock(demuxer, first, decoded.shape.rate)
    extent = _extent(demuxer, first, decoded.shape.rate)
    # FFmpeg would trim the last packet of ALAC, which is short already, and miscount a lone page of Vorbis.
    mistrimmed = demuxer.family == "caf" or (demuxer.family == "ogg" and extent.padded)
    for count, packet in enumerate(chain([first], packets)):
        if count % 128 == 0:
            context.on_progress(demuxer.progress())
        if mistrimmed:
            set_padding(packet, 0)
        at, frames = decoded.frames, demuxer.decode(packet)
        pts = frames[0].pts if frames else None
        for frame in frames or ():
            decoded.add(frame)
        if packet.size and decoded.frames > at:
            clock.decoded(packet, at - start, decoded.frames - at, pts)
        elif packet.size and frames != []:
            clock.failed(packet, at - start)
    frames_here = decoded.frames - start
    gaps = clock.gaps(frames_here, extent.frames - frames_here if extent.frames else None)
    decoded.gaps += [Gap(start + gap.at, gap.frames) for gap in gaps]
    return extent
