"""Titles and chapters for the formats that FFmpeg writes."""

from fractions import Fraction

from av.container import OutputContainer

from dsp.media.tracks import Track


def add_notes(container: OutputContainer, track: Track) -> None:
    """A marker becomes a chapter that lasts until the next."""
    container.metadata.update(track.notes.tags)
    if not (chapters := track.notes.chapters):
        return
    starts = [round(1000 * chapter.start_seconds) for chapter in chapters]
    ends = [*starts[1:], round(1000 * track.signal.frames / track.signal.rate)]
    if container.format.name in ("flac", "opus"):  # Xiph's chapter extension; FFmpeg rounds its seconds up
        for number, (chapter, start) in enumerate(zip(chapters, starts, strict=True), 1):
            time = f"{start // 3_600_000:02}:{start // 60_000 % 60:02}:{start % 60_000 / 1000:06.3f}"
            container.metadata.update({f"CHAPTER{number:03}": time, f"CHAPTER{number:03}NAME": chapter.title})
        return
    titles = [chapter.title for chapter in chapters]
    if starts[0] and container.format.name in ("ipod", "mp4", "mov"):  # their chapters follow on from 0
        titles, starts, ends = ["", *titles], [0, *starts], [starts[0], *ends]
    container.set_chapters(
        [
            {
                "id": number,
                "start": start,
                "end": max(end, start),
                "time_base": Fraction(1, 1000),
                "metadata": {"title": title},
            }
            for number, (title, start, end) in enumerate(zip(titles, starts, ends, strict=True), 1)
        ]
    )
