"""Whether a picture can be copied into a format, found before any work."""

import io

import av
from av.container import InputContainer
from av.stream import Stream

from dsp.errors import UncombError
from dsp.files.reading.ffmpeg.atoms import edit_list
from dsp.files.reading.ffmpeg.demuxing import (
    family_of,
)
from dsp.files.reading.source import ByteSource
from dsp.files.writing.remuxing import MUXERS, add_copy, open_film, open_output, routed, source_of
from dsp.media.tracks import Picture

_TRIAL_PACKETS = 4


def check_picture(picture: Picture, source_name: str, format: str) -> None:
    """Raises if the picture cannot be copied into this format."""
    if _holds(picture, source_name, format):
        return
    others = [other for other in MUXERS if other != format and _holds(picture, source_name, other)]
    cure = (
        f"Choose {' or '.join(others)}" if others else "Choose wav, and join it to the picture in an editor"
    )
    raise UncombError(
        "unsupported_output", f"{format} cannot hold the picture of {source_name} ({picture.codec}). {cure}."
    )


def _holds(picture: Picture, name: str, format: str) -> bool:
    """Only a muxer knows what it takes, so it is given the first frames."""
    source, cursor = source_of(picture, name)
    try:
        with (
            open_film(cursor) as film,
            open_output(io.BytesIO(), format, film.streams[picture.stream]) as output,
        ):
            video = film.streams[picture.stream]
            _check_timing(source, film, video)
            routes = {video.index: add_copy(output, video)}
            for _, (_, packet) in zip(
                range(_TRIAL_PACKETS), routed(film, routes, video, format), strict=False
            ):
                output.mux_one(packet)
            return routes[video.index].last_dts is not None
    except (av.FFmpegError, ValueError):
        return False


def _check_timing(source: ByteSource, film: InputContainer, video: Stream) -> None:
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
