"""States a picture's aspect in a Matroska file. FFmpeg takes it from a field that PyAV cannot set."""

from fractions import Fraction
from pathlib import Path

from dsp.files.reading.ffmpeg.matroska import VIDEO, Element, track_entry
from dsp.files.reading.source import ByteSource

ROOM = " " * 64
"""Follows the picture's title while the file is written, so that nothing has to move afterwards."""

_NAME, _VOID = 0x536E, 0xEC
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
# Each side's pixels, and those that are cropped from its two ends.
_WIDTH, _HEIGHT = (0xB0, 0x54CC, 0x54DD), (0xBA, 0x54BB, 0x54AA)
_HEADER_BYTES = 9  # of an element with a short ID


def state_aspect(path: Path, pixel_aspect: Fraction) -> None:
    """Of the first track, in a file with no checksums."""
    entry = track_entry(ByteSource(path, path.name), 0)
    video, title = entry.find(VIDEO), entry.find(_NAME).content(entry.end)[: -len(ROOM)]
    width, height = (
        int.from_bytes(video.find(whole).content())
        - sum(int.from_bytes(video.find(c).content()) for c in crops)
        for whole, *crops in (_WIDTH, _HEIGHT)
    )
    # Players take the ratio of the two, which must be whole numbers.
    shown = (width * pixel_aspect / height).limit_denominator(1 << 16)
    scale = max(height // shown.denominator, 1)
    sizes = _element(_DISPLAY_WIDTH, (scale * shown.numerator).to_bytes(8))
    sizes += _element(_DISPLAY_HEIGHT, (scale * shown.denominator).to_bytes(8))
    content = _without(entry, _NAME, VIDEO) + _element(_NAME, title) * bool(title)
    content += _element(VIDEO, _without(video, _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT) + sizes)
    with path.open("r+b") as file:
        file.seek(entry.body)
        file.write(content + _element(_VOID, bytes(entry.end - entry.body - len(content) - _HEADER_BYTES)))


def _without(parent: Element, *ids: int) -> bytes:
    kept = (each for each in parent.children() if each.id not in ids)
    return b"".join(parent.source.read(each.start, each.end - each.start) for each in kept)


def _element(id: int, content: bytes) -> bytes:
    return id.to_bytes(1 + (id > 0xFF)) + (1 << 56 | len(content)).to_bytes(8) + content
