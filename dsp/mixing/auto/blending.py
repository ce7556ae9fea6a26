"""Tracks that hear the same sounds, added as if each sound had reached them all in phase."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import Signal, Stacked
from dsp.core.spool import spooled
from dsp.mixing.auto.amounts import find_amounts
from dsp.mixing.auto.chains import Chain
from dsp.mixing.auto.repair import Repaired
from dsp.mixing.routing import Routing
from dsp.quality.cancellation import Meter, Reading, Values, band_losses


@dataclass(frozen=True)
class Blend:
    tracks: Sequence[int]
    reach: float
    """The longest delay between them, in seconds."""
    likeness: Mapping[int, Values] | None
    """Each track's to the others, by octave. With None, whatever they hold alike stays untouched."""


def blended(routing: Routing, blend: Blend, known: Reading, context: Context) -> Routing | None:
    """The routing with the blend as its first track, in place of them all. None if nothing cancels.

    `known` is a reading of some routing, which may save taking one.
    """
    tracks, likeness = blend.tracks, blend.likeness
    rest, blends = routing.matrix.copy(), list[tuple[Signal, list[int]]]()
    homes = {channel: track for track in tracks for channel in routing.tracks[track]}
    rows = [tuple(row) for row in routing.matrix[:, list(homes)].tolist()]
    meter = Meter.overall(routing.inputs.rate, routing.inputs.frames)
    for index, row in enumerate(distinct := list(dict.fromkeys(rows))):
        outputs, step = (
            [output for output, each in enumerate(rows) if each == row],
            context.share(index, len(distinct)),
        )
        if len(channels := [channel for channel in homes if rest[outputs[0], channel]]) < 2:
            continue
        chain = Chain.of(routing, outputs[0], channels, blend.reach)
        whole = known.signal is routing.inputs and len(rest) == 1 and len(channels) == np.count_nonzero(rest)
        reading = known if whole else meter.read(chain.inputs, chain.gains[None], step.part(0, 0.05))
        followers = np.array([likeness[homes[channel]] for channel in channels[1:]]) if likeness else None
        losses = band_losses(reading.apart, reading.plain)
        amounts = find_amounts(chain, meter.centres_hz, losses, followers, step.part(0.05, 0.3))
        if not amounts.is_plain:
            blends.append((spooled(Repaired(chain, amounts), step.part(0.3, 1)), outputs))
            rest[np.ix_(outputs, channels)] = 0
    if not blends:
        return None
    parts, columns, counts = [], [], []
    for track, own in enumerate(routing.tracks):
        heard, added = [channel for channel in own if rest[:, channel].any()], blends * (track == tracks[0])
        parts += [signal for signal, _ in added] + ([routing.inputs.select(heard)] if heard else [])
        columns += [np.isin(range(len(rest)), outputs) for _, outputs in added] + list(rest[:, heard].T)
        counts.append(len(added) + len(heard))
    return replace(
        routing,
        inputs=parts[0] if len(parts) == 1 else Stacked(parts),
        matrix=np.column_stack(columns).astype(np.float32),
        tracks=tuple(tuple(range(*each)) for each in pairwise(accumulate(counts, initial=0))),
    )
