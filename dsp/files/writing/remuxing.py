"""Streams and their packets, from one container into another with no decoding."""

import io
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice, takewhile

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition, Stream

from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.demuxing import (
    RESTARTING,
    demuxed,
    family_of,
    moving_pictures,
    open_input,
)
from dsp.files.reading.ffmpeg.notes import label_of, tags_of
from dsp.files.reading.ffmpeg.restarts import Restarts
from dsp.files.reading.source import ByteSource, Cursor
from dsp.files.reading.tags import without_leading_tags
from dsp.files.writing.subtitles import add_text_stream, as_text
from dsp.media.timecode import standard_rate
from dsp.media.tracks import Picture, StreamLabel

MUXERS = {"mp4": "mp4", "mov": "mov", "mkv": "matroska"}
# QuickTime has a name for each size and rate of these.
_CODECS_OF_MANY_NAMES = ("dnxhd", "mpeg2video", "dvvideo", "rawvideo")
# Without a limit the muxer would hold ten seconds of picture while it waits for the next subtitle.
_INTERLEAVING_MICROSECONDS = 500_000
_MOST_REORDERED_FRAMES = 16
_LONGEST_HANDLER = 60  # characters; QuickTime holds 255 bytes


@dataclass
class Route:
    stream: Stream
    as_text: bool = False
    last_dts: int | None = None
    frame: Fraction | None = None
    """A frame's length in seconds, where the source's timestamps are too coarse to state it."""


def source_of(picture: Picture, name: str) -> tuple[ByteSource, Cursor]:
    source = without_leading_tags(ByteSource(picture.path, name))
    return source, Cursor(source)


def open_film(cursor: Cursor) -> InputContainer:
    return open_input(cursor, pictures=True, fflags="+genpts")  # AVI states only the order of decoding


def open_output(
    file: str | io.BytesIO,
    format: str,
    video: Stream,
    options: dict[str, str] | None = None,
    rate: int = 1000,
) -> OutputContainer:
    options = (options or {}) | {
        "fflags": "+bitexact",
        "max_interleave_delta": str(_INTERLEAVING_MICROSECONDS),
    }
    if format != "mkv":
        # `unofficial` lets it write Dolby Vision and 360-degree boxes, and stops it from renaming the codec.
        quicktime = video.container.metadata.get("major_brand", "").startswith("qt")
        renamed = format == "mov" and not quicktime and video.codec_context.name in _CODECS_OF_MANY_NAMES
        options |= {"movie_timescale": str(rate), "strict": "normal" if renamed else "unofficial"}
    return av.open(file, "w", format=MUXERS[format], container_options=options)


def add_copy(output: OutputContainer, stream: Stream, *, as_text: bool = False) -> Route:
    copy = add_text_stream(output) if as_text else output.add_stream_from_template(stream, opaque=True)
    if as_text:
        copy.time_base = Fraction(1, 1000)
    add_label(copy, label_of(stream))
    copy.metadata.update({key: text for key, text in tags_of(stream).items() if key == "handler_name"})
    frame = None
    if isinstance(stream, av.VideoStream) and isinstance(copy, av.VideoStream):
        if rate := stream.average_rate or stream.guessed_rate:
            tick, exact = stream.time_base, standard_rate(rate)
            if tick and exact and _is_coarse(stream):
                frame, rate = 1 / exact, exact
                copy.time_base = Fraction(1, math.lcm(exact.numerator, tick.denominator))
            copy.codec_context.framerate = rate
        if aspect := stream.sample_aspect_ratio:
            copy.codec_context.sample_aspect_ratio = aspect
        tag, codec = stream.codec_context.codec_tag, stream.codec_context.codec.canonical_name
        # The tag names the profile of ProRes and the like, and Apple's players take HEVC only as hvc1.
        if codec == "prores" and tag.startswith("ap"):
            copy.codec_context.codec_tag = tag
        elif output.format.name != "matroska":
            same_family = (
                isinstance(stream.container, InputContainer) and family_of(stream.container) == "mov"
            )
            if same_family and (output.format.name == "mov" or codec in ("h264", "hevc")):
                copy.codec_context.codec_tag = tag
            elif codec == "hevc":
                copy.codec_context.codec_tag = "hvc1"
    return Route(copy, as_text, frame=frame)


