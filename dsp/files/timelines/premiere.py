"""Final Cut Pro 7 XML (xmeml 4), which Premiere Pro imports. See Apple's Final Cut Pro XML Interchange
Format.

OpenTimelineIO's adapter writes neither links, channels nor a sequence's format, so it is written here.
Stereo is written as Premiere exports it: a pair of "exploded" tracks, which it joins again.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dsp.files.ixml import NOT_XML
from dsp.files.timelines.frames import Cut, on_frames
from dsp.files.timelines.model import Media, Timeline, shown_size
from dsp.media.sources import SourcePicture
from dsp.media.timecode import Timecode

_SQUARE = {"anamorphic": "FALSE", "pixelaspectratio": "square"}
_MOST_LINKED = 16  # each item lists all that it is linked with, so a file's size grows as their square
# The format names a pixel's shape after the frame that has it.
_PIXEL_SHAPES = {
    (720, 480): "NTSC-601",
    (720, 486): "NTSC-601",
    (720, 576): "PAL-601",
    (960, 720): "HD-(960x720)",
    (1280, 1080): "HD-(1280x1080)",
    (1440, 1080): "HD-(1440x1080)",
}


@dataclass(frozen=True)
class _Item:
    """The picture of a clip, or one channel of its sound."""

    cut: Cut
    channel: int | None
    track: int
    index: int
    pair: int | None = None
    """Which of its clip's stereo pairs it is a side of, counted from 1."""

    @property
    def kind(self) -> str:
        return "video" if self.channel is None else "audio"

    @property
    def id(self) -> str:
        return f"{self.kind}-{self.track}-{self.index}"


@dataclass(frozen=True)
class _SequenceTrack:
    name: str
    items: list[_Item]
    side: int = 0
    sides: int = 1


def write_premiere(timeline: Timeline) -> str:
    tracks, rate = _tracks(timeline), timeline.frame_rate
    groups = defaultdict(list)
    for item in (item for track in tracks for item in track.items):
        groups[item.cut.clip.group].append(item)
    root = Element("xmeml", version="4")
    end = max(track.items[-1].cut.start + track.items[-1].cut.frames for track in tracks)
    sequence = _add(root, "sequence", name=timeline.name, duration=end)
    sequence.attrib |= {"id": "sequence-1", "explodedTracks": "true"}
    _add_rate(sequence, rate)
    _add_timecode(sequence, timeline.timecode, rate)
    media = _add(sequence, "media")
    parents = {kind: _add(media, kind) for kind in ("video", "audio")}
    _fill(_add_picture_format(_add(parents["video"], "format"), timeline.size, rate), **_SQUARE)
    _add_sound_format(parents["audio"], timeline.sample_rate)
    files: dict[str, str] = {}
    for track in tracks:
        kind = track.items[0].kind
        element = _add(parents[kind], "track")
        element.set("MZ.TrackName", NOT_XML.sub(" ", track.name))
        for item in track.items:
            _add_item(element, item, groups[item.cut.clip.group], files, timeline.size)
        _fill(element, enabled="TRUE", locked="FALSE")
        if kind == "audio":
            element.set("currentExplodedTrackIndex", str(track.side))
            element.set("totalExplodedTrackCount", str(track.sides))
            element.set("premiereTrackType", "Stereo" if track.sides == 2 else "Mono")
        if track.sides == 2:
            _fill(element, outputchannelindex=track.side + 1)
    indent(root, "\t")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE xmeml>\n{tostring(root, "unicode")}\n'


def _tracks(timeline: Timeline) -> list[_SequenceTrack]:
    """A track of sound holds one channel: a mono one, or a side of a pair."""
    pictures: list[_SequenceTrack] = []
    sounds: list[_SequenceTrack] = []
    for lane in timeline.lanes:
        if cuts := on_frames(lane.pictures, timeline, warps=False):
            items = [_Item(cut, None, len(pictures) + 1, n) for n, cut in enumerate(cuts, 1)]
            pictures.append(_SequenceTrack(lane.name, items))
        rows = defaultdict(list)
        for cut in on_frames(lane.sounds, timeline, warps=False):
            for row, voice in enumerate(cut.clip.voices, 1):
                rows[row, len(voice)].append((cut, voice))
        for (row, sides), voices in sorted(rows.items()):
            for side in range(sides):
                items = [
                    _Item(cut, voice[side], len(sounds) + 1, n, row if sides == 2 else None)
                    for n, (cut, voice) in enumerate(voices, 1)
                ]
                sounds.append(_SequenceTrack(lane.name, items, side, sides))
    return pictures + sounds


