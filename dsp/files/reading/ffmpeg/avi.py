"""The gaps of an AVI file, which has no timestamps: an empty chunk stands for a frame that is missing."""

import numpy as np

from dsp.files.reading.chunks import RIFF
from dsp.files.reading.ffmpeg.splicing import Gap
from dsp.files.reading.source import ByteSource

_INDEX_ENTRY = np.dtype([("name", "S4"), ("flags", "<u4"), ("offset", "<u4"), ("size", "<u4")])
_LARGEST_INDEX = 1 << 25
_SHORTEST_FRAME = 100  # samples; a shorter tick counts bytes or samples, of which an empty chunk has none


def avi_gaps(source: ByteSource, stream: int, frames_a_tick: float) -> list[Gap]:
    """FFmpeg writes such chunks, but passes over them when it reads."""
    index = next((chunk for chunk in RIFF.walk(source, 12) if chunk.name == b"idx1"), None)
    if not index or frames_a_tick < _SHORTEST_FRAME:
        return []
    data = index.content(source, _LARGEST_INDEX)
    entries = np.frombuffer(data, _INDEX_ENTRY, len(data) // _INDEX_ENTRY.itemsize)
    empty = entries["size"][entries["name"] == b"%02dwb" % stream] == 0
    places, counts = np.unique(np.cumsum(~empty)[empty], return_counts=True)
    return [
        Gap(round(place * frames_a_tick), round(count * frames_a_tick), damaged=False)
        for place, count in zip(places.tolist(), counts.tolist(), strict=True)
    ]
