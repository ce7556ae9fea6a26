"""What a video says of itself no longer. Only reading it back tells what its container took."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import av
from av.stream import Disposition, Stream

from dsp.files.reading.ffmpeg.atoms import Atom, description_of
from dsp.files.reading.ffmpeg.notes import lasting_tags, stream_tags
from dsp.files.reading.source import ByteSource, Cursor
from dsp.files.writing.remuxing import open_film
from dsp.media.tracks import StreamLabel

_UNSPECIFIED, _FULL_RANGE, _PROGRESSIVE = 2, 2, 1
_COLOURS = {
    "color_primaries": "colour primaries",
    "color_trc": "transfer curve",
    "colorspace": "colour matrix",
}
_NOT_IN_MATROSKA = {
    b"amve": "ambient viewing environment (HDR)",
    b"gama": "gamma",
    b"logs": "log curve",
    b"vexu": "spatial video",
}


def lost_details(
    path: Path, tags: Mapping[str, str], labels: Sequence[tuple[str, StreamLabel]], video: av.VideoStream
) -> list[str]:
    """`labels` are what each of its first streams was given, each with what to call that stream."""
    with open_film(Cursor(ByteSource(path, path.name))) as film:
        lost = [f"tag {key}" for key in _missing(tags, lasting_tags(film))]
        for (kind, label), stream in zip(labels, film.streams, strict=False):
            found = stream_tags(stream)
            if stream.index == 0:  # in MOV, a reel's name lies with the timecode
                found = {
                    key: text for each in film.streams.data for key, text in stream_tags(each).items()
                } | found
            lost += [f"{kind}'s {key}" for key in _missing(label.tags, found)]
            flags = Disposition(label.disposition & ~stream.disposition & ~Disposition.default)
            lost += [f"{kind}'s flag {flag.name}" for flag in flags]
        return lost + _lost_of_picture(video, film.streams[0])


def lost_boxes(track: Atom, format: str) -> list[str]:
    """Of a picture's track in MP4 or MOV."""
    names = [each.name for each in description_of(track).children() if format == "mkv"]
    lost = [f"picture's {_NOT_IN_MATROSKA[name]}" for name in names if name in _NOT_IN_MATROSKA]
    return lost + ["XMP notes"] * bool((track.parent or track).find(b"udta", b"XMP_").name)


def _missing(wanted: Mapping[str, str], found: Mapping[str, str]) -> list[str]:
    """A container may spell a key or a value in its own way, but not both."""
    keys = {key.lower() for key in found}
    return [key for key, text in wanted.items() if key.lower() not in keys and text not in found.values()]


def _lost_of_picture(source: av.VideoStream, copy: Stream) -> list[str]:
    if not (isinstance(copy, av.VideoStream) and copy.codec_context):
        return ["picture's codec name"]
    old, new = source.codec_context, copy.codec_context
    lost = [
        name for key, name in _COLOURS.items() if getattr(old, key) not in (_UNSPECIFIED, getattr(new, key))
    ]
    lost += ["full range"] * (old.color_range == _FULL_RANGE != new.color_range)
    lost += ["field order"] * (old.field_order > _PROGRESSIVE >= new.field_order)
    aspects = [float(each.sample_aspect_ratio or 1) for each in (source, copy)]
    lost += ["pixel aspect"] * (not math.isclose(*aspects, rel_tol=1e-3))
    return [f"picture's {name}" for name in lost]
