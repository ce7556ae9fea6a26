"""Tells a camera's small copies of its clips from the clips.

The page does the same by names alone, in picking.js.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from dsp.media.tracks import Picture

PREVIEWS = (".lrv", ".lrf")
"""GoPro's, Insta360's and DJI's, which editors do not open."""

_FOLDER = re.compile(r"_?(proxy|proxies|previews?|sub)")  # Blackmagic, Panasonic, GoPro, Sony
_ENDING = re.compile(r"([ _-](proxy|preview)|_p|(?<=\d)s\d\d)$")  # Canon, Nikon, RED, Sony
_INSTA360 = re.compile(r"(?:pro_)?(lrv|vid)_(\d{8}_\d{6})_\d\d(_\d+)")
_SAME_SECONDS = 0.5  # a codec that works in groups of pictures may end a little later


class Header(NamedTuple):
    """What is kept of a file in a folder. There may be too many to keep open."""

    seconds: float | None
    channels: int
    picture: Picture | None


def proxies_among(headers: Mapping[Path, Header]) -> list[Path]:
    """A proxy whose clip is missing, or is in a format that cannot be read, stands in for it."""
    by_clip = defaultdict(list)
    for path, header in headers.items():
        if header.picture:
            by_clip[_clip_name(path)].append(path)
    return [
        path
        for paths in by_clip.values()
        for path in paths
        if any(_is_proxy(path, other, headers) for other in paths)
    ]


def _clip_name(path: Path) -> str:
    return _INSTA360.sub(r"\2\3", _ENDING.sub("", path.stem.lower()))


def _is_marked(path: Path) -> bool:
    stem = path.stem.lower()
    return bool(_FOLDER.fullmatch(path.parent.name.lower()) or _ENDING.search(stem) or "lrv_" in stem)


def _is_proxy(path: Path, clip_path: Path, headers: Mapping[Path, Header]) -> bool:
    """Two cameras give their clips the same names too, so it takes a mark, or a smaller picture beside it."""
    copy, clip = headers[path], headers[clip_path]
    small, large = copy.picture, clip.picture
    assert small
    assert large
    if _is_marked(clip_path) or abs(small.seconds - large.seconds) > _SAME_SECONDS:
        return False
    if copy.channels and not clip.channels:  # P2 keeps a clip's sound in files of its own
        return False
    return _is_marked(path) or (path.parent == clip_path.parent and small.width < large.width)
