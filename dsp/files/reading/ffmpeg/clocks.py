"""Works out where audio is missing from a compressed stream or overlaps, and by how much.

A clock is told of each packet. `at` is always the number of frames that have been decoded so far.
"""

import math
from array import array
from bisect import bisect_left
from dataclasses import replace
from typing import Any, TypeAlias

import av
import numpy as np
from numpy.typing import NDArray

from dsp.files.reading.ffmpeg import ogg
from dsp.files.reading.ffmpeg.splicing import Gap
from dsp.files.reading.source import ByteSource

Packet: TypeAlias = "av.Packet[Any]"

LONGEST_OVERLAP_SECONDS = 0.5
"""Timestamps that fall back further than this have restarted, and say nothing of the audio before them."""

_ROUNDING_SECONDS = 0.002  # Matroska counts in milliseconds
_LEAST_GAP_SECONDS, _MOST_JITTER_SECONDS = 0.004, 0.1
_SETTLING_SECONDS = 0.5  # a jump that is undone sooner was jitter
_DAMAGE_REACH_SECONDS = 1  # streams are interleaved, so lost bytes show this far from their gap
_MOST_OVERLAP = 0.25  # of all the audio; timestamps that would drop more are broken


class Clock:
    """Knows only of packets that fail to decode."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._failures: list[Gap] = []
        self._frame_length = 0
        self._losses: list[int] = []
        self.start: float | None = None
        """When the first frame is due on the container's clock, in frames. Known after `gaps`."""
        self.drift = 0.0
        """Frames that the container's clock gained on the audio little by little. Known after `gaps`."""

    def lost_bytes(self, at: int) -> None:
        self._losses.append(at)

    def decoded(self, packet: Packet, at: int, frames: int, pts: int | None) -> None:
        self._frame_length = max(self._frame_length, frames)

    def failed(self, packet: Packet, at: int) -> None:
        frames = round((packet.duration or 0) * packet.time_base * self._rate)
        if not frames or abs(frames - self._frame_length) < _ROUNDING_SECONDS * self._rate:
            frames = self._frame_length
        if self._failures and self._failures[-1].at == at:
            frames += self._failures.pop().frames
        self._failures.append(Gap(at, frames))

    def gaps(self, at: int, shortfall: int | None) -> list[Gap]:
        """All of them, at the end. `shortfall` is the stated length less the decoded one."""
        return self._failures


class ByteClock(Clock):
    """For bare frames of MP3, AAC or AC-3, which have no timestamps: lost bytes stand for lost time."""

    def __init__(self, rate: int) -> None:
        super().__init__(rate)
        self._holes: list[tuple[int, int]] = []
        self._end: int | None = None
        self._packets = self._bytes = 0
        self._smallest, self._largest = math.inf, 0
        self._breaks_off = False
        self._oversize = 0

    def decoded(self, packet: Packet, at: int, frames: int, pts: int | None) -> None:
        super().decoded(packet, at, frames, pts)
        start, size = packet.pos, packet.size
        if start is None:
            return
        if self._oversize and abs(size - self._oversize) <= 4:  # no junk, but a higher bit rate
            self._end, self._smallest, self._largest = start, size, size
        self._oversize = 0
        # Junk reaches a decoder glued to a frame: zeros before one of MP3, anything after one of AC-3.
        if (first_byte := memoryview(packet)[0]) == 0:
            size = len(bytes(packet).lstrip(b"\0"))
            start += packet.size - size
        elif first_byte == 0x0B and self._packets and size > 1.5 * self._largest and self._is_constant():
            self._oversize, size = size, self._largest
        if self._end is not None and start > self._end:
            self._holes.append((at, start - self._end))
        self._end, self._breaks_off = start + size, False
        self._packets, self._bytes = self._packets + 1, self._bytes + size
        self._smallest, self._largest = min(self._smallest, size), max(self._largest, size)

    def failed(self, packet: Packet, at: int) -> None:
        self._breaks_off |= packet.pos == self._end and memoryview(packet)[0] in (0xFF, 0x0B)

    def _is_constant(self) -> bool:
        return self._largest - self._smallest <= 4

    def gaps(self, at: int, shortfall: int | None) -> list[Gap]:
        lost = np.array([size for _, size in self._holes]) * self._packets / max(self._bytes, 1)
        if shortfall and lost.sum() >= 0.5 and not self._is_constant():
            stated = math.ceil(shortfall / self._frame_length)
            if 0.2 < stated / lost.sum() < 5:  # or else the file has lost its end too
                lost *= stated / lost.sum()
        counts = np.diff(np.round(np.cumsum(lost)), prepend=0)
        gaps = [
            Gap(hole[0], int(n) * self._frame_length) for hole, n in zip(self._holes, counts, strict=True)
        ]
        return gaps + [Gap(at, self._frame_length)] * self._breaks_off


