"""Audio that is read by range, so that no whole file is ever in memory.

Files, mixes and shifts are all Signals, and a Signal may be made of others. Each sample is a function of
its position alone, so the result depends neither on the size of the reads nor on their order, and threads
can share one job.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.float32]
"""Samples shaped (channels, frames), C-contiguous, with full scale at 1."""


def stride_for(channels: int) -> int:
    """A power of two. Threads that take turns over short blocks spend their time waking each other."""
    return max(1 << 20 >> max(channels - 1, 1).bit_length(), 1 << 15)


class Signal(ABC):
    def __init__(self, *, rate: int, channels: int, frames: int) -> None:
        self.rate = rate
        self.channels = channels
        self.frames = frames
        self.stride = stride_for(channels)
        """Reads of this length, at multiples of it, waste no work and take little memory."""

    @abstractmethod
    def _read(self, start: int, stop: int) -> Block:
        """Frames of a range that lies inside the signal and is not empty. Any thread may call this."""

    def read(self, start: int, stop: int) -> Block:
        """Frames `start` to `stop`, with silence outside the signal. The caller owns the block."""
        first, last = max(start, 0), min(stop, self.frames)
        if first == start < stop == last:
            return self._read(start, stop)
        block = np.zeros((self.channels, stop - start), np.float32)
        if first < last:
            block[:, first - start : last - start] = self._read(first, last)
        return block

    def read_into(self, start: int, block: Block) -> None:
        """Fill `block`, whose rows may lie apart, from frame `start` on. Some signals need no copy for it."""
        block[:] = self.read(start, start + block.shape[1])

    def excerpts(self, starts: Sequence[int], length: int) -> NDArray[np.float32]:
        """Shaped (channels, starts, length). `starts` ascend, and excerpts that overlap are read at once."""
        if starts[-1] - starts[0] >= len(starts) * length:
            excerpts = np.empty((self.channels, len(starts), length), np.float32)
            for index, start in enumerate(starts):
                self.read_into(start, excerpts[:, index])
            return excerpts
        block = self.read(starts[0], starts[-1] + length)
        return np.stack([block[:, start - starts[0] :][:, :length] for start in starts], axis=1)

    def spans(self) -> list[tuple[int, int]]:
        """The ranges in which to read the whole signal."""
        return [(at, min(at + self.stride, self.frames)) for at in range(0, self.frames, self.stride)]

    def select(self, channels: Sequence[int]) -> "Signal":
        """These channels, in this order."""
        return self if list(channels) == list(range(self.channels)) else _Selected(self, channels)


class StretchedSignal(Signal):
    """A signal that can only be computed a stretch at a time, as one with a recursive filter is.

    Stretches lie on a fixed grid of `stride` frames, whatever is asked for.
    """

    @abstractmethod
    def _render(self, start: int, stop: int) -> Block:
        """One stretch: `start` is a multiple of the stride, and only the last one is shorter."""

    def _read(self, start: int, stop: int) -> Block:
        pieces = [
            self._render(at, min(at + self.stride, self.frames))[:, max(start - at, 0) : stop - at]
            for at in range(start - start % self.stride, stop, self.stride)
        ]
        return np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.concatenate(pieces, axis=1)


class ArraySignal(Signal):
    """Samples in memory, shaped (channels, frames) or (frames,)."""

    def __init__(self, samples: NDArray[np.floating], rate: int) -> None:
        self._samples = np.atleast_2d(samples)
        super().__init__(rate=rate, channels=self._samples.shape[0], frames=self._samples.shape[1])

    def _read(self, start: int, stop: int) -> Block:
        return np.array(self._samples[:, start:stop], np.float32, order="C")


class Stacked(Signal):
    """The channels of several signals of one rate, as long as the longest."""

    def __init__(self, parts: Sequence[Signal]) -> None:
        self._parts = list(parts)
        super().__init__(
            rate=parts[0].rate,
            channels=sum(part.channels for part in parts),
            frames=max(part.frames for part in parts),
        )
        self.stride = min(self.stride, *(part.stride for part in parts))

    def _read(self, start: int, stop: int) -> Block:
        if len(self._parts) == 1:
            return self._parts[0].read(start, stop)
        block = np.empty((self.channels, stop - start), np.float32)
        self.read_into(start, block)
        return block

    def read_into(self, start: int, block: Block) -> None:
        channel = 0
        for part in self._parts:
            part.read_into(start, block[channel : channel + part.channels])
            channel += part.channels

    def select(self, channels: Sequence[int]) -> Signal:
        """Reads only the parts that hold these channels. The result ends where they end."""
        homes = [(part, channel) for part in self._parts for channel in range(part.channels)]
        runs: list[tuple[Signal, list[int]]] = []
        for part, channel in (homes[index] for index in channels):
            if not runs or runs[-1][0] is not part:
                runs.append((part, []))
            runs[-1][1].append(channel)
        selections = [part.select(wanted) for part, wanted in runs]
        return selections[0] if len(selections) == 1 else Stacked(selections)


class _Selected(Signal):
    def __init__(self, source: Signal, channels: Sequence[int]) -> None:
        super().__init__(rate=source.rate, channels=len(channels), frames=source.frames)
        self._source = source
        self._wanted = list(channels)
        self.stride = source.stride

    def _read(self, start: int, stop: int) -> Block:
        return self._source.read(start, stop)[self._wanted]
