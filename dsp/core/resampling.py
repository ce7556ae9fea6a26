"""Sample rate conversion."""

from collections.abc import Sequence

import numpy as np
import soxr

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.core.spool import Spool

_PULLED_UP = {round(rate * 1.001): rate for rate in (44_100, 48_000, 88_200, 96_000, 192_000)}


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


def at_one_rate(
    signals: Sequence[Signal], context: Context, recorded_rates: Sequence[int | None]
) -> list[Signal]:
    """The highest of their rates.

    Beside other rates, one that is pulled up for film counts as its usual one. Beside a signal with no
    recorded rate, one that its codec raised counts as what it was recorded at.
    """
    rates = {signal.rate for signal in signals}
    if not all(recorded_rates):
        rates = {recorded or signal.rate for signal, recorded in zip(signals, recorded_rates, strict=True)}
    rate = max(rates) if len(rates) == 1 else max(_PULLED_UP.get(each, each) for each in rates)
    return [resampled(signal, rate, context.share(i, len(signals))) for i, signal in enumerate(signals)]
