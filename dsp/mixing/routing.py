"""A mixing problem: which input channels feed which output channels, and how strongly."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from dsp.core.signals import Signal, Stacked


@dataclass(frozen=True)
class Routing:
    inputs: Signal
    """Every channel of every track."""
    matrix: NDArray[np.float32]
    """Gains shaped (output channels, input channels). The plain sum is `matrix @ inputs`."""
    tracks: tuple[tuple[int, ...], ...]
    """The input channels of each track. In a down-mix each channel is a track."""
    reference: int | None = None
    """The track that the user wants the others to follow."""
    pinned: frozenset[int] = frozenset()
    """Tracks that are mixed as they are."""
    guides: frozenset[int] = frozenset()
    """Tracks that are timed, and time others, though no output hears them."""

    @classmethod
    def summing(cls, signals: Sequence[Signal], pinned: frozenset[int] = frozenset()) -> "Routing":
        """Every channel of these tracks into one output."""
        edges = list(accumulate((signal.channels for signal in signals), initial=0))
        tracks = tuple(tuple(range(*each)) for each in pairwise(edges))
        return cls(Stacked(signals), np.ones((1, edges[-1]), np.float32), tracks, pinned=pinned)

    def feeders(self, output: int) -> list[int]:
        """The input channels that an output hears, the reference's first."""
        leading = () if self.reference is None else self.tracks[self.reference]
        heard = [int(channel) for channel in np.flatnonzero(self.matrix[output])]
        return sorted(heard, key=lambda channel: channel not in leading)

    def heard(self, track: int) -> list[int]:
        """Those of a track's channels that reach an output. The LFE usually has none."""
        return [channel for channel in self.tracks[track] if self.matrix[:, channel].any()]

    def meet(self, first: int, second: int) -> bool:
        """Whether any output hears both tracks."""
        a, b = (self.matrix[:, self.tracks[track]].any(axis=1) for track in (first, second))
        return bool((a & b).any())
