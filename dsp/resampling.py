"""Sample rate conversion."""

from collections.abc import Sequence

import numpy as np
import soxr

from dsp.context import Context
from dsp.signals import Signal
from dsp.spool import Spool


def resampled(signal: Signal, rate: int, context: Context) -> Signal:
    """The signal at another rate, with its timing kept."""
    if signal.rate == rate:
        return signal
    spool = Spool(rate=rate, channels=signal.channels, context=context)
    converter = soxr.ResampleStream(signal.rate, rate, signal.channels, dtype="float32", quality="HQ")
    for block in context.blocks(signal):
        spool.append(converter.resample_chunk(np.ascontiguousarray(block.T)).T)
    spool.append(converter.resample_chunk(np.zeros((0, signal.channels), np.float32), last=True).T)
    if signal.frames and not spool.frames:
        spool.append(signal.read(0, 1))
    return spool


def at_highest_rate(signals: Sequence[Signal], context: Context) -> list[Signal]:
    rate = max(signal.rate for signal in signals)
    return [resampled(signal, rate, context.share(i, len(signals))) for i, signal in enumerate(signals)]
