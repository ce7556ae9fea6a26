"""Takes some of a study's leaks out of a whole recording: first the echoes of calls, then what is mutual."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp.bleed.cleaned import Cleaned
from dsp.bleed.echo import without_echo
from dsp.bleed.fitting import fitted
from dsp.bleed.study import Leak, Measured, Study, measure
from dsp.bleed.table import without_crosstalk
from dsp.bleed.turns import turns_of
from dsp.core.context import Context
from dsp.core.signals import Signal, Stacked
from dsp.mixing.plain import PlainSum


def remove_bleed(
    signal: Signal,
    study: Study,
    leaks: Sequence[Leak],
    context: Context,
    *,
    most_db: float | None = None,
    render: bool = True,
) -> dict[int, Cleaned]:
    """Take out these of the study's leaks. Gives each channel of the signal that has a part in them.

    `most_db` limits how far anything is turned down.
    """
    if not leaks or (measured := study.measured) is None:
        return {}
    echoes = [leak for leak in leaks if leak.one_way]
    mutual = {(leak.source, leak.mic) for leak in leaks if not leak.one_way}
    share, rest = len(echoes) / len(leaks), signal
    cleaned = _without_echoes(signal, measured, echoes, context.part(0, share))
    if cleaned and mutual:
        channels = range(signal.channels)
        rest = Stacked(
            [cleaned[each].signal if each in cleaned else signal.select([each]) for each in channels]
        )
        measured = measure(rest, measured.channels, measured.tracks, context.part(share, share))
    if measured and (paths := measured.paths(mutual)).any():
        for channel, after in without_crosstalk(
            rest, fitted(measured, paths), context.part(share, 1), render=render
        ).items():
            cleaned[channel] = _in_turn(cleaned.get(channel), after)
    if most_db is None:
        return cleaned
    return {
        channel: _limited(each, signal.select([channel]), 10 ** (-most_db / 20))
        for channel, each in cleaned.items()
    }


def _without_echoes(
    signal: Signal, measured: Measured, echoes: Sequence[Leak], context: Context
) -> dict[int, Cleaned]:
    cleaned: dict[int, Cleaned] = {}
    for index, leak in enumerate(echoes):
        calls, mics = (
            np.compress(measured.tracks == track, measured.channels).tolist()
            for track in (leak.source, leak.mic)
        )
        for number, channel in enumerate(mics):
            mic = cleaned[channel].signal if channel in cleaned else signal.select([channel])
            step = context.share(index, len(echoes)).share(number, len(mics))
            cleaned[channel] = _in_turn(
                cleaned.get(channel), without_echo(mic, signal.select(calls), leak.delay_seconds, step)
            )
        for channel in calls:
            cleaned.setdefault(channel, Cleaned(signal.select([channel]), 1, 0, 0, []))
    return {
        channel: replace(each, turns=turns_of(each.signal, context.part(1, 1)))
        for channel, each in cleaned.items()
    }


def _in_turn(first: Cleaned | None, second: Cleaned) -> Cleaned:
    """One removal after another."""
    if first is None:
        return second
    return replace(
        second,
        bleed_before=first.bleed_before + second.bleed_before,
        bleed_after=first.bleed_after + second.bleed_after,
    )


def _limited(cleaned: Cleaned, given: Signal, left_in: float) -> Cleaned:
    after = (left_in * cleaned.bleed_before**0.5 + (1 - left_in) * cleaned.bleed_after**0.5) ** 2
    signal = PlainSum(Stacked([cleaned.signal, given]), [[1 - left_in, left_in]])
    return replace(cleaned, signal=signal, bleed_after=after)
