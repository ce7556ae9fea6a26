"""OpenTimelineIO, with the metadata by which DaVinci Resolve links clips and picks channels."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from urllib.parse import quote

from opentimelineio import adapters, schema  # type: ignore[import-untyped]
from opentimelineio.opentime import RationalTime, TimeRange  # type: ignore[import-untyped]

from dsp.files.timelines.frames import Cut, on_frames
from dsp.files.timelines.model import Timeline


def write_otio(timeline: Timeline) -> str:
    rate = float(timeline.frame_rate)
    sequence = schema.Timeline(
        timeline.name, global_start_time=RationalTime(round(timeline.timecode.seconds * rate), rate)
    )
    links: dict[tuple[int, int], int] = {}
    rows = [(lane.name, schema.TrackKind.Video, lane.pictures) for lane in timeline.lanes]
    rows += [(lane.name, schema.TrackKind.Audio, lane.sounds) for lane in timeline.lanes]
    for name, kind, clips in rows:
        if clips:
            sequence.tracks.append(_track(name, kind, on_frames(clips, timeline, warps=True), rate, links))
    return str(adapters.otio_json.write_to_string(sequence))


def _track(
    name: str, kind: str, cuts: Sequence[Cut], rate: float, links: dict[tuple[int, int], int]
) -> schema.Track:
    track, end = schema.Track(name, kind=kind), 0
    widths = {len(cut.clip.channels) for cut in cuts}
    if audio_type := {1: "Mono", 2: "Stereo"}.get(max(widths, default=0)):
        track.metadata["Resolve_OTIO"] = {"Audio Type": audio_type}
    for cut in cuts:
        if cut.start > end:
            track.append(schema.Gap(duration=RationalTime(cut.start - end, rate)))
        track.append(_clip(cut, rate, links.setdefault(cut.clip.group, len(links) + 1)))
        end = cut.start + cut.frames
    return track


def _clip(cut: Cut, rate: float, link: int) -> schema.Clip:
    media = cut.clip.media
    own_rate = float(media.picture.frame_rate) if media.picture else rate
    first = round(media.timecode.seconds * own_rate) if media.timecode else 0
    whole = TimeRange(RationalTime(first, own_rate), RationalTime(round(media.seconds * own_rate), own_rate))
    start = RationalTime(first + cut.media_start * own_rate / rate, own_rate)
    resolve: dict[str, object] = {"Link Group ID": link}
    if cut.clip.channels and (len(media.streams) > 1 or not cut.clip.is_all_heard):
        resolve["Channels"] = [
            {"Source Channel ID": place, "Source Track ID": stream}
            for stream, place in map(media.locate, cut.clip.channels)
        ]
    path = PurePosixPath(media.path)
    # Some readers take a relative URL for a plain path, so only what would change its meaning is escaped.
    url = media.url if path.is_absolute() else re.sub(r"[%#?:]", lambda found: quote(found[0]), media.path)
    clip = schema.Clip(
        cut.clip.name,
        schema.ExternalReference(url, whole),
        TimeRange(start, RationalTime(cut.frames, rate)),
        {
            "Resolve_OTIO": resolve,
            "uncomb": {
                "placed": cut.clip.placed,
                "inverted": cut.clip.inverted,
                "error_seconds": round(cut.error_seconds, 6),
            },
        },
    )
    clip.media_reference.name = path.name
    if cut.speed != 1:
        clip.effects.append(schema.LinearTimeWarp(time_scalar=cut.speed))
    if cut.marker:
        clip.markers.append(
            schema.Marker(cut.marker, TimeRange(start, RationalTime(1, own_rate)), schema.MarkerColor.RED)
        )
    return clip
