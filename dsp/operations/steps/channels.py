"""Faults of single channels that a user should hear of: silence, a dead channel, swapped wires."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.mixing.routing import Routing
from dsp.operations.reports.wording import listed
from dsp.operations.steps.production import Production

_EXCERPTS, _EXCERPT = 32, 4096
_DEAD = 1e-3  # of the loudest channel's peak
_OPPOSED = -0.6


@dataclass(frozen=True)
class ChannelFaults:
    dead: list[str]
    opposed: list[str]


def find_channel_faults(routing: Routing, production: Production, context: Context) -> ChannelFaults:
    """Warn of them by the tracks' names, and give them by the tracks' labels."""
    inputs, labels = routing.inputs, production.labels
    names, called = _channel_names(routing, labels), _channel_names(routing, production.called)
    starts = np.unique(np.linspace(0, max(inputs.frames - _EXCERPT, 0), _EXCERPTS).astype(int))
    excerpts = inputs.excerpts(starts.tolist(), _EXCERPT).reshape(inputs.channels, -1)
    peaks = np.abs(excerpts).max(axis=1)
    used = routing.matrix.any(axis=0) & np.array([name != "LFE" for name in names])
    silent = _dead(inputs, np.flatnonzero(used).tolist(), peaks.tolist(), context)
    dead = [names[channel] for channel in silent]
    if dead and len(dead) == used.sum():
        context.warn("silent_input", "The audio is digital silence from start to end.")
    elif dead:
        one_side = any(name in ("Left", "Right") or name.endswith(("(left)", "(right)")) for name in dead)
        cure = " To use the other side alone, at its full level, choose it with `channels`." * one_side
        context.warn(
            "dead_channel", f"There is no sound in {listed([called[channel] for channel in silent])}.{cure}"
        )
    opposed = []
    for left, right in (pair for pair in (*routing.tracks, production.feeding("FL", "FR")) if len(pair) == 2):
        if not (used[left] and used[right]):
            continue
        pair = excerpts[[left, right]].astype(np.float64)
        (left_power, product), (_, right_power) = np.einsum("in,jn->ij", pair, pair)
        if product < _OPPOSED * np.sqrt(left_power * right_power):
            opposed.append(names[right])
            context.warn(
                "opposite_phase",
                f"{called[left]} and {called[right]} are in opposite phase, "
                "so a plain sum of the two cancels. "
                "A cable may be wired the wrong way round.",
            )
    return ChannelFaults(dead, opposed)


def _dead(inputs: Signal, channels: list[int], peaks: list[float], context: Context) -> list[int]:
    """Channels that are quiet in the excerpts are read on until they make a sound."""
    least = _DEAD * max(peaks)
    suspects, spans = [channel for channel in channels if peaks[channel] <= least], inputs.spans()
    for index, span in enumerate(spans):
        if not suspects:
            break
        context.on_progress(index / len(spans))
        found = np.abs(inputs.select(suspects).read(*span)).max(axis=1)
        suspects = [channel for channel, peak in zip(suspects, found, strict=True) if peak <= least]
    return suspects


def _channel_names(routing: Routing, labels: Sequence[str]) -> list[str]:
    def names(label: str, count: int) -> list[str]:
        if count <= 2:
            return [label] if count == 1 else [f"{label} (left)", f"{label} (right)"]
        return [f"{label} (channel {number + 1})" for number in range(count)]

    return [
        name for label, track in zip(labels, routing.tracks, strict=True) for name in names(label, len(track))
    ]
