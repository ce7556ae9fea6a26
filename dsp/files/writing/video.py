"""Copies a picture, packet by packet, into a new file beside a new sound."""

import heapq
import io
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.reading.ffmpeg.atoms import edit_list
from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.demuxing import (
    RESTARTING,
    demuxed,
    family_of,
    moving_pictures,
    open_input,
    start_of,
)
from dsp.files.reading.ffmpeg.notes import tags_of
from dsp.files.reading.ffmpeg.restarts import Restarts
from dsp.files.reading.ffmpeg.splicing import Run, Spliced
from dsp.files.reading.recording import clock, damaged_file
from dsp.files.reading.source import Cursor, Source
from dsp.files.reading.tags import without_leading_tags
from dsp.files.writing.subtitles import TEXT_CODECS, add_text_stream, as_text
from dsp.files.writing.tagging import add_notes
from dsp.media.tracks import Picture, Track

_MUXERS = {"mp4": "mp4", "mov": "mov", "mkv": "matroska"}
_FILE_TAGS = ("creation_time", "location", "make", "model")
_STREAM_TAGS = ("language", "title", "handler_name", "creation_time", "filename", "mimetype")
_NEGLIGIBLE_SECONDS = 0.15
_AUDIBLE_PEAK = 1e-3
# Without a limit the muxer would hold ten seconds of picture while it waits for the next subtitle.
_INTERLEAVING_MICROSECONDS = 500_000
# An MP4's index takes at most this for each packet, beside a fixed part for headers, tags and chapters.
_INDEX_BYTES_A_PACKET, _INDEX_BYTES = 48, 1 << 20
_MOST_INDEX_SHARE = 0.01
_SOUND_PACKETS_A_SECOND = 100
_TRIAL_PACKETS = 4
_REORDERED_FRAMES = 4


def check_picture(picture: Picture, source_name: str, format: str) -> None:
    """Raises if the picture cannot be copied into this format."""
    if _holds(picture, source_name, format):
        return
    others = [other for other in _MUXERS if other != format and _holds(picture, source_name, other)]
    cure = (
        f"Choose {' or '.join(others)}" if others else "Choose wav, and join it to the picture in an editor"
    )
    raise UncombError(
        "unsupported_output", f"{format} cannot hold the picture of {source_name} ({picture.codec}). {cure}."
    )


