"""What a container says of the picture, the timecode and the camera."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Disposition

from dsp.files.reading.ffmpeg.atoms import rotation, timecode_rate
from dsp.files.reading.ffmpeg.demuxing import RESTARTING, family_of, moving_pictures, open_input, start_of
from dsp.files.reading.ffmpeg.matroska import roll
from dsp.files.reading.ffmpeg.notes import label_of, tags_of
from dsp.files.reading.recording import Facts, calendar_seconds
from dsp.files.reading.source import ByteSource, Cursor
from dsp.media.timecode import Timecode, standard_rate
from dsp.media.tracks import Picture, StreamLabel

_DEVICE_TAGS = (
    ("com.apple.quicktime.make", "com.apple.quicktime.model"),
    ("com.android.manufacturer", "com.android.model"),
    ("make", "model"),
    ("company_name", "product_name"),  # MXF
    ("firmware",),  # GoPro
)
_USUAL_FRAME_RATE = Fraction(25)
_FRAME_RATE_RANGE = (1, 1000)


def camera_facts(
    source: ByteSource, container: InputContainer, sounds: Sequence[av.AudioStream], origin: float | None
) -> Facts:
    """`origin` is the time on the container's clock at which the track of these streams starts."""
    tags = tags_of(container)
    names = (" ".join(tags[key] for key in keys if tags.get(key)) for keys in _DEVICE_TAGS)
    titles = tuple(tags_of(stream).get("title", "") for stream in sounds)
    one_each = len(titles) > 1 and all(stream.codec_context.channels == 1 for stream in sounds)
    facts = Facts(
        channel_names=titles if one_each and any(titles) else None,
        label=StreamLabel.shared_by(
            [label_of(each) for each in sounds if family_of(container) != "ogg"] or [StreamLabel()]
        ),
        device=next(filter(None, names), None),
        created=calendar_seconds(tags.get("creation_time") or tags.get("modification_date", "")),
        stream_clock=origin if family_of(container) == "mpegts" else None,
    )
    videos = [stream for stream in moving_pictures(container) if stream.codec_context]
    if not videos:
        return replace(facts, timecode=_timecode(source, container, None))
    video = min(videos, key=lambda stream: Disposition.default not in stream.disposition)
    picture = replace(_picture(source, container, video, origin or 0), sounds_read=len(sounds))
    timecode = picture.timecode and picture.timecode.later(-picture.start_seconds)
    return replace(facts, timecode=timecode, picture=picture)


def _picture(source: ByteSource, container: InputContainer, video: av.VideoStream, origin: float) -> Picture:
    size, frame_rate, aspect = (video.width, video.height), _frame_rate(video), video.sample_aspect_ratio
    if not all(size) or family_of(container) in RESTARTING:  # in a broadcast, only the pictures tell
        try:
            with open_input(Cursor(source), pictures=True) as decoded:
                for seen in (stream for stream in decoded.streams.video if stream.index == video.index):
                    size, frame_rate = (seen.width, seen.height), _frame_rate(seen)
                    aspect = seen.sample_aspect_ratio
        except av.FFmpegError:
            pass
    start = max(start_of(video) - origin, 0)
    seconds = float((video.duration or 0) * (video.time_base or 0))
    if not seconds or family_of(container) == "matroska":
        seconds = _stated_end(container, video) - start - origin
    return Picture(
        source.path,
        video.index,
        video.codec_context.codec.canonical_name,
        *size,
        frame_rate,
        max(seconds, 0),
        start,
        _timecode(source, container, frame_rate),
        _rotation(source, container, video),
        aspect or Fraction(1),
    )


def _rotation(source: ByteSource, container: InputContainer, video: av.VideoStream) -> int:
    if family_of(container) == "matroska":
        return roll(source, video.index)
    return rotation(source, video.id) if family_of(container) == "mov" else 0


def _stated_end(container: InputContainer, video: av.VideoStream) -> float:
    """Matroska states the length of its longest stream, and its writers tag each with its own."""
    whole = (container.duration or 0) / av.time_base
    if own := re.fullmatch(r"(\d{1,4}):(\d\d):(\d\d\.?\d*)", video.metadata.get("DURATION", "")):
        return min(3600 * int(own[1]) + 60 * int(own[2]) + float(own[3]), whole) or whole
    return whole


def _frame_rate(video: av.VideoStream) -> Fraction:
    """A phone's frame rate varies, and an editor takes the nearest that it knows."""
    lowest, highest = _FRAME_RATE_RANGE
    stated = [rate for rate in (video.average_rate, video.guessed_rate) if rate and lowest <= rate <= highest]
    rates = [Fraction(rate.numerator, rate.denominator) for rate in stated] or [_USUAL_FRAME_RATE]
    return next(filter(None, map(standard_rate, rates)), Fraction(round(rates[0])))


def _timecode(source: ByteSource, container: InputContainer, frame_rate: Fraction | None) -> Timecode | None:
    holders = [*container.streams, container]
    label = next(filter(None, (tags_of(holder).get("timecode") for holder in holders)), None)
    if label and family_of(container) == "mov":
        frame_rate = standard_rate(timecode_rate(source) or 1) or frame_rate
    return Timecode.parse(label, frame_rate, "camera") if label and frame_rate else None
