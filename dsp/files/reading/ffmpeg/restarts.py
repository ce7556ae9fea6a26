"""Makes one clock of the several in a broadcast stream that was joined from recordings.

MPEG streams and FLV may restart their timestamps anywhere (ISO/IEC 13818-1, 2.4.3.5). All streams are moved
by the same amount there, so that sound stays with its picture.
"""

from collections.abc import Collection, Iterable, Iterator

from dsp.files.reading.ffmpeg.clocks import LONGEST_OVERLAP_SECONDS, Packet

LONGEST_OUTAGE_SECONDS = 30
"""When every stream skips more than this, two recordings were joined. Less is taken for lost reception."""

_MOST_CLOCKS_AHEAD = 16
_MOST_WAITING = 256


class Restarts:
    def __init__(self, pictures: Collection[int]) -> None:
        """`pictures` are the indexes of the video streams."""
        self._pictures = pictures
        self._shifts = [0.0]
        """Seconds to add, for each clock in turn."""
        self._clocks: dict[int, int] = {}
        """Which clock each stream is on. Streams cross a join some packets apart."""
        self._due: dict[int, float] = {}
        self.joins: dict[int, list[float]] = {}
        """For each stream, the corrected times at which it changed clocks."""

    def corrected(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        """Sound that reaches a join first waits for the picture, whose frames are to follow on evenly."""
        waiting: list[Packet] = []
        for packet in packets:
            clocks = len(self._shifts)
            if packet.stream_index in self._pictures or not self._pictures:
                yield self._correct(packet)
            elif waiting or self._is_first_at_a_join(packet):
                waiting.append(packet)
            else:
                yield self._correct(packet)
            if len(self._shifts) > clocks or len(waiting) >= _MOST_WAITING:
                yield from map(self._correct, waiting)
                waiting.clear()
        yield from map(self._correct, waiting)

    def _is_first_at_a_join(self, packet: Packet) -> bool:
        index = packet.stream_index
        if packet.dts is None or index not in self._due or self._clocks[index] < len(self._shifts) - 1:
            return False
        return not self._follows(index, packet.dts * float(packet.time_base) + self._shifts[-1])

    def _correct(self, packet: Packet) -> Packet:
        index, tick = packet.stream_index, float(packet.time_base)
        clock = self._clocks.setdefault(index, len(self._shifts) - 1)
        if packet.dts is not None:
            time = packet.dts * tick
            if index in self._due and not self._follows(index, time + self._shifts[clock]):
                clock = self._clocks[index] = self._next_clock(index, time)
                self.joins.setdefault(index, []).append(self._due[index])
            self._due[index] = time + self._shifts[clock] + (packet.duration or 0) * tick
        if shift := round(self._shifts[clock] / tick):
            packet.pts = None if packet.pts is None else packet.pts + shift
            packet.dts = None if packet.dts is None else packet.dts + shift
        return packet

    def _follows(self, index: int, time: float) -> bool:
        """A stream may pause for as long as another goes on."""
        latest = max(self._due.values())
        return self._due[index] - LONGEST_OVERLAP_SECONDS <= time <= latest + LONGEST_OUTAGE_SECONDS

    def _next_clock(self, index: int, time: float) -> int:
        later = range(self._clocks[index] + 1, len(self._shifts))[-_MOST_CLOCKS_AHEAD:]
        for clock in later:
            if self._follows(index, time + self._shifts[clock]):
                return clock
        self._shifts.append(self._due[index] - time)
        return len(self._shifts) - 1
