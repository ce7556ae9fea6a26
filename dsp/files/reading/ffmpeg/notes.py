"""Titles, artists and chapters, as FFmpeg reads them from any format."""

import re
from dataclasses import replace

import av
from av.container import Container
from av.stream import Disposition, Stream

from dsp.files.reading.ffmpeg.demuxing import family_of, open_input, shared_start
from dsp.files.reading.source import ByteSource, Cursor
from dsp.media.tracks import Chapter, Notes, StreamLabel

# These tell of one file's coding, level, length or clock, or name that very file, and are false of a result.
_STALE_TAGS = re.compile(
    r"(?i)major_brand|minor_version|compatible_brands|encode[rd].*|encoding.*|vendor.*|handler_name|timecode"
    r"|(replaygain|r128|mp3gain|acoustid|accurip|number_of|_statistics|chapter\d|cuesheet|id3v2_priv|wm/).*"
    r"|itun(smpb|norm|extc|movi)|(bps|duration)(-\w+)?|tlen|tsiz|length|md5|waveformatextensible.*|source_id"
    r"|.*(umid|uid|_ul)|(toolkit|product)_version_num|application_platform|time_reference|coding_history"
    r"|(has|can|last)[a-z]*(frames?|timestamp|location|video|audio|metadata|points|toend)|(audio|video|data)size"
    r"|isvbr|deviceconformancetemplate|wmfsdk.*|aspectratio[xy]|software|variant_bitrate"
)
_TAGS_THAT_BEXT_FILLS = ("date", "comment", "creation_time", "originator_reference")
_FORMATS = "wav,w64,aiff,caf,flac,mp3,aac,ogg,mov,matroska,mxf,asf,avi,wv,ape"
# No language, and the kinds of 3D that every container takes as side data.
_IMPLIED = {("language", "und"), *(("stereo_mode", kind) for kind in ("mono", "left_right", "top_bottom"))}
_LONGEST_TEXT, _MOST_TAGS = 1 << 15, 200
_MOST_CHAPTERS = 999


def decoded_text(data: bytes) -> str:
    """Older programs write Windows' Western encoding where newer ones write UTF-8."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def tags_of(holder: Container | Stream) -> dict[str, str]:
    return {key.lower(): _text(value) for key, value in holder.metadata.items()}


def lasting_tags(holder: Container | Stream) -> dict[str, str]:
    """Those that stay true of a result."""
    tags = {
        _key(key): _text(value) for key, value in holder.metadata.items() if not _STALE_TAGS.fullmatch(key)
    }
    # FFmpeg repeats a tag under its language.
    lasting = [(key, text) for key, text in tags.items() if key and text and tags.get(key[:-4]) != text]
    return dict(lasting[:_MOST_TAGS])


def stream_tags(stream: Stream) -> dict[str, str]:
    """A stream's date is its file's, and MP4 calls its title a name."""
    tags = {"title" if key == "name" else key: text for key, text in lasting_tags(stream).items()}
    return {key: text for key, text in tags.items() if key != "creation_time" and (key, text) not in _IMPLIED}


def label_of(stream: Stream) -> StreamLabel:
    return StreamLabel(stream_tags(stream), int(stream.disposition))


def with_tags(notes: Notes, source: ByteSource) -> Notes:
    """The notes with the file's tags and chapters. Those that cannot be read are left out."""
    try:
        container = open_input(Cursor(source), pictures=False, format_whitelist=_FORMATS, analyzeduration="1")
    except av.FFmpegError:
        return notes
    with container:
        if not container.streams.audio:
            return notes
        audio = container.streams.audio[0]
        found = (lasting_tags(audio) if family_of(container) == "ogg" else {}) | lasting_tags(container)
        tags = {key: text for key, text in found.items() if not (notes.bext and key in _TAGS_THAT_BEXT_FILLS)}
        origin, chapters = shared_start(container, audio) or 0, []
        for chapter in container.chapters()[:_MOST_CHAPTERS]:
            tick = float(chapter["time_base"] or 0)
            start = max(chapter["start"] * tick - origin, 0)
            titles = (_text(text) for key, text in chapter["metadata"].items() if key.lower() == "title")
            chapters.append(Chapter(next(titles, ""), start, max(chapter["end"] * tick - origin, start)))
        has_cover = any(Disposition.attached_pic in each.disposition for each in container.streams.video)
    chapters.sort(key=lambda chapter: chapter.start_seconds)
    return replace(notes, tags=tags, chapters=tuple(chapters), has_cover=has_cover)


def _key(key: str) -> str:
    """Case counts only in QuickTime's keys, such as com.apple.quicktime.make. Matroska loses it."""
    key = "".join(filter(str.isprintable, _text(key).replace("=", "_")))
    return key if "." in key and not key.isupper() else key.lower().replace("iso6709", "ISO6709")


def _text(value: str) -> str:
    return decoded_text(value.encode(errors="surrogateescape"))[:_LONGEST_TEXT].strip()
