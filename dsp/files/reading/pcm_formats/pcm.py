"""Uncompressed samples, read from where they lie in the file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dsp.compiled.kernels import kernel
from dsp.compiled.vectors import WIDTH, load_24_bits, store
from dsp.core.signals import Block, Signal, stride_for
from dsp.files.reading.recording import LOUDEST_SAMPLE
from dsp.files.reading.source import ByteSource

Kind = Literal["signed", "unsigned", "float", "alaw", "ulaw", "low24"]
"""`low24` is 24 bits at the bottom of four bytes. All other integers fill their bytes from the top."""


@dataclass(frozen=True)
class Encoding:
    kind: Kind
    width: int
    """Bytes a sample."""
    big_endian: bool = False

    @property
    def readable(self) -> bool:
        widths = {"signed": range(1, 9), "float": (4, 8), "low24": (4,)}
        return self.width in widths.get(self.kind, (1,))


class PcmSignal(Signal):
    """All of `source` as interleaved samples."""

    def __init__(
        self,
        source: ByteSource,
        encoding: Encoding,
        *,
        rate: int,
        stored: int,
        wanted: Sequence[int] | None = None,
    ) -> None:
        self._source = source
        self._encoding = encoding
        self._stored = stored
        self._wanted = range(stored) if wanted is None else wanted
        self._frame_size = stored * encoding.width
        super().__init__(rate=rate, channels=len(self._wanted), frames=source.size // self._frame_size)
        self.stride = stride_for(stored)

    def select(self, channels: Sequence[int]) -> Signal:
        wanted = [self._wanted[channel] for channel in channels]
        return PcmSignal(self._source, self._encoding, rate=self.rate, stored=self._stored, wanted=wanted)

    def _read(self, start: int, stop: int) -> Block:
        block = np.empty((self.channels, stop - start), np.float32)
        self.read_into(start, block)
        return block

    def read_into(self, start: int, block: Block) -> None:
        if not 0 <= start < start + block.shape[1] <= self.frames:
            super().read_into(start, block)
            return
        self._decode(start, block)
        if self._encoding.kind == "float":
            silence_invalid(block)

    def as_stored(self, start: int, stop: int) -> Block:
        """Like `read`, with any samples that are not finite left in."""
        block = np.empty((self.channels, stop - start), np.float32)
        self._decode(start, block)
        return block

    def _decode(self, start: int, block: Block) -> None:
        size = block.shape[1] * self._frame_size
        data = self._source.read(start * self._frame_size, size)
        if len(data) < size:
            raise OSError(f"{self._source.name} shrank while it was being read")
        for row, channel in zip(block, self._wanted, strict=True):
            _convert(data, channel * self._encoding.width, self._frame_size, self._encoding, row)


def silence_invalid(block: Block) -> tuple[int, int]:
    """Zero the samples that are not finite or absurd. Gives their count and the frame of the first."""
    if block.min() >= -LOUDEST_SAMPLE and block.max() <= LOUDEST_SAMPLE:
        return 0, 0
    invalid = ~(np.abs(block) <= LOUDEST_SAMPLE)
    block[invalid] = 0
    return int(invalid.sum()), int(invalid.any(axis=0).argmax())


def _convert(data: bytes, first: int, step: int, encoding: Encoding, row: Block) -> None:
    """Fill `row` from the sample at byte `first` and at every `step` bytes after it."""
    kind, width, big_endian = encoding.kind, encoding.width, encoding.big_endian

    def stored(dtype: str, skip: int = 0) -> "NDArray[Any]":  # quoted, or each call would build it
        return np.ndarray(len(row), (">" if big_endian else "<") + dtype, data, first + skip, (step,))

    if width == 1:
        row[:] = _byte_values(kind)[stored("u1")]
    elif kind == "float":
        with np.errstate(over="ignore", invalid="ignore"):
            row[:] = stored(f"f{width}")
    elif width == 3 or kind == "low24":
        _convert_24_bits(np.frombuffer(data, np.uint8, offset=first), step, big_endian, row)
    else:
        used = min(width, 4)  # float32 has no room for more
        row[:] = stored(f"i{used}", 0 if big_endian else width - used)
        row *= 2.0 ** (1 - 8 * used)


@kernel
def _convert_24_bits(data: NDArray[np.uint8], step: int, big_endian: bool, row: Block) -> None:
    # Mono and stereo WAV go by vectors, whose loads reach past the samples that they take.
    done = 0 if big_endian or step not in (3, 6) else len(data) // (WIDTH * step) * WIDTH
    for n in range(0, done, WIDTH):
        store(row, n, load_24_bits(data, 3 * n, 3) if step == 3 else load_24_bits(data, 6 * n, 6))
    low, middle, high = (data[2:], data[1:], data[0:]) if big_endian else (data[0:], data[1:], data[2:])
    rest = row[done:]
    for n in range(len(rest)):
        at = np.uint64((done + n) * step)  # unsigned, so that no index is tested for being negative
        value = np.int32(np.int8(high[at])) << 16 | np.int32(middle[at]) << 8 | np.int32(low[at])
        rest[n] = np.float32(value) * np.float32(2.0**-23)


@cache
def _byte_values(kind: Kind) -> Block:
    """The sample that each byte stands for. A-law and mu-law are those of ITU-T G.711."""
    byte = np.arange(256)
    if kind in ("signed", "unsigned"):
        return (((byte ^ 0x80 if kind == "signed" else byte) - 128) / 128).astype(np.float32)
    code = byte ^ (0x55 if kind == "alaw" else 0xFF)
    segment, interval = code >> 4 & 7, code & 15
    if kind == "alaw":
        size = np.where(segment == 0, 2 * interval + 1, (2 * interval + 33) * 2.0 ** (segment - 1)) / 4096
    else:
        size = (((2 * interval + 33) << segment) - 33) / 8192
    return np.where(byte & 0x80, size, -size).astype(np.float32)
