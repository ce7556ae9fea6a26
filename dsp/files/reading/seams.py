"""Which files are later parts of a recording that its device split.

Timecode that runs end to end is not enough, since in "record run" it stands still between takes.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from pathlib import PurePosixPath

from dsp.files.reading.recording import Facts
from dsp.media.tracks import Seam, Track

_STAMP_SECONDS = 0.001  # recorders round their stamps to a few samples
_CALENDAR_SECONDS = 2  # FAT's step
_PRE_ROLL_SECONDS = 10  # a recorder's first part starts before its file is made
_MULTIPLEX_SECONDS = 1  # the most by which sound and picture lie apart in a transport stream (ISO 13818-1)
# FAT32 and signed offsets end at these sizes, and devices stop up to a tenth short of 4 or 2 GB.
_FULL_SIZES = (range(1_800_000_000, (1 << 31) + 1), range(3_600_000_000, (1 << 32) + 1))

# Names that count a recording's parts. The first part may have no number.
_CHAPTERS = (
    r"(?P<kind>G[HXS])(?P<part>\d\d)(?P<clip>\d{4})",  # GoPro from HERO6
    r"(?P<kind>G)(?:OPR|P(?P<part>\d\d))(?P<clip>\d{4})",  # GoPro before that
    r"(?P<kind>DJI)_(?P<clip>\d{4})_(?P<part>\d{3})",
)
_NUMBERED = (r"(?P<clip>.+?)(?:-(?P<part>\d{4}))?",)  # Zoom, but editors number their takes so too


@dataclass(frozen=True)
class DeviceFile:
    track: Track
    facts: Facts
    size: int
    """Of its file, in bytes."""

    @property
    def path(self) -> PurePosixPath:
        assert self.track.origin
        return PurePosixPath(self.track.origin.file_name)

    @property
    def seconds(self) -> float:
        return self.track.signal.frames / self.track.signal.rate

    @property
    def setup(self) -> tuple[object, ...]:
        """What cannot change while a device records."""
        track, picture = self.track, self.track.picture
        assert track.origin
        shape = picture and (picture.codec, picture.width, picture.height, picture.frame_rate)
        channels = (track.origin.file_channels, track.origin.channels, track.channel_names)
        return track.device, track.signal.rate, channels, shape, self.path.suffix.lower()


def seams(parts: Sequence[DeviceFile]) -> list[Seam | None]:
    """For each of a job's tracks, where it goes on from another."""
    alike = defaultdict(list)
    for index, part in enumerate(parts):
        alike[part.setup].append(index)
    found: list[Seam | None] = [None] * len(parts)
    for index, later in enumerate(parts):
        offers = [
            Seam(other, *place)
            for other in alike[later.setup]
            if not later.track.shares_clock_with(parts[other].track)
            and (place := _place_after(parts[other], later))
            and not _goes_back_to(found, other, index)
        ]
        # A recorder may keep a file for each microphone, and all of them end at once.
        likeness = [
            SequenceMatcher(None, str(parts[each.track].path), str(later.path)).ratio() for each in offers
        ]
        best = [each for each, own in zip(offers, likeness, strict=True) if own == max(likeness)]
        # Files of one name and other times are from two cameras, and nothing says whose this is.
        if len({(parts[each.track].facts.timecode, parts[each.track].seconds) for each in best}) == 1:
            found[index] = best[0]
    return found


def _goes_back_to(found: Sequence[Seam | None], track: int, goal: int) -> bool:
    while track != goal and (seam := found[track]):
        track = seam.track
    return track == goal


def _place_after(first: DeviceFile, second: DeviceFile) -> tuple[float, float] | None:
    """Where `second` starts on the clock of `first`, and how precisely, if it is the next part."""
    before, after = first.facts, second.facts
    end, frame = first.seconds, 0.0
    if before.picture and after.picture:
        end = before.picture.end_seconds - after.picture.start_seconds
        frame = float(1 / before.picture.frame_rate)

    if before.stream_clock is not None and after.stream_clock is not None:
        step = after.stream_clock - before.stream_clock
        if abs(step - first.seconds) <= _MULTIPLEX_SECONDS < step:
            return step, _STAMP_SECONDS

    is_full = any(first.size in sizes for sizes in _FULL_SIZES)
    if _counts_on(first.path, second.path, _CHAPTERS if frame else _NUMBERED * is_full):
        return end, frame

    waited = None if before.created is None or after.created is None else after.created - before.created
    early = _CALENDAR_SECONDS + (0 if frame else _PRE_ROLL_SECONDS)
    unpaused = waited is not None and end - early <= waited <= end + _CALENDAR_SECONDS
    if before.timecode and after.timecode:
        # Timecode may count at half of the picture's rate.
        slack = 2 * frame + _STAMP_SECONDS
        touches = abs(after.timecode.since(before.timecode) - end) <= slack < end / 2
        # Some devices date every part by the first. Cameras often count in record run, and so need a date.
        if touches and (unpaused or waited == 0 or (waited is None and not frame)):
            return end, frame
    return (end, _CALENDAR_SECONDS / 2) if is_full and unpaused and waited else None


def _counts_on(first: PurePosixPath, second: PurePosixPath, patterns: Sequence[str]) -> bool:
    for pattern in patterns if first.parent == second.parent else ():
        before, after = (re.fullmatch(pattern, path.stem, re.IGNORECASE) for path in (first, second))
        if before and after and before.groupdict() | {"part": after["part"]} == after.groupdict():
            return int(after["part"] or 0) == int(before["part"] or 0) + 1
    return False