def _add_item(
    track: Element, item: _Item, group: list[_Item], files: dict[str, str], size: tuple[int, int]
) -> None:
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
    file = SubElement(clip, "file", id=files.get(media.path, f"file-{len(files) + 1}"))
    if media.path not in files:
        files[media.path] = file.attrib["id"]
        _describe(file, media, rate)
    if item.channel is not None:
        clip.set("premiereChannelType", "stereo" if item.pair else "mono")
        _add(clip, "sourcetrack", mediatype="audio", trackindex=item.channel + 1)
    elif media.picture:
        _add_motion(clip, media.picture, size)
    for other in group if 1 < len(group) <= _MOST_LINKED else ():
        link = _add(
            clip,
            "link",
            linkclipref=other.id,
            mediatype=other.kind,
            trackindex=other.track,
            clipindex=other.index,
        )
        if other.pair:
            _fill(link, groupindex=other.pair)
    _add(clip, "comments", mastercomment1=cut.note)
    if cut.marker:
        _add(clip, "marker", name=cut.marker, comment=cut.marker, **{"in": cut.media_start, "out": -1})
        _add(clip, "labels", label2="Rose")


def _add_motion(clip: Element, picture: SourcePicture, frame: tuple[int, int]) -> None:
    """Premiere ignores a file's rotation, and shows its pixels one to one."""
    shown = shown_size(picture)
    scale = min(frame[0] / shown[0], frame[1] / shown[1]) if all(shown) else 1
    if scale == 1 and not picture.rotation:
        return
    kind = {"effectcategory": "motion", "effecttype": "motion", "mediatype": "video"}
    effect = _add(_add(clip, "filter"), "effect", name="Basic Motion", effectid="basic", **kind)
    for name, least, most, value in (
        ("Scale", 0, 1000, round(100 * scale, 4)),
        ("Rotation", -360, 360, 180 - (180 - picture.rotation) % 360),
    ):
        _add(
            effect,
            "parameter",
            parameterid=name.lower(),
            name=name,
            valuemin=least,
            valuemax=most,
            value=value,
        )


def _describe(file: Element, media: Media, sequence_rate: Fraction) -> None:
    path, picture = PurePosixPath(media.path), media.picture
    rate = picture.frame_rate if picture else sequence_rate
    _fill(file, name=path.name, pathurl=media.url.replace("file://", "file://localhost", 1))
    _add_rate(file, rate)
    _fill(file, duration=round(media.seconds * rate))
    _add_timecode(file, media.timecode or Timecode(0, "made"), rate)
    streams = _add(file, "media")
    if picture:
        stored = picture.width, picture.height
        _fill(_add_picture_format(_add(streams, "video"), stored, rate), **_pixel_shape(picture))
    if media.channels:
        audio = _add(streams, "audio")
        _add(audio, "samplecharacteristics", depth=24, samplerate=media.sample_rate)
        _fill(audio, channelcount=media.channels)


def _pixel_shape(picture: SourcePicture) -> dict[str, str]:
    """Nothing, for a shape that the format has no name for."""
    if picture.pixel_aspect == 1:
        return _SQUARE
    if not (name := _PIXEL_SHAPES.get((picture.width, picture.height))):
        return {}
    is_wide_sd = name.endswith("601") and picture.width * picture.pixel_aspect / picture.height > 1.5
    return {"anamorphic": "TRUE" if is_wide_sd else "FALSE", "pixelaspectratio": name}


def _add_picture_format(parent: Element, size: tuple[int, int], rate: Fraction) -> Element:
    characteristics = _add(parent, "samplecharacteristics", width=size[0], height=size[1])
    _add_rate(characteristics, rate)
    return characteristics


def _add_sound_format(audio: Element, sample_rate: int) -> None:
    _fill(audio, numOutputChannels=2)
    _add(_add(audio, "format"), "samplecharacteristics", depth=24, samplerate=sample_rate)
    outputs = _add(audio, "outputs")
    for index in (1, 2):
        _add(_add(outputs, "group", index=index, numchannels=1, downmix=0), "channel", index=index)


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
