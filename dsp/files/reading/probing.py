"""What a file holds, found without decoding all of it."""

from dataclasses import dataclass, replace
from pathlib import Path

from dsp.files.limits import Limits
from dsp.files.reading.formats import open_recording
from dsp.files.speakers import sorted_layout
from dsp.media.layouts import Layout, layout_name

_MEDIA_TYPES = {
    "wav": "audio/wav",
    "aiff": "audio/aiff",
    "au": "audio/basic",
    "caf": "audio/x-caf",
    "flac": "audio/flac",
    "mp3": "audio/mpeg",
    "mp2": "audio/mpeg",
    "aac": "audio/aac",
    "ac3": "audio/ac3",
    "eac3": "audio/eac3",
    "ogg": "audio/ogg",
    "opus": "audio/ogg",
    "m4a": "audio/mp4",
    "mp4": "video/mp4",
    "mov": "video/quicktime",
    "mkv": "video/matroska",
    "webm": "video/webm",
    "mxf": "application/mxf",
    "mpegts": "video/mp2t",
    "dv": "video/dv",
}


@dataclass(frozen=True)
class AudioInfo:
    format: str
    sample_rate: int
    channels: int
    layout: str | None
    """None when the file does not state it."""
    duration: float | None
    """Seconds; None when only decoding can tell."""
    media_type: str
    channel_names: list[str] | None = None
    """A recorder's name for each channel."""
    has_picture: bool = False


def describe(
    format: str, rate: int, channels: int, layout: Layout | None, seconds: float | None
) -> AudioInfo:
    return AudioInfo(
        format, rate, channels, layout_name(layout) if layout else None, seconds, media_type(format)
    )


def media_type(format: str) -> str:
    return _MEDIA_TYPES.get(format, "application/octet-stream")


def probe(path: Path, name: str, limits: Limits) -> AudioInfo:
    """Describe the audio stream that is read by default. `name` is what an UncombError calls the file."""
    found = open_recording(path, name, None, limits)
    info = describe(found.format, found.rate, found.channels, sorted_layout(found.layout), found.seconds)
    names = found.facts.channel_names
    return replace(info, channel_names=list(names) if names else None, has_picture=bool(found.facts.picture))
