"""Streams and their packets, from one container into another with no decoding."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.demuxing import (
    RESTARTING,
    demuxed,
    family_of,
    moving_pictures,
    open_input,
)
from dsp.files.reading.ffmpeg.notes import tags_of
from dsp.files.reading.ffmpeg.restarts import Restarts
from dsp.files.reading.source import Cursor, Source
from dsp.files.reading.tags import without_leading_tags
from dsp.files.writing.subtitles import add_text_stream, as_text
from dsp.media.tracks import Picture

MUXERS = {"mp4": "mp4", "mov": "mov", "mkv": "matroska"}
_STREAM_TAGS = ("language", "title", "handler_name", "creation_time", "filename", "mimetype")
# Without a limit the muxer would hold ten seconds of picture while it waits for the next subtitle.
_INTERLEAVING_MICROSECONDS = 500_000
_REORDERED_FRAMES = 4


@dataclass
class Route:
    stream: Stream
    as_text: bool = False
    last_dts: int | None = None


def source_of(picture: Picture, name: str) -> tuple[Source, Cursor]:
    source = without_leading_tags(Source(picture.path, name))
    return source, Cursor(source)


def open_film(cursor: Cursor) -> InputContainer:
    return open_input(cursor, pictures=True, fflags="+genpts")  # AVI states only the order of decoding


def open_output(file: str | io.BytesIO, format: str, options: dict[str, str], rate: int) -> OutputContainer:
    options = options | {"fflags": "+bitexact", "max_interleave_delta": str(_INTERLEAVING_MICROSECONDS)}
    if format != "mkv":  # `unofficial` lets it write Dolby Vision and 360-degree boxes
        options |= {"movie_timescale": str(rate), "strict": "unofficial"}
    return av.open(file, "w", format=MUXERS[format], container_options=options)


def add_copy(output: OutputContainer, stream: Stream, *, as_text: bool = False) -> Route:
    copy = add_text_stream(output) if as_text else output.add_stream_from_template(stream, opaque=True)
    if as_text:
        copy.time_base = Fraction(1, 1000)
    copy.disposition = stream.disposition
    copy.metadata.update({key: text for key, text in tags_of(stream).items() if key in _STREAM_TAGS})
    if isinstance(stream, av.VideoStream) and isinstance(copy, av.VideoStream):
        if rate := stream.average_rate or stream.guessed_rate:
            copy.codec_context.framerate = rate
        if aspect := stream.sample_aspect_ratio:
            copy.codec_context.sample_aspect_ratio = aspect
        tag, codec = stream.codec_context.codec_tag, stream.codec_context.codec.canonical_name
        if output.format.name != "matroska":
            # The tag names the profile of ProRes and the like, and Apple's players take HEVC only as hvc1.
            same_family = (
                isinstance(stream.container, InputContainer) and family_of(stream.container) == "mov"
            )
            if same_family and (output.format.name == "mov" or codec in ("h264", "hevc")):
                copy.codec_context.codec_tag = tag
            elif codec == "hevc":
                copy.codec_context.codec_tag = "hvc1"
            elif codec == "prores" and tag.startswith("ap"):
                copy.codec_context.codec_tag = tag
    return Route(copy, as_text)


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
    for read in packets_of(film, streams):
        route, shift = routes[read.stream_index], round(start / read.time_base)
        packet = as_text(read, format == "mkv") if route.as_text else read
        if packet is None or (pts := packet.dts if packet.pts is None else packet.pts) is None:
            continue
        packet.pts = pts = pts - shift if read.stream.type == "video" else max(pts - shift, 0)
        dts = None if packet.dts is None else min(packet.dts - shift, pts)
        if dts is None:  # Matroska states none, and FFmpeg works them out only after the first few frames
            reordered = _REORDERED_FRAMES * (read.stream.type == "video")
            dts = pts - reordered * max(packet.duration or 0, 1) if route.last_dts is None else route.last_dts
        # Clips that were joined may overlap by a frame.
        packet.dts = route.last_dts = dts if route.last_dts is None else max(dts, route.last_dts + 1)
        packet.pts = max(pts, route.last_dts)
        if read.stream is video:
            due = float(route.last_dts * packet.time_base)
        packet.stream = route.stream
        yield due, packet
