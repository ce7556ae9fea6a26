"""Cuts a sound to the length of its picture."""

from dataclasses import replace

from dsp.core.context import Context
from dsp.files.reading.ffmpeg.demuxing import (
    family_of,
    start_of,
)
from dsp.files.reading.ffmpeg.splicing import Splice, Spliced
from dsp.files.writing.remuxing import open_film, packets_of, source_of
from dsp.media.tracks import Picture, Track

_NEGLIGIBLE_SECONDS = 0.15
_AUDIBLE_PEAK = 1e-3


def cut_to_picture(track: Track, name: str, context: Context) -> Track:
    """The track from the picture's first frame to its last."""
    assert track.picture
    picture = replace(track.picture, seconds=_true_seconds(track.picture, name, context))
    signal, rate = track.signal, track.signal.rate
    first, frames = round(picture.start_seconds * rate), max(round(picture.seconds * rate), 1)
    lost = {
        side: (stop - start) / rate
        for side, start, stop in (("before", 0, first), ("after", first + frames, signal.frames))
        if stop - start > _NEGLIGIBLE_SECONDS * rate
        and abs(signal.excerpts(range(start, stop, (stop - start) // 16), 1024)).max() > _AUDIBLE_PEAK
    }
    if lost:
        parts = " and ".join(f"{seconds:.1f} s {side}" for side, seconds in lost.items())
        context.warn(
            "cut_to_picture",
            f"{name} lasts as long as its picture, so the sound was cut: {parts} it. "
            "To keep that, choose an audio format.",
            file=name,
            before_seconds=lost.get("before", 0),
            after_seconds=lost.get("after", 0),
        )
    cut = Spliced([Splice(signal, first, 0, frames)], frames)
    output = replace(track, picture=picture).output(
        track.name, cut, track.layout, start_seconds=picture.start_seconds, source=track
    )
    return replace(output, start_seconds=track.start_seconds + picture.start_seconds)


def _true_seconds(picture: Picture, name: str, context: Context) -> float:
    """Most containers state only the length of their longest stream."""
    with open_film(source_of(picture, name)[1]) as film:
        video, family = film.streams[picture.stream], family_of(film)
        if family in ("mov", "mxf", "dv") and video.duration:
            return picture.seconds
        if family == "matroska" and film.duration:
            film.seek(film.duration)
        end = 0
        for count, packet in enumerate(packets_of(film, [video])):
            if count % 256 == 0:
                context.on_progress(0)
            last = packet.duration or round(1 / (picture.frame_rate * packet.time_base))
            end = max(end, (packet.pts or packet.dts or 0) + last)
        return max(float(end * (video.time_base or 0)) - start_of(video), 0) or picture.seconds
