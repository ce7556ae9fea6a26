"""Compressed audio, and the audio of video files: what can be told from their start."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise

import av

from dsp.core.context import Context
from dsp.core.resampling import resampled
from dsp.core.signals import Stacked
from dsp.errors import UncombError
from dsp.files.declarations import AMBIX_UUIDS, LARGEST_LAYOUT, from_core_audio, from_sa3d
from dsp.files.limits import Limits
from dsp.files.reading.chunks import CAF
from dsp.files.reading.ffmpeg import ogg
from dsp.files.reading.ffmpeg.atoms import description_of, edit_list, track_of
from dsp.files.reading.ffmpeg.cameras import camera_facts
from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.decoded import OPENING_FRAMES, Shape
from dsp.files.reading.ffmpeg.decoding import Contents, decode_streams
from dsp.files.reading.ffmpeg.demuxing import (
    BARE_FRAMES,
    RESTARTING,
    Demuxer,
    container_name,
    shared_start,
    start_of,
    unreadable,
)
from dsp.files.reading.ffmpeg.extents import stated_extent, stated_seconds
from dsp.files.reading.options import StreamChoice
from dsp.files.reading.recording import Recording, Sound, damaged_file
from dsp.files.reading.source import ByteSource
from dsp.files.reading.tags import start_of_trailing_tags, without_tags
from dsp.files.speakers import from_ffmpeg, sorted_layout
from dsp.media.components import OTHER, kind_of
from dsp.media.layouts import Layout

_PACKETS_TRIED = 2_000
_PACKETS_COUNTED, _BYTES_COUNTED = 20_000, 1 << 24


@dataclass(frozen=True)
class _Opening:
    """The first packets of one stream, and what they hold."""

    packets: list[Packet]
    good: list[Packet]
    frames: list[av.AudioFrame]


def open_container(source: ByteSource, choice: StreamChoice, limits: Limits, *, cut_short: bool) -> Recording:
    """`cut_short` is for a caller that has seen the file to be truncated."""
    demuxer = Demuxer(source, choice)
    if (family := demuxer.family) in BARE_FRAMES:
        demuxer.container.close()
        demuxer = Demuxer(source.only([(0, start_of_trailing_tags(source))]), choice)
    with demuxer:
        packets = demuxer.packets()
        openings = _openings(demuxer, packets)
        shapes = [Shape.most_common(opening.frames) for opening in openings]
        rate, channels = max(shape.rate for shape in shapes), sum(shape.channels for shape in shapes)
        limits.check_shape(source.name, rate, channels)
        layout = _components(demuxer, shapes) or _layout(demuxer, _side_by_side(openings, shapes))
        origin = shared_start(demuxer.container, demuxer.stream)
        seconds = _seconds(demuxer, openings[0], packets, origin, limits)
        streams = demuxer.container.streams.audio
        count, number = len(streams), streams.index(demuxer.stream)
        edits = [edit_list(source, stream.id) if family == "mov" else [] for stream in demuxer.streams]
        contents = Contents("all" if len(shapes) > 1 else number, shapes, origin, edits, cut_short)
        format_name = _format_name(demuxer)
        facts = camera_facts(demuxer.source, demuxer.container, demuxer.streams, origin)
        widths = [stream.codec_context.channels if stream.codec_context else 0 for stream in streams]
        widths[number : number + len(shapes)] = [shape.channels for shape in shapes]
        facts = replace(
            facts, recorded_rate=_recorded_rate(demuxer), streams=tuple(widths), first_stream=number
        )

    def load(context: Context) -> Sound:
        if choice is None and count > len(shapes):
            context.warn(
                "several_streams",
                f"{source.name} has {count} audio streams, and number {number} was read. "
                "Choose another with `stream`, which counts from 0, or `all`.",
                file=source.name,
                streams=count,
                stream=number,
            )
        if seconds is None and family not in RESTARTING:
            with Demuxer(source, number, seeking=True) as whole:
                if whole.lasts(limits.max_seconds):
                    raise limits.too_long(source.name)
        parts = [source]
        if family in BARE_FRAMES:
            parts = [without_tags(source, context.part(0, 0.02))]
        elif family == "ogg":
            parts = ogg.links(source, context.part(0, 0.02))
        sounds = decode_streams(parts, contents, context.part(0.02, 1), limits)
        highest = max(sound.signal.rate for sound in sounds)
        signals = [resampled(sound.signal, highest, context.part(1, 1)) for sound in sounds]
        signal = Stacked(signals) if len(signals) > 1 else signals[0]
        widened = sounds[0].layout if len(sounds) == 1 else None
        return Sound(signal, layout if signal.channels == channels else widened)

    return Recording(format_name, rate, channels, layout, seconds, load, facts)


def stated_layout(source: ByteSource, channels: int) -> Layout | None:
    """The layout in an AIFF file, by FFmpeg's table of Core Audio's tags."""
    try:
        with Demuxer(source, None) as demuxer:
            layout = demuxer.stream.codec_context.layout
            return _layout(demuxer, from_ffmpeg(layout)) if layout.nb_channels == channels else None
    except UncombError:
        return None


def _components(demuxer: Demuxer, shapes: list[Shape]) -> Layout | None:
    """FFmpeg passes over most of these declarations, and a decoder overrules the rest."""
    layout: Layout = ()
    for stream, shape in zip(demuxer.streams, shapes, strict=True):
        source, found = demuxer.source, None
        if demuxer.family == "mov":
            entry = description_of(track_of(source, stream.id))
            found = from_sa3d(entry.find(b"SA3D").read(0, LARGEST_LAYOUT), shape.channels)
            found = found or from_core_audio(entry.find(b"chan").read(4, LARGEST_LAYOUT), shape.channels)
        for chunk in CAF.walk(source, 8) if demuxer.family == "caf" else ():
            if chunk.name == b"chan":
                found = found or from_core_audio(chunk.content(source, LARGEST_LAYOUT), shape.channels)
            elif chunk.name == b"uuid" and chunk.content(source, 16) in AMBIX_UUIDS:
                found = ("ADAPTED",) * shape.channels
        layout += found or (shape.layout if kind_of(shape.layout) else None) or (OTHER,) * shape.channels
    return layout if kind_of(layout) else None


def _side_by_side(openings: list[_Opening], shapes: list[Shape]) -> Layout | None:
    """Streams have a layout together when each names loudspeakers that no other does."""
    frames = (
        next(f for f in each.frames if Shape.of(f) == shape)
        for each, shape in zip(openings, shapes, strict=True)
    )
    layout = tuple(speaker for frame in frames for speaker in from_ffmpeg(frame.layout) or ())
    return layout if len(set(layout)) == sum(shape.channels for shape in shapes) else None


def _layout(demuxer: Demuxer, stated: Layout | None) -> Layout | None:
    """Before version 7, FFmpeg wrote Core Audio's tags for other orders over channels in WAV's order."""
    by_old_ffmpeg = re.match(r"Lavf(5\d|60)\.", demuxer.container.metadata.get("encoder", ""))
    return sorted_layout(stated) if by_old_ffmpeg and len(demuxer.streams) == 1 else stated


def _openings(demuxer: Demuxer, packets: Iterator[Packet]) -> list[_Opening]:
    """One for each chosen stream. Raises if one is not audio."""
    openings = {stream.index: _Opening([], [], []) for stream in demuxer.streams}
    for packet in packets:
        opening = openings[packet.stream_index]
        if len(opening.frames) >= OPENING_FRAMES:  # another stream starts later
            continue
        opening.packets.append(packet)
        if decoded := demuxer.decode(packet):
            opening.good.append(packet)
            opening.frames.extend(decoded)
        hopeless = len(opening.packets) >= _PACKETS_TRIED
        if hopeless or all(len(each.frames) >= OPENING_FRAMES for each in openings.values()):
            break
    if demuxer.family in BARE_FRAMES:
        # Any data has something that looks like a frame here and there, but not one after another.
        good = openings[demuxer.stream.index].good
        joined = sum(later.pos == (earlier.pos or 0) + earlier.size for earlier, later in pairwise(good))
        most_of_the_file = 4 * sum(packet.size for packet in good) > demuxer.source.size
        if not (most_of_the_file or joined >= max(len(good) / 2, 2)):
            raise unreadable(demuxer.source)
    if not all(opening.frames for opening in openings.values()):
        raise damaged_file(demuxer.source.name, "its audio is missing, damaged or protected against copying")
    return list(openings.values())


def _recorded_rate(demuxer: Demuxer) -> int | None:
    """The input sample rate in the header of Opus (RFC 7845, 5.1), if it is lower than 48 kHz."""
    heads = [stream.codec_context.extradata or b"" for stream in demuxer.streams]
    rates = [int.from_bytes(head[12:16], "little") if head.startswith(b"OpusHead") else 0 for head in heads]
    return max(rates) if all(8_000 <= rate < 48_000 for rate in rates) else None


def _format_name(demuxer: Demuxer) -> str:
    codec = demuxer.stream.codec_context.codec.canonical_name
    if demuxer.family == "mp3" or (demuxer.family, codec) == ("ogg", "opus"):
        return codec
    return container_name(demuxer.source, demuxer.container)


def _seconds(
    demuxer: Demuxer, opening: _Opening, packets: Iterator[Packet], origin: float | None, limits: Limits
) -> float | None:
    rate, restarting = opening.frames[-1].rate, demuxer.family in RESTARTING
    extent = stated_extent(demuxer, opening.packets[0], rate)
    seconds = stated_seconds(demuxer, extent, rate)
    if seconds and extent.frames and origin is not None:
        seconds += max(start_of(demuxer.stream) - origin, 0)
    if restarting or not seconds:  # a clock that restarts makes nonsense of a stated length
        usual = opening.frames[-1].samples / rate
        seconds = _counted_seconds(demuxer, chain(opening.packets, packets), usual, origin) or seconds
    if seconds and seconds > limits.max_seconds and (restarting or not demuxer.lasts(limits.max_seconds)):
        return None
    return seconds


def _counted_seconds(
    demuxer: Demuxer, packets: Iterator[Packet], usual_seconds: float, origin: float | None
) -> float | None:
    """The length of a short file that does not state it."""
    if demuxer.source.size > _BYTES_COUNTED:
        return None
    tick, seconds = float(demuxer.stream.time_base or 0), 0.0
    start = start_of(demuxer.stream) if origin is None else origin
    for packet in islice(packets, _PACKETS_COUNTED):
        if packet.size and packet.stream_index == demuxer.stream.index:
            if demuxer.family in RESTARTING and packet.pts is not None:
                seconds = packet.pts * tick - start
            seconds += (packet.duration or 0) * tick or usual_seconds
    whole = next(packets, None) is None and not demuxer.failed
    return round(seconds, 6) if whole and seconds > 0 else None
