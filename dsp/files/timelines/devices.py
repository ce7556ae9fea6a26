"""Which recordings come from one device, and so share a lane."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from dsp.files.timelines.job import Timing
from dsp.files.timelines.model import Lane
from dsp.media.sources import Source

_TOUCHING_SECONDS = 0.02  # a camera that starts a new file loses or repeats a little


def device_of(source: Source, timing: Timing) -> tuple[tuple[object, ...], str]:
    """What the recordings of one device's input have in common, and a name for their lane.

    Two cameras of one model differ in their folders, or in the letters with which their files' names begin.
    """
    path, picture = PurePosixPath(source.file_name), source.picture
    letters = re.split(r"\d", path.stem)[0].rstrip("-_ ")
    channel = timing.name.removeprefix(source.file_name)
    shape = (picture.width, picture.height, picture.frame_rate) if picture else source.sample_rate
    # A recorder names its files after the scene, so their letters say nothing.
    told = source.device if source.device and not picture else (source.device, letters, path.suffix.lower())
    return (told, path.parent, shape, channel), (
        source.device or letters or path.parent.name or path.name
    ) + channel


def shared_lanes(recordings: Sequence[tuple[tuple[object, ...], Lane]]) -> list[Lane]:
    """Recordings of one device share a lane. Those that overlap cannot be from one."""
    lanes: dict[tuple[object, ...], list[Lane]] = {key: [] for key, _ in recordings}
    for key, recording in sorted(recordings, key=lambda each: _extent(each[1])[0]):
        start = _extent(recording)[0]
        if free := next((lane for lane in lanes[key] if _extent(lane)[1] <= start + _TOUCHING_SECONDS), None):
            free.pictures.extend(recording.pictures)
            free.sounds.extend(recording.sounds)
        else:
            lanes[key].append(recording)
    named, seen = [], Counter[str]()
    for lane in (lane for each in lanes.values() for lane in each):
        seen[lane.name] += 1
        named.append(replace(lane, name=f"{lane.name} {seen[lane.name]}") if seen[lane.name] > 1 else lane)
    return named


def _extent(lane: Lane) -> tuple[float, float]:
    rows = [row for row in (lane.pictures, lane.sounds) if row]
    return min(row[0].start for row in rows), max(row[-1].end for row in rows)
