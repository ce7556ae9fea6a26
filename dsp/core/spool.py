"""Audio that is costly to make, kept in a temporary file so that it is made only once."""

import os
import tempfile
import weakref

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import Block, Signal


class Spool(Signal):
    """Grows by `append`. Its file has no name, so it goes when the object or the process does."""

    def __init__(self, *, rate: int, channels: int, context: Context) -> None:
        super().__init__(rate=rate, channels=channels, frames=0)
        self.peak = 0.0
        self._file = tempfile.TemporaryFile(dir=context.scratch)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, block: Block) -> None:
        if block.size:
            self._file.write(np.ascontiguousarray(block.T, np.float32).data)
            self._file.flush()
            self.peak = max(self.peak, float(block.max()), -float(block.min()))
            self.frames += block.shape[1]

    def _read(self, start: int, stop: int) -> Block:
        frames = np.empty((stop - start, self.channels), np.float32)
        unread, offset = frames.data.cast("B"), start * frames.strides[0]
        while unread:
            count = os.preadv(self._file.fileno(), [unread], offset)
            unread, offset = unread[count:], offset + count
        return np.ascontiguousarray(frames.T)


def spooled(signal: Signal, context: Context) -> Spool:
    if isinstance(signal, Spool):
        return signal
    spool = Spool(rate=signal.rate, channels=signal.channels, context=context)
    for block in context.blocks(signal):
        spool.append(block)
    return spool
