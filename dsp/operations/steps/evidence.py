"""All that a plan is made from: what was measured, and what the user asked for. None of it is audio."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dsp.alignment.confidence import Basis
from dsp.alignment.sharing import Sharing
from dsp.bleed.study import Leak, Role

Pair = tuple[int, int]
Move = Literal["auto", "always", "never"]
Bleed = Literal["auto", "keep", "remove"]


@dataclass(frozen=True)
class Pairing:
    """A match by which one track was timed against another. Times are in seconds."""

    guide: int
    track: int
    basis: Basis | None = "waveform"
    """None if they have only their length or their file in common."""
    delay: float = 0
    """How much later the track is, at its start."""
    farthest: float = 0
    """The most by which any part of it is out."""
    precision: float = 0
    unbroken: bool = True
    inverted: bool = False
    strength: float = 0
    """How much of their whitened waveforms the delay explains."""
    other_delay: float | None = None
    """That of another sound in both, if there is one."""
    ways: int | None = None
    """Of tracks with a sound of their own each: 2 if talkers hear each other, and 1 if all that they share is
    a faint leak or a voice from a loudspeaker."""
    one_length: bool = False
    """They are of exactly one length, or of one file."""
    sharing: Sharing = field(default_factory=Sharing)
    """Once the delay is out."""

    @property
    def pair(self) -> Pair:
        return self.guide, self.track


@dataclass(frozen=True)
class Evidence:
    pairings: Sequence[Pairing] = ()
    """They form no loop."""
    sharing: Mapping[Pair, Sharing] = field(default_factory=dict)
    """Of tracks that meet in an output, once those of other clocks are placed."""
    voices: Sequence[float | None] = ()
    """For each track, the share of its own sound that is a voice."""
    leaks: Sequence[Leak] = ()
    loss_db: float = 0
    """The most that a plain sum of one programme's channels loses, in any band or second."""


@dataclass(frozen=True)
class TrackWish:
    role: Role = "auto"
    move: Move = "auto"
    repair: bool = True
    heard: bool = True
    guide: bool = False
    """It is muted or has the picture, so the others are meant to be of its event."""
    fixed: bool = False
    """Others follow it: it is the reference that was chosen, or the first of one side."""
    mono: bool = True


@dataclass(frozen=True)
class Wishes:
    tracks: Sequence[TrackWish]
    order: Sequence[int]
    """All tracks, the reference first."""
    operation: Literal["align", "mix", "downmix", "debleed"] = "mix"
    bleed: Bleed = "auto"
