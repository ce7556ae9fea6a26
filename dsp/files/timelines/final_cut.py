"""Final Cut Pro 7 XML (xmeml 4), which Premiere Pro imports. See Apple's Final Cut Pro XML Interchange
Format.

OpenTimelineIO's adapter writes neither links, channels nor a sequence's format, so it is written here.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import PurePosixPath
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dsp.files.ixml import NOT_XML
from dsp.files.timelines.frames import Cut, on_frames
from dsp.files.timelines.model import Media, Timeline
from dsp.media.timecode import Timecode

_MOST_LINKED = 16  # each item lists all that it is linked with, so a file's size grows as their square


@dataclass(frozen=True)
class _Item:
    """The picture of a clip, or one channel of its sound."""

    cut: Cut
    channel: int | None
    track: int
    index: int

    @property
    def kind(self) -> str:
        return "video" if self.channel is None else "audio"

    @property
    def id(self) -> str:
        return f"{self.kind}-{self.track}-{self.index}"


def write_final_cut(timeline: Timeline) -> str:
    tracks, rate = _tracks(timeline), timeline.frame_rate
    groups = defaultdict(list)
    for item in (item for _, items in tracks for item in items):
        groups[item.cut.clip.group].append(item)
    root = Element("xmeml", version="4")
    end = max(items[-1].cut.start + items[-1].cut.frames for _, items in tracks)
    sequence = _add(root, "sequence", name=timeline.name, duration=end)
    sequence.set("id", "sequence-1")
    _add_rate(sequence, rate)
    _add_timecode(sequence, timeline.timecode, rate)
    media = _add(sequence, "media")
    parents = {kind: _add(media, kind) for kind in ("video", "audio")}
    _add_picture_format(_add(parents["video"], "format"), timeline.size, rate)
    _add(_add(parents["audio"], "format"), "samplecharacteristics", depth=24, samplerate=timeline.sample_rate)
    files: dict[Media, str] = {}
    for name, items in tracks:
        track = _add(parents[items[0].kind], "track")
        track.set("MZ.TrackName", NOT_XML.sub(" ", name))
        for item in items:
            _add_item(track, item, groups[item.cut.clip.group], files)
        _fill(track, enabled="TRUE", locked="FALSE")
    indent(root, "\t")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE xmeml>\n{tostring(root, "unicode")}\n'


def _tracks(timeline: Timeline) -> list[tuple[str, list[_Item]]]:
    """A track of sound holds one channel."""
    pictures: list[tuple[str, list[_Item]]] = []
    sounds: list[tuple[str, list[_Item]]] = []
    for lane in timeline.lanes:
        if cuts := on_frames(lane.pictures, timeline, warps=False):
            pictures.append(
                (lane.name, [_Item(cut, None, len(pictures) + 1, n) for n, cut in enumerate(cuts, 1)])
            )
        cuts = on_frames(lane.sounds, timeline, warps=False)
        for row in range(max((len(cut.clip.channels) for cut in cuts), default=0)):
            wide = enumerate((cut for cut in cuts if row < len(cut.clip.channels)), 1)
            sounds.append(
                (lane.name, [_Item(cut, cut.clip.channels[row], len(sounds) + 1, n) for n, cut in wide])
            )
    return pictures + sounds


def _add_item(track: Element, item: _Item, group: list[_Item], files: dict[Media, str]) -> None:
    cut, media, rate = item.cut, item.cut.clip.media, item.cut.frame_rate
    clip = _add(track, "clipitem", name=cut.clip.name, enabled="TRUE", duration=round(media.seconds * rate))
    clip.set("id", item.id)
    _add_rate(clip, rate)
    _fill(
        clip,
        start=cut.start,
        end=cut.start + cut.frames,
        **{"in": cut.media_start, "out": cut.media_start + cut.frames},
    )
    file = SubElement(clip, "file", id=files.get(media, f"file-{len(files) + 1}"))
    if media not in files:
        files[media] = file.attrib["id"]
        _describe(file, media, rate)
    if item.channel is not None:
        _add(clip, "sourcetrack", mediatype="audio", trackindex=item.channel + 1)
    for other in group if 1 < len(group) <= _MOST_LINKED else ():
        _add(
            clip,
            "link",
            linkclipref=other.id,
            mediatype=other.kind,
            trackindex=other.track,
            clipindex=other.index,
        )
    _add(clip, "comments", mastercomment1=cut.note)
    if cut.marker:
        _add(clip, "marker", name=cut.marker, comment=cut.marker, **{"in": cut.media_start, "out": -1})
        _add(clip, "labels", label2="Rose")


def _describe(file: Element, media: Media, sequence_rate: Fraction) -> None:
    path, picture = PurePosixPath(media.path), media.picture
    rate = picture.frame_rate if picture else sequence_rate
    url = path.as_uri().replace("file://", "file://localhost", 1) if path.is_absolute() else quote(media.path)
    _fill(file, name=path.name, pathurl=url)
    _add_rate(file, rate)
    _fill(file, duration=round(media.seconds * rate))
    _add_timecode(file, media.timecode or Timecode(0, "made"), rate)
    streams = _add(file, "media")
    if picture:
        _add_picture_format(_add(streams, "video"), (picture.width, picture.height), rate)
    if media.channels:
        audio = _add(streams, "audio")
        _add(audio, "samplecharacteristics", depth=24, samplerate=media.sample_rate)
        _fill(audio, channelcount=media.channels)


def _add_picture_format(parent: Element, size: tuple[int, int], rate: Fraction) -> None:
    _add_rate(_add(parent, "samplecharacteristics", width=size[0], height=size[1]), rate)


def _add_rate(parent: Element, rate: Fraction) -> None:
    _add(parent, "rate", timebase=round(rate), ntsc="TRUE" if rate.denominator == 1001 else "FALSE")


def _add_timecode(parent: Element, timecode: Timecode, rate: Fraction) -> None:
    label = timecode.label(rate)
    element = _add(parent, "timecode")
    _add_rate(element, rate)
    _fill(
        element,
        string=label,
        frame=round(timecode.seconds * rate),
        displayformat="DF" if ";" in label else "NDF",
    )


def _add(parent: Element, tag: str, /, **children: object) -> Element:
    return _fill(SubElement(parent, tag), **children)


def _fill(element: Element, /, **children: object) -> Element:
    for tag, value in children.items():
        SubElement(element, tag).text = NOT_XML.sub("\ufffd", str(value))
    return element
