"""Copies a picture, packet by packet, into a new file beside a new sound."""

import heapq
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition, Stream

from dsp.core.context import Context
from dsp.files.declarations import to_sa3d
from dsp.files.reading.ffmpeg.atoms import Atom, movie_of, track_of
from dsp.files.reading.ffmpeg.clocks import Packet
from dsp.files.reading.ffmpeg.demuxing import (
    RESTARTING,
    family_of,
    moving_pictures,
)
from dsp.files.reading.ffmpeg.notes import label_of, lasting_tags, stream_tags, tags_of
from dsp.files.reading.recording import damaged_file
from dsp.files.reading.source import ByteSource
from dsp.files.writing.boxes import add_boxes, box, boxes_of
from dsp.files.writing.losses import lost_boxes, lost_details
from dsp.files.writing.pixel_aspect import ROOM, state_aspect
from dsp.files.writing.remuxing import Route, add_copy, add_label, open_film, open_output, routed, source_of
from dsp.files.writing.subtitles import TEXT_CODECS
from dsp.files.writing.tagging import add_notes
from dsp.media.tracks import StreamLabel, Track

# A title such as "DTS 5.1" would be false of the new sound.
_NAMES_A_FORMAT = re.compile(
    r"(?i)\b([1-9]\.[0-2]|mono|stereo|surround|dolby|atmos|dts|e?-?ac-?3|aac|flac|truehd|l?pcm|opus|mp3)\b"
    r"|\d ?(kb|khz|-?bit|ch\b|channel)"
)
# An MP4's index takes at most this for each packet, beside a fixed part for headers, tags and chapters.
_INDEX_BYTES_A_PACKET, _INDEX_BYTES = 48, 1 << 20
_MOST_INDEX_SHARE = 0.01
_SOUND_PACKETS_A_SECOND = 100


def write_video(track: Track, sound: Path, path: Path, format: str, name: str, context: Context) -> None:
    """`sound` is a file with the track, encoded. It starts with the picture."""
    assert track.picture
    source, cursor = source_of(track.picture, name)
    with _blaming_the_picture(name), open_film(cursor) as film, av.open(f"file:{sound}") as encoded:
        video, audio = film.streams[track.picture.stream], encoded.streams.audio[0]
        assert isinstance(video, av.VideoStream)
        kept, lost = _sort_streams(film, video, format)
        lost += ["other audio streams"] * (len(film.streams.audio) > track.picture.sounds_read)
        tags, label = lasting_tags(film) | dict(track.notes.tags), _sound_label(track.label)
        in_index = track_of(source, video.id) if family_of(film) == "mov" else None
        aspect = video.sample_aspect_ratio or Fraction(1)
        if format == "mkv":
            boxes, options = None, {"write_crc32": str(int(aspect == 1))}
        else:
            boxes = boxes_of(
                in_index or _in_mp4(video, path),
                tags,
                [box(b"SA3D", field)] if (field := to_sa3d(track.layout)) else [],
            )
            options = _index_options([video, *kept], track.picture.seconds, source.size, len(boxes.room))
        with open_output(f"file:{path}", format, video, options, track.signal.rate) as output:
            routes = {video.index: _add_picture(output, video, track, _reel(film))}
            picture, sound_stream = routes[video.index].stream, output.add_stream_from_template(audio)
            add_label(sound_stream, label)
            routes |= {stream.index: add_copy(output, stream, as_text=text) for stream, text in kept.items()}
            output.metadata.update(tags)
            add_notes(output, track)
            if boxes:
                boxes.make_room(sound_stream)
            elif aspect != 1:
                picture.metadata["title"] = picture.metadata.get("title", "") + ROOM
            if format == "mkv" and "timecode" in picture.metadata:
                output.metadata["timecode"] = picture.metadata["timecode"]
            pictures, sounds = (
                routed(film, routes, video, format),
                _sound_packets(audio, sound_stream, format),
            )
            for count, (_, packet) in enumerate(heapq.merge(pictures, sounds, key=lambda timed: timed[0])):
                if count % 64 == 0:
                    context.on_progress(min(cursor.tell() / source.size, 1))
                output.mux_one(packet)
        labels = [
            ("picture", StreamLabel(_reel(film) | stream_tags(video), video.disposition)),
            ("sound", label),
        ]
        labels += [
            (f"{stream.type} stream", label_of(stream)) for stream in kept if stream.type != "attachment"
        ]
        if boxes:
            add_boxes(path, boxes, 1, [each.tags.get("language", "") for _, each in labels])
        elif aspect != 1:
            state_aspect(path, aspect)
        details = lost_details(path, tags, labels, video) + (lost_boxes(in_index, format) if in_index else [])
        hidden = format == "mkv" and any(entry.is_discard for entry in video.index_entries)
    if format == "mkv" and track.picture.rotation:
        details.append("rotation in a form that older players read")
    _warn(name, hidden, lost, details, context)


