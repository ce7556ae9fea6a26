"""Copies a picture, packet by packet, into a new file beside a new sound."""

import heapq
import io
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from dsp.core.context import Context
from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.demuxing import (
    RESTARTING,
    family_of,
    moving_pictures,
)
from dsp.files.reading.ffmpeg.notes import tags_of
from dsp.files.reading.recording import damaged_file
from dsp.files.writing.remuxing import Route, add_copy, open_film, open_output, routed, source_of
from dsp.files.writing.subtitles import TEXT_CODECS
from dsp.files.writing.tagging import add_notes
from dsp.media.tracks import Track

_FILE_TAGS = ("creation_time", "location", "make", "model")
# An MP4's index takes at most this for each packet, beside a fixed part for headers, tags and chapters.
_INDEX_BYTES_A_PACKET, _INDEX_BYTES = 48, 1 << 20
_MOST_INDEX_SHARE = 0.01
_SOUND_PACKETS_A_SECOND = 100


def write_video(track: Track, sound: Path, path: Path, format: str, name: str, context: Context) -> None:
    """`sound` is a file with the track, encoded. It starts with the picture."""
    assert track.picture
    with ExitStack() as opened:
        source, cursor = source_of(track.picture, name)
        film = opened.enter_context(open_film(cursor))
        audio = opened.enter_context(av.open(f"file:{sound}")).streams.audio[0]
        video = film.streams[track.picture.stream]
        kept, lost = _sort_streams(film, video, format)
        options = _index_options([video, *kept], track.picture.seconds, source.size, format)
        output = opened.enter_context(open_output(f"file:{path}", format, options, track.signal.rate))
        routes = {video.index: _add_picture(output, video, track)}
        sound_stream = output.add_stream_from_template(audio)
        sound_stream.disposition = av.stream.Disposition.default
        if film.streams.audio and (language := film.streams.audio[0].language):
            sound_stream.metadata["language"] = language
        routes |= {stream.index: add_copy(output, stream, as_text=text) for stream, text in kept.items()}
        output.metadata.update({key: text for key, text in tags_of(film).items() if key in _FILE_TAGS})
        add_notes(output, track)
        if format == "mkv" and (label := routes[video.index].stream.metadata.get("timecode")):
            output.metadata["timecode"] = label
        pictures = routed(film, routes, video, format)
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
            file=name,
        )
    if lost:
        context.warn(
            "streams_left_out",
            f"{name} does not have its source's {', '.join(lost)}.",
            file=name,
            streams=[*lost],
        )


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


def _add_picture(output: OutputContainer, video: Stream, track: Track) -> Route:
    assert track.picture
    route, rate = add_copy(output, video), track.picture.frame_rate
    if timecode := track.timecode:
        route.stream.metadata["timecode"] = timecode.label(rate)
        route.stream.codec_context.framerate = rate  # type: ignore[attr-defined]
    return route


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
        with open_output(io.BytesIO(), format, {}, 1000) as output:
            add_copy(output, video)
            add_copy(output, stream)
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return stream.type != "attachment" or format == "mkv"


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