def cut_to_picture(track: Track, name: str, context: Context) -> Track:
    """The track from the picture's first frame to its last."""
    assert track.picture
    picture = replace(track.picture, seconds=_true_seconds(track.picture, name, context))
    signal, rate = track.signal, track.signal.rate
    first, frames = round(picture.start_seconds * rate), max(round(picture.seconds * rate), 1)
    lost = [
        f"{clock((stop - start) / rate)} {side}"
        for side, start, stop in (("before", 0, first), ("after", first + frames, signal.frames))
        if stop - start > _NEGLIGIBLE_SECONDS * rate
        and abs(signal.excerpts(range(start, stop, (stop - start) // 16), 1024)).max() > _AUDIBLE_PEAK
    ]
    if lost:
        context.warn(
            "cut_to_picture",
            f"{name} lasts as long as its picture, so the sound of {' and '.join(lost)} it was left out. "
            "To keep that, choose an audio format.",
        )
    cut = Spliced([Run(signal, first, 0, frames)], frames)
    output = replace(track, picture=picture).output(
        track.name, cut, track.layout, start_seconds=picture.start_seconds, source=track
    )
    return replace(output, start_seconds=track.start_seconds + picture.start_seconds)


def write_video(track: Track, sound: Path, path: Path, format: str, name: str, context: Context) -> None:
    """`sound` is a file with the track, encoded. It starts with the picture."""
    assert track.picture
    with ExitStack() as opened:
        source, cursor = _source(track.picture, name)
        film = opened.enter_context(_open_film(cursor))
        audio = opened.enter_context(av.open(f"file:{sound}")).streams.audio[0]
        video = film.streams[track.picture.stream]
        kept, lost = _sort_streams(film, video, format)
        options = _index_options([video, *kept], track.picture.seconds, source.size, format)
        output = opened.enter_context(_open_output(f"file:{path}", format, options, track.signal.rate))
        routes = {video.index: _add_picture(output, video, track)}
        sound_stream = output.add_stream_from_template(audio)
        sound_stream.disposition = av.stream.Disposition.default
        if film.streams.audio and (language := film.streams.audio[0].language):
            sound_stream.metadata["language"] = language
        routes |= {stream.index: _add(output, stream, as_text=text) for stream, text in kept.items()}
        output.metadata.update({key: text for key, text in tags_of(film).items() if key in _FILE_TAGS})
        add_notes(output, track)
        if format == "mkv" and (label := routes[video.index].stream.metadata.get("timecode")):
            output.metadata["timecode"] = label
        pictures = _routed(film, routes, video, format)
        sounds = _sound_packets(audio, sound_stream, format)
        for count, (_, packet) in enumerate(heapq.merge(pictures, sounds, key=lambda timed: timed[0])):
            if count % 64 == 0:
                context.on_progress(min(cursor.tell() / source.size, 1))
            try:
                output.mux_one(packet)
            except (av.InvalidDataError, av.ArgumentError) as error:
                raise damaged_file(
                    f"The picture for {name}", "its frames or their times are damaged"
                ) from error
        hidden = format == "mkv" and any(entry.is_discard for entry in video.index_entries)
    if hidden:
        context.warn(
            "hidden_frames_shown",
            f"{name} shows frames that its source hides, since Matroska has no edit list. "
            "The sound is in sync, and silent there. mp4 and mov keep them hidden.",
        )
    if lost:
        context.warn("streams_left_out", f"{name} does not have its source's {', '.join(lost)}.")


@dataclass
class _Route:
    stream: Stream
    as_text: bool = False
    last_dts: int | None = None


def _source(picture: Picture, name: str) -> tuple[Source, Cursor]:
    source = without_leading_tags(Source(picture.path, name))
    return source, Cursor(source)


def _open_film(cursor: Cursor) -> InputContainer:
    return open_input(cursor, pictures=True, fflags="+genpts")  # AVI states only the order of decoding


def _open_output(file: str | io.BytesIO, format: str, options: dict[str, str], rate: int) -> OutputContainer:
    options = options | {"fflags": "+bitexact", "max_interleave_delta": str(_INTERLEAVING_MICROSECONDS)}
    if format != "mkv":  # `unofficial` lets it write Dolby Vision and 360-degree boxes
        options |= {"movie_timescale": str(rate), "strict": "unofficial"}
    return av.open(file, "w", format=_MUXERS[format], container_options=options)


def _index_options(streams: list[Stream], seconds: float, size: int, format: str) -> dict[str, str]:
    """The index goes first, so that playing can start early. Room kept for it saves a second copy."""
    if format == "mkv":
        return {}
    packets = sum(2 * each.frames if each.type == "subtitle" else each.frames for each in streams)
    room = _INDEX_BYTES + _INDEX_BYTES_A_PACKET * round(packets + _SOUND_PACKETS_A_SECOND * seconds)
    # A fragmented file counts only the frames of its first fragments.
    counted = all(each.frames and each.frames == len(each.index_entries) for each in streams)
    known = counted and streams[0].frames >= 0.9 * seconds * float(streams[0].average_rate or 1000)
    return (
        {"moov_size": str(room)} if known and room < _MOST_INDEX_SHARE * size else {"movflags": "+faststart"}
    )


def _add(output: OutputContainer, stream: Stream, *, as_text: bool = False) -> _Route:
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
    return _Route(copy, as_text)


def _add_picture(output: OutputContainer, video: Stream, track: Track) -> _Route:
    assert track.picture
    route, rate = _add(output, video), track.picture.frame_rate
    if timecode := track.timecode:
        route.stream.metadata["timecode"] = timecode.label(rate)
        route.stream.codec_context.framerate = rate  # type: ignore[attr-defined]
    return route


def _holds(picture: Picture, name: str, format: str) -> bool:
    """Only a muxer knows what it takes, so it is given the first frames."""
    source, cursor = _source(picture, name)
    try:
        with _open_film(cursor) as film, _open_output(io.BytesIO(), format, {}, 1000) as output:
            video = film.streams[picture.stream]
            _check_timing(source, film, video)
            routes = {video.index: _add(output, video)}
            for _, (_, packet) in zip(
                range(_TRIAL_PACKETS), _routed(film, routes, video, format), strict=False
            ):
                output.mux_one(packet)
            return routes[video.index].last_dts is not None
    except (av.FFmpegError, ValueError):
        return False


def _check_timing(source: Source, film: InputContainer, video: Stream) -> None:
    entries, fault = video.index_entries, None
    edited = family_of(film) == "mov" and len(edit_list(source, video.id)) > 1
    if edited and _lies_within([at for at, entry in enumerate(entries) if entry.is_discard], len(entries)):
        fault = "is cut by an edit list"
    reordered = isinstance(video, av.VideoStream) and video.has_b_frames
    if family_of(film) == "avi" and reordered and video.codec_context.name in ("h264", "hevc"):
        fault = "is stored out of order with no timestamps"
    if fault:
        raise UncombError(
            "unsupported_output",
            f"The picture of {source.name} {fault}, so it cannot be copied. Export it again, or choose wav.",
        )


def _lies_within(hidden: list[int], count: int) -> bool:
    """Frames may be hidden at either end, where reordering mixes them with a few that are shown."""
    margin = 16
    opening = next((rank for rank, index in enumerate(hidden) if index - rank > margin), len(hidden))
    return any(
        count - index - (len(hidden) - rank) > margin for rank, index in list(enumerate(hidden))[opening:]
    )


def _sort_streams(film: InputContainer, video: Stream, format: str) -> tuple[dict[Stream, bool], list[str]]:
    """The other streams that can be kept, each with whether it must become plain text; and the rest."""
    kept, lost = {}, []
    for stream in film.streams:
        tags = tags_of(stream)
        # Timecode and chapters are written anew.
        rewritten = stream.type == "data" and (
            "timecode" in tags or tags.get("handler_name") in ("SubtitleHandler", "Chapters")
        )
        if stream is video or stream.type == "audio" or rewritten:
            continue
        codec = stream.codec_context.codec.canonical_name if stream.codec_context else None
        still = stream.type == "video" and stream not in moving_pictures(film)
        # A broadcast's subtitles and data are not on the corrected clock.
        movable = not still and (stream.type == "video" or family_of(film) not in RESTARTING)
        if movable and _takes(video, stream, format):
            kept[stream] = False
        elif movable and stream.type == "subtitle" and codec in TEXT_CODECS:
            kept[stream] = True
            lost += ["subtitle styles"] * (codec in ("ass", "ssa") and "subtitle styles" not in lost)
        else:
            kind = (
                "cover picture"
                if still
                else {"subtitle": "subtitles"}.get(stream.type, f"{stream.type} stream")
            )
            title = (
                tags.get("title") or tags.get("filename") or tags.get("handler_name") or codec or "unnamed"
            )
            lost.append(f"{kind} ({''.join(filter(str.isprintable, title)).strip()})")
    if any(each.codec_context and each.codec_context.channels > 1 for each in film.streams.audio[1:]):
        lost.append("other audio streams")  # mono streams are mostly the channels of one
    return kept, lost


def _takes(video: Stream, stream: Stream, format: str) -> bool:
    # MP4 and MOV take any data, but write it under no name that a reader knows. GoPro's telemetry has one.
    if stream.type == "data" and "GoPro MET" not in stream.metadata.get("handler_name", ""):
        return False
    try:
        with _open_output(io.BytesIO(), format, {}, 1000) as output:
            _add(output, video)
            _add(output, stream)
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return stream.type != "attachment" or format == "mkv"


def _packets(film: InputContainer, streams: list[Stream]) -> Iterator[Packet]:
    """On one clock, as the sound was read."""
    wanted, packets = {stream.index for stream in streams}, demuxed(film, streams)
    if family_of(film) in RESTARTING:
        pictures = moving_pictures(film)
        timed = demuxed(film, [*film.streams.audio, *pictures])
        packets = Restarts([stream.index for stream in pictures]).corrected(timed)
    with suppress(av.InvalidDataError, av.EOFError):  # reading the sound has warned that it breaks off
        yield from (packet for packet in packets if packet.stream_index in wanted)


def _true_seconds(picture: Picture, name: str, context: Context) -> float:
    """Most containers state only the length of their longest stream."""
    with _open_film(_source(picture, name)[1]) as film:
        video, family = film.streams[picture.stream], family_of(film)
        if family in ("mov", "mxf", "dv") and video.duration:
            return picture.seconds
        if family == "matroska" and film.duration:
            film.seek(film.duration)
        end = 0
        for count, packet in enumerate(_packets(film, [video])):
            if count % 256 == 0:
                context.on_progress(0)
            last = packet.duration or round(1 / (picture.frame_rate * packet.time_base))
            end = max(end, (packet.pts or packet.dts or 0) + last)
        return max(float(end * (video.time_base or 0)) - start_of(video), 0) or picture.seconds


def _routed(
    film: InputContainer, routes: dict[int, _Route], video: Stream, format: str
) -> Iterator[tuple[float, Packet]]:
    """Each packet with the time at which it is due, counted from the first frame."""
    start, due = (video.start_time or 0) * (video.time_base or Fraction(0)), 0.0
    streams = [film.streams[index] for index in routes if film.streams[index].type != "attachment"]
    for read in _packets(film, streams):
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


def _sound_packets(
    audio: av.AudioStream, target: av.AudioStream, format: str
) -> Iterator[tuple[float, Packet]]:
    assert isinstance(audio.container, InputContainer)
    # Many readers of Matroska would play AAC's priming, and all the sound that much late.
    unprimed = format == "mkv" and audio.codec_context.name == "aac"
    for packet in audio.container.demux(audio):
        if packet.size and not (unprimed and (packet.pts or 0) < 0):
            packet.stream = target
            yield float((packet.pts or 0) * packet.time_base), packet