def add_label(stream: Stream, label: StreamLabel) -> None:
    stream.disposition = Disposition(label.disposition)
    stream.metadata.update(label.tags)
    if stream.container.format.name != "matroska" and "title" in label.tags:
        stream.metadata["handler_name"] = label.tags["title"][:_LONGEST_HANDLER]  # which more players show


def _is_coarse(stream: Stream) -> bool:
    """Matroska and FLV count in milliseconds, in which no frame of 29.97 or 30 a second is whole."""
    return stream.time_base == Fraction(1, 1000)


def packets_of(film: InputContainer, streams: list[Stream]) -> Iterator[Packet]:
    """On one clock, as the sound was read."""
    wanted, packets = {stream.index for stream in streams}, demuxed(film, streams)
    if family_of(film) in RESTARTING:
        pictures = moving_pictures(film)
        timed = demuxed(film, [*film.streams.audio, *pictures])
        packets = Restarts([stream.index for stream in pictures]).corrected(timed)
    with suppress(av.InvalidDataError, av.EOFError):  # reading the sound has warned that it breaks off
        yield from (packet for packet in packets if packet.stream_index in wanted)


def routed(
    film: InputContainer, routes: dict[int, Route], video: Stream, format: str
) -> Iterator[tuple[float, Packet]]:
    """Each packet with the time at which it is due, counted from the first frame."""
    start, due = (video.start_time or 0) * (video.time_base or Fraction(0)), 0.0
    streams = [film.streams[index] for index in routes if film.streams[index].type != "attachment"]
    for read in _with_first_dts(packets_of(film, streams), streams):
        route, shift = routes[read.stream_index], round(start / read.time_base)
        packet = as_text(read, format == "mkv") if route.as_text else read
        if packet is None or (pts := packet.dts if packet.pts is None else packet.pts) is None:
            continue
        pts, dts = pts - shift, None if packet.dts is None else min(packet.dts, pts) - shift
        if route.frame:
            tick = Fraction(1, math.lcm(route.frame.denominator, packet.time_base.denominator))
            pts, dts = _on_grid(pts, route.frame, tick), dts and _on_grid(dts, route.frame, tick)
            packet.duration, packet.time_base = _on_grid(packet.duration or 0, route.frame, tick), tick
        pts = pts if read.stream.type == "video" else max(pts, 0)
        if dts is None:
            dts = pts if route.last_dts is None else route.last_dts
        # Clips that were joined may overlap by a frame.
        packet.dts = route.last_dts = dts if route.last_dts is None else max(dts, route.last_dts + 1)
        packet.pts = max(pts, route.last_dts)
        if read.stream is video:
            due = float(route.last_dts * packet.time_base)
        packet.stream = route.stream
        yield due, packet


def _on_grid(milliseconds: int, frame: Fraction, tick: Fraction) -> int:
    """In ticks. A time that was rounded from a whole number of frames is put back there."""
    seconds = Fraction(milliseconds, 1000)
    nearest = round(seconds / frame) * frame
    return int((nearest if abs(nearest - seconds) <= Fraction(1, 1000) else seconds) / tick)


def _with_first_dts(packets: Iterator[Packet], streams: list[Stream]) -> Iterator[Packet]:
    """Matroska states no decoding times, and FFmpeg works them out only after the first few frames."""
    reordered = [each for each in streams if isinstance(each, av.VideoStream) and each.has_b_frames]
    opening = list(islice(packets, _MOST_REORDERED_FRAMES * len(reordered)))
    for stream in reordered:
        frames = [each for each in opening if each.stream is stream and each.pts is not None]
        earliest, rate = min((each.pts or 0 for each in frames), default=0), stream.average_rate
        for before, packet in enumerate(reversed(list(takewhile(lambda each: each.dts is None, frames))), 1):
            length = 1 / (rate * packet.time_base) if rate else max(packet.duration or 0, 1)
            packet.dts = earliest - round(before * length)
    yield from chain(opening, packets)