@contextmanager
def _blaming_the_picture(name: str) -> Iterator[None]:
    try:
        yield
    except (av.InvalidDataError, av.ArgumentError) as error:
        raise damaged_file(f"The picture for {name}", "its header, frames or times are damaged") from error


def _warn(name: str, hidden: bool, streams: list[str], details: list[str], context: Context) -> None:
    if hidden:
        context.warn(
            "hidden_frames_shown",
            f"{name} shows frames that its source hides, since Matroska has no edit list. "
            "The sound is in sync, and silent there. mp4 and mov keep them hidden.",
            file=name,
        )
    lacks = f"{name} does not have its source's"
    if streams:
        context.warn("streams_left_out", f"{lacks} {', '.join(streams)}.", file=name, streams=[*streams])
    if details := list(dict.fromkeys(details)):
        context.warn("details_left_out", f"{lacks} {', '.join(details)}.", file=name, details=[*details])


def _sound_label(label: StreamLabel) -> StreamLabel:
    tags = {key: text for key, text in label.tags.items() if key != "reel_name"}
    if _NAMES_A_FORMAT.search(tags.get("title", "")):
        del tags["title"]
    return StreamLabel(tags, label.disposition & ~Disposition.dependent | Disposition.default)


def _reel(film: InputContainer) -> dict[str, str]:
    names = (tags_of(stream).get("reel_name") for stream in film.streams)
    return {"reel_name": name} if (name := next(filter(None, names), None)) else {}


def _in_mp4(video: Stream, beside: Path) -> Atom:
    """The track that a picture would have in MP4, where FFmpeg writes more of its side data than in MOV."""
    path = beside.with_name(f"{beside.name}.index")
    try:
        path.touch()
        with (
            suppress(av.FFmpegError, ValueError),
            open_output(f"file:{path}", "mp4", video, {"movflags": "+empty_moov"}) as output,
        ):
            add_copy(output, video)
            output.start_encoding()
        return movie_of(ByteSource(path, path.name)).find(b"trak")
    finally:
        path.unlink(missing_ok=True)


def _index_options(streams: list[Stream], seconds: float, size: int, added: int) -> dict[str, str]:
    """The index goes first, so that playing can start early. Room kept for it saves a second copy."""
    packets = sum(2 * each.frames if each.type == "subtitle" else each.frames for each in streams)
    room = added + _INDEX_BYTES + _INDEX_BYTES_A_PACKET * round(packets + _SOUND_PACKETS_A_SECOND * seconds)
    # A fragmented file counts only the frames of its first fragments.
    counted = all(each.frames and each.frames == len(each.index_entries) for each in streams)
    known = counted and streams[0].frames >= 0.9 * seconds * float(streams[0].average_rate or 1000)
    return (
        {"moov_size": str(room)} if known and room < _MOST_INDEX_SHARE * size else {"movflags": "+faststart"}
    )


def _add_picture(output: OutputContainer, video: Stream, track: Track, reel: dict[str, str]) -> Route:
    assert track.picture
    route, rate = add_copy(output, video), track.picture.frame_rate
    route.stream.metadata.update(reel)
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
    return kept, lost


def _takes(video: Stream, stream: Stream, format: str) -> bool:
    # MP4 and MOV take any data, but write it under no name that a reader knows. GoPro's telemetry has one.
    if stream.type == "data" and "GoPro MET" not in stream.metadata.get("handler_name", ""):
        return False
    try:
        with open_output(io.BytesIO(), format, video) as output:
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
