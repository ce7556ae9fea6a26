"""Works out where audio is missing from a compressed stream, and how much.

A clock is told of each packet. `at` is always the number of frames that have been decoded so far.
"""

import math
from array import array
from typing import Any, TypeAlias

import av
import numpy as np

from dsp.files.reading import ogg
from dsp.files.reading.decoded import Gap
from dsp.files.reading.source import Source

Packet: TypeAlias = "av.Packet[Any]"

_ROUNDING_SECONDS = 0.002  # Matroska counts in milliseconds
_LEAST_GAP_SECONDS, _MOST_JITTER_SECONDS = 0.008, 0.1


class Clock:
    """Knows only of packets that fail to decode."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._failures: list[Gap] = []
        self._frame_length = 0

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

    def decoded(self, packet: Packet, at: int, frames: int, pts: int | None) -> None:
        super().decoded(packet, at, frames, pts)
        start, size = packet.pos, packet.size
        if start is None:
            return
        # Junk reaches a decoder glued to a frame: zeros before one of MP3, anything after one of AC-3.
        if (first_byte := memoryview(packet)[0]) == 0:
            size = len(bytes(packet).lstrip(b"\0"))
            start += packet.size - size
        elif first_byte == 0x0B and self._packets and size > 1.5 * self._largest and self._is_constant():
            size = self._largest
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
    """Audio is missing where the timestamps get ahead of it and stay ahead.

    Those of a browser or a capture card jitter and drift, and that moves nothing.
    """

    def __init__(self, rate: int, time_base: float, origin: float | None) -> None:
        """`origin` is the time at which the audio starts, if that is not the time of its first frame."""
        super().__init__(rate)
        self._frames_a_tick = time_base * rate
        self._failed_frames = 0
        # The lead of the timestamps over the audio, and where it changed.
        self._leads, self._places = array("d"), array("q")
        if origin is not None:
            self._note_lead(0, origin * rate)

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

    def _jumps(self) -> list[Gap]:
        leads = np.array(self._leads or [0.0])
        lasting = np.maximum(np.minimum.accumulate(leads[::-1])[::-1], leads[0])
        jitter = -np.diff(leads).min(initial=0)
        least = np.clip(1.5 * jitter, _LEAST_GAP_SECONDS * self._rate, _MOST_JITTER_SECONDS * self._rate)
        rises = np.diff(lasting)
        return [Gap(self._places[i + 1], self._snapped(rises[i])) for i in np.flatnonzero(rises > least)]

    def _snapped(self, frames: float) -> int:
        """Coarse timestamps hide the fact that whole packets were lost."""
        whole = round(frames / self._frame_length) * self._frame_length
        return whole if abs(whole - frames) < 2.5 * self._frames_a_tick else round(frames)

    def gaps(self, at: int, shortfall: int | None) -> list[Gap]:
        return self._failures + self._jumps()


class OggClock(TimestampClock):
    """After a lost page, FFmpeg's timestamps catch up a page late, or never if that page is the last."""

    def __init__(self, rate: int, time_base: float, origin: float | None, source: Source) -> None:
        super().__init__(rate, time_base, origin)
        self._source = source
        self._position: int | None = None
        self._page: ogg.Page | None = None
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
        for jump in self._jumps():
            causes = (start for start in reversed(self._breaks) if start <= jump.at <= self._reach[start])
            jumps.append(Gap(next(causes, jump.at), jump.frames))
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