class TimestampClock(Clock):
    """Audio is missing where the timestamps get ahead of it for good, and overlaps where they fall behind.

    Those of a browser or a capture card jitter, and that moves nothing.
    """

    def __init__(self, rate: int, time_base: float) -> None:
        super().__init__(rate)
        self._frames_a_tick = time_base * rate
        self._failed_frames = 0
        # The lead of the timestamps over the audio, and where it changed.
        self._leads, self._places = array("d"), array("q")

    def decoded(self, packet: Packet, at: int, frames: int, pts: int | None) -> None:
        super().decoded(packet, at, frames, pts)
        if self._failures and self._failures[-1].at == at:
            self._failed_frames += self._failures[-1].frames
        if pts is not None:
            self._note_lead(at, pts * self._frames_a_tick - at - self._failed_frames)

    def _note_lead(self, at: int, lead: float) -> None:
        if not self._leads or abs(lead - self._leads[-1]) > _ROUNDING_SECONDS * self._rate:
            self._leads.append(lead)
            self._places.append(at)

    def _jumps(self, frames: int) -> list[Gap]:
        if not self._leads:
            return []
        leads, places = np.array(self._leads), np.array(self._places)
        reach = round(_SETTLING_SECONDS * self._rate)
        places[0] = -reach  # the first lead counts as a lasting one
        settled = -_without_peaks(-_without_peaks(leads, places, reach), places, reach)
        turns = np.flatnonzero(np.diff(leads)[:-1] * np.diff(leads)[1:] < 0) + 1
        jitter = np.abs(leads - settled)[turns].max(initial=0)
        least = np.clip(1.5 * jitter, _LEAST_GAP_SECONDS * self._rate, _MOST_JITTER_SECONDS * self._rate)
        steps = np.diff(settled)
        overlaps = (steps < -least) & (steps >= -LONGEST_OVERLAP_SECONDS * self._rate)
        # A join by stream copy squeezes two packets: one clip's padding, then the next one's priming.
        paired = (np.diff(places[1:]) <= self._frame_length) & (steps[:-1] < 0) & (steps[1:] < 0)
        paired &= overlaps[:-1] | overlaps[1:]
        overlaps |= (np.append(paired, False) | np.append(False, paired))[: len(steps)] & (steps >= -least)
        self.start, self.drift = self._leads[0], float(steps[(np.abs(steps) <= least) & ~overlaps].sum())
        if -steps[overlaps].sum() > _MOST_OVERLAP * frames:
            overlaps[:] = False
        gaps: list[Gap] = []
        for index in np.flatnonzero((steps > least) | overlaps):
            step = self._snapped(steps[index])
            if index and paired[index - 1] and overlaps[index - 1]:
                step += gaps.pop().frames
            gaps.append(Gap(self._places[index + 1], step, damaged=False))
        return gaps

    def _snapped(self, frames: float) -> int:
        """Coarse timestamps hide the fact that whole packets were lost."""
        whole = round(frames / self._frame_length) * self._frame_length
        return whole if abs(whole - frames) < 2.5 * self._frames_a_tick else round(frames)

    def gaps(self, at: int, shortfall: int | None) -> list[Gap]:
        faults = sorted([*self._losses, *(failure.at for failure in self._failures)])
        reach = _DAMAGE_REACH_SECONDS * self._rate
        return self._failures + [
            replace(jump, damaged=bisect_left(faults, jump.at - reach) < bisect_left(faults, jump.at + reach))
            for jump in self._jumps(at)
        ]


def _without_peaks(leads: NDArray[np.float64], places: NDArray[np.int64], reach: int) -> NDArray[np.float64]:
    """A morphological opening: each lead is lowered to the highest that lasts for `reach` around it."""

    def over(extreme: np.ufunc, values: NDArray[np.float64], *edges: NDArray[np.intp]) -> NDArray[np.float64]:
        return extreme.reduceat(np.append(values, 0), np.column_stack(edges).ravel())[::2]

    def lasting(values: NDArray[np.float64], starts: NDArray[np.int64]) -> NDArray[np.float64]:
        each = np.arange(len(values))
        lowest = over(np.minimum, values, each, np.searchsorted(starts, starts + reach))
        return over(np.maximum, lowest, np.searchsorted(starts, starts - reach, "right"), each + 1)

    # The best run begins where a lead begins, or ends where one ends.
    ends = np.append(places[1:], places[-1] + reach)
    return np.maximum(lasting(leads, places), lasting(leads[::-1], -ends[::-1])[::-1])


class OggClock(TimestampClock):
    """After a lost page, FFmpeg's timestamps catch up a page late, or never if that page is the last."""

    def __init__(self, rate: int, time_base: float, source: ByteSource) -> None:
        super().__init__(rate, time_base)
        self._source = source
        self._position: int | None = None
        self._page: ogg.OggPage | None = None
        self._breaks: list[int] = []
        self._reach: dict[int, int] = {}
        """For each break, the end of the pages in which its jump may show."""
        self._pages_since_break = 0

    def decoded(self, packet: Packet, at: int, frames: int, pts: int | None) -> None:
        super().decoded(packet, at, frames, pts)
        if packet.pos not in (None, self._position) and (page := ogg.page_at(self._source, packet.pos or 0)):
            self._pages_since_break += 1
            if self._page and page.sequence > self._page.sequence + 1:
                self._breaks.append(at)
                self._pages_since_break = 0
            self._position, self._page = packet.pos, page
        if self._breaks and self._pages_since_break <= 2:
            self._reach[self._breaks[-1]] = at + frames

    def gaps(self, at: int, shortfall: int | None) -> list[Gap]:
        jumps = []
        for jump in self._jumps(at):
            causes = (start for start in reversed(self._breaks) if start <= jump.at <= self._reach[start])
            cause = next(causes, None)
            jumps.append(jump if cause is None else Gap(cause, jump.frames))
        gaps = self._failures + jumps
        unseen = (shortfall or 0) - sum(gap.frames for gap in gaps)
        if self._breaks and self._reach[self._breaks[-1]] == at and unseen > self._frame_length:
            gaps.append(Gap(self._breaks[-1], unseen))
        return gaps + [Gap(at, self._frame_length)] * self._breaks_off()

    def _breaks_off(self) -> bool:
        last, read = ogg.last_page(self._source), self._page
        if not (last and read):
            return False
        unread = last.granule - read.granule if last.serial == read.serial else 0
        whole = last.ends_stream and last.end <= self._source.size
        return not whole or unread > 2 * self._frame_length * last.continues_a_packet
