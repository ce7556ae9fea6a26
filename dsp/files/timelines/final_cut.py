"""FCPXML 1.10, for Final Cut Pro. See Apple's DTD of that version.

Final Cut has no tracks. The storyline is one gap, and each clip is connected to it in a lane.
"""

import math
from fractions import Fraction
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dsp.files.ixml import NOT_XML
from dsp.files.timelines.frames import Cut, on_frames
from dsp.files.timelines.model import Media, Timeline, shown_size
from dsp.media.timecode import Timecode

_AUDIO_RATES = (32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000)
_CONFORMED_RATES = ("23.98", "24", "25", "29.97", "30", "47.95", "48", "50", "59.94", "60")


class _Resources:
    """Each format and each file is declared once, and then named by its id."""

    def __init__(self, root: Element) -> None:
        self._element = _add(root, "resources")
        self._ids: dict[object, str] = {}

    def format(self, size: tuple[int, int], rate: Fraction, pixel_aspect: Fraction = Fraction(1)) -> str:
        if (key := (size, rate, pixel_aspect)) not in self._ids:
            format = self._declare(key, "format", frameDuration=1 / rate, width=size[0], height=size[1])
            if pixel_aspect != 1:
                _set(format, paspH=pixel_aspect.numerator, paspV=pixel_aspect.denominator)
        return self._ids[key]

    def format_of(self, media: Media) -> str | None:
        """Final Cut turns a picture upright, and fits it to the frame, by itself."""
        if not (picture := media.picture):
            return None
        if picture.rotation % 180:
            return self.format(shown_size(picture), picture.frame_rate)
        return self.format((picture.width, picture.height), picture.frame_rate, picture.pixel_aspect)

    def asset(self, media: Media) -> str:
        if media.path not in self._ids:
            (start, duration), format = _extent(media), self.format_of(media)
            name = PurePosixPath(media.path).stem
            asset = self._declare(media.path, "asset", name=name, start=start, duration=duration)
            if format:
                _set(asset, hasVideo=1, format=format, videoSources=1)
            if media.channels:
                _set(asset, hasAudio=1, audioSources=len(media.streams), audioChannels=media.channels)
                _set(asset, audioRate=media.sample_rate)
            _add(asset, "media-rep", kind="original-media", src=media.url)
        return self._ids[media.path]

    def _declare(self, key: object, tag: str, /, **attributes: object) -> Element:
        self._ids[key] = f"r{len(self._ids) + 1}"
        return _add(self._element, tag, id=self._ids[key], **attributes)


def write_final_cut(timeline: Timeline) -> str:
    root, rate = Element("fcpxml", version="1.10"), timeline.frame_rate
    resources, cuts = _Resources(root), _in_lanes(timeline)
    zero = round(timeline.timecode.seconds * rate) / rate
    duration = max(cut.start + cut.frames for cut, _ in cuts) / rate
    project = _add(_add(_add(root, "library"), "event", name=timeline.name), "project", name=timeline.name)
    sequence = _add(project, "sequence", format=resources.format(timeline.size, rate), duration=duration)
    _set(sequence, tcStart=zero, tcFormat=_counting(timeline.timecode, rate), audioLayout="stereo")
    if timeline.sample_rate in _AUDIO_RATES:
        _set(sequence, audioRate=f"{timeline.sample_rate / 1000:g}k")
    gap = _add(_add(sequence, "spine"), "gap", name="Gap", offset=zero, start=zero, duration=duration)
    for cut, lane in cuts:
        _set(_add_clip(gap, cut, resources, shown=lane > 0), lane=lane, offset=zero + cut.start / rate)
    indent(root, "\t")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE fcpxml>\n{tostring(root, "unicode")}\n'


def _in_lanes(timeline: Timeline) -> list[tuple[Cut, int]]:
    """Pictures lie above the storyline, each as one clip with its own sound. Other sound lies below."""
    laid: list[tuple[Cut, int]] = []
    above = below = 0
    for lane in timeline.lanes:
        pictures, sounds = (on_frames(row, timeline, warps=False) for row in (lane.pictures, lane.sounds))
        alone = {(cut.clip.group, cut.clip.media): cut for cut in sounds}
        above += bool(pictures)
        laid += [(alone.pop((cut.clip.group, cut.clip.media), cut), above) for cut in pictures]
        below -= bool(alone)
        laid += [(cut, below) for cut in alone.values()]
    return laid


def _add_clip(gap: Element, cut: Cut, resources: _Resources, *, shown: bool) -> Element:
    media, rate = cut.clip.media, cut.frame_rate
    asset, (first, length) = resources.asset(media), _extent(media)
    start = first + cut.media_start / rate
    frames = max(min(cut.frames, math.floor(length * rate) - cut.media_start), 1)  # never past the file's end
    is_whole = cut.clip.is_all_heard or not cut.clip.channels
    clip = _add(
        gap, "asset-clip" if is_whole else "clip", name=cut.clip.name, start=start, duration=frames / rate
    )
    _add(clip, "note").text = cut.note
    if shown and media.picture:
        _set(
            clip,
            format=resources.format_of(media),
            tcFormat=_counting(media.timecode, media.picture.frame_rate),
        )
        if media.picture.frame_rate != rate:  # or Final Cut would play a near rate frame for frame
            conform = _add(clip, "conform-rate", scaleEnabled=0)
            if (label := f"{float(media.picture.frame_rate):.4g}") in _CONFORMED_RATES:
                _set(conform, srcFrameRate=label)
    if not is_whole:
        _add_chosen_sound(clip, cut, asset, shown=shown)
    elif not media.picture or (shown and cut.clip.is_all_heard):
        _set(clip, ref=asset)
    else:
        _set(clip, ref=asset, srcEnable="video" if shown else "audio")
    if cut.marker:
        _add(clip, "marker", start=start, duration=1 / rate, value=cut.marker, completed=0)
    return clip


def _add_chosen_sound(clip: Element, cut: Cut, asset: str, *, shown: bool) -> None:
    """An asset-clip plays all of a file. A clip holds just the parts that it names."""
    first, length = _extent(cut.clip.media)
    whole = {"offset": first, "start": first, "duration": length}
    holder = _add(clip, "video", ref=asset, **whole) if shown else _add(clip, "gap", name="Gap", **whole)
    for lane, voice in enumerate(cut.clip.voices, 1):
        streams, places = zip(*map(cut.clip.media.locate, voice), strict=True)
        channels = ", ".join(str(place + 1) for place in places)
        _add(holder, "audio", ref=asset, lane=-lane, **whole, srcID=streams[0] + 1, srcCh=channels)


def _extent(media: Media) -> tuple[Fraction, Fraction]:
    """A file's own clock starts at its timecode, and counts its frames or else its samples."""
    rate = media.picture.frame_rate if media.picture else Fraction(media.sample_rate)
    start = media.timecode.seconds if media.timecode else 0
    return round(start * rate) / rate, max(round(media.seconds * rate), 1) / rate


def _counting(timecode: Timecode | None, rate: Fraction) -> str:
    return "DF" if timecode and ";" in timecode.label(rate) else "NDF"


def _add(parent: Element, tag: str, /, **attributes: object) -> Element:
    return _set(SubElement(parent, tag), **attributes)


def _set(element: Element, /, **attributes: object) -> Element:
    """A Fraction is a time in seconds."""
    for name, value in attributes.items():
        element.set(name, f"{value}s" if isinstance(value, Fraction) else NOT_XML.sub("\ufffd", str(value)))
    return element
