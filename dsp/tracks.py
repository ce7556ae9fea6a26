"""A signal with what its file says about it."""

from dataclasses import dataclass

from dsp.layouts import Layout
from dsp.signals import Signal


@dataclass(frozen=True)
class Broadcast:
    """The part of a Broadcast Wave header that places a recording in an editor."""

    description: str
    start_seconds: float
    """The time reference: when the first sample was recorded, after midnight."""


@dataclass(frozen=True)
class Track:
    name: str
    """An input's file name, or an output's without its extension."""
    signal: Signal
    layout: Layout | None = None
    """None when the file does not state it."""
    broadcast: Broadcast | None = None
