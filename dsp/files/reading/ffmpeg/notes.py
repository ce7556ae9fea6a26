"""Titles, artists and chapters, as FFmpeg reads them from any format."""

from dataclasses import replace

import av
from av.container import Container
from av.stream import Stream

from dsp.files.reading.ffmpeg.demuxing import family_of, open_input, shared_start
from dsp.files.reading.source import Cursor, Source
from dsp.media.tracks import Chapter, Notes

# What stays true of a result. Encoders, gains and lengths do not.
_KEPT_TAGS = ("title", "artist", "album", "album_artist", "composer", "genre", "track", "disc", "copyright")
_TAGS_THAT_BEXT_FILLS = ("date", "comment")
_FORMATS = "wav,w64,aiff,caf,flac,mp3,aac,ogg,mov,matroska,asf,avi,wv,ape"
_LONGEST_TEXT = 4096
_MOST_CHAPTERS = 999


def decoded_text(data: bytes) -> str:
    """Older programs write Windows' Western encoding where newer ones write UTF-8."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def tags_of(holder: Container | Stream) -> dict[str, str]:
    return {key.lower(): _text(value) for key, value in holder.metadata.items()}


def with_tags(notes: Notes, source: Source) -> Notes:
    """The notes with the file's tags and chapters. Those that cannot be read are left out."""
    try:
        container = open_input(Cursor(source), pictures=False, format_whitelist=_FORMATS, analyzeduration="1")
    except av.FFmpegError:
        return notes
    with container:
        if not container.streams.audio:
            return notes
        audio = container.streams.audio[0]
        found = (tags_of(audio) if family_of(container) == "ogg" else {}) | tags_of(container)
        wanted = _KEPT_TAGS if notes.bext else _KEPT_TAGS + _TAGS_THAT_BEXT_FILLS
        origin, chapters = shared_start(container, audio) or 0, []
        for chapter in container.chapters()[:_MOST_CHAPTERS]:
            tick = float(chapter["time_base"] or 0)
            start = max(chapter["start"] * tick - origin, 0)
            titles = (_text(text) for key, text in chapter["metadata"].items() if key.lower() == "title")
            chapters.append(Chapter(next(titles, ""), start, max(chapter["end"] * tick - origin, start)))
    chapters.sort(key=lambda chapter: chapter.start_seconds)
    return replace(
        notes, tags={key: found[key] for key in wanted if found.get(key)}, chapters=tuple(chapters)
    )


def _text(value: str) -> str:
    return decoded_text(value.encode(errors="surrogateescape"))[:_LONGEST_TEXT].strip()
