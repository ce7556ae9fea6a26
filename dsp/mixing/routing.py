"""A mixing problem: which input channels feed which output channels, and how strongly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.core.signals import Signal
from dsp.quality.cancellation import Powers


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
    """Tracks that must not be moved in time."""
    guides: frozenset[int] = frozenset()
    """Tracks that are timed, and time others, though no output hears them."""
    in_sync: bool = False
    """The tracks are the channels of one programme, and so are on one clock already."""
    groups: tuple[tuple[int, ...], ...] = ()
    """Tracks that were found to share a sound, each group's leader first."""
    plain_powers: tuple[Powers, Powers] | None = None
    """What `Meter.overall` reads before these very inputs are mixed, if that is known already."""

    def feeders(self, output: int) -> list[int]:
        """The input channels that an output hears, the reference's first."""
        leading = () if self.reference is None else self.tracks[self.reference]
        heard = [int(channel) for channel in np.flatnonzero(self.matrix[output])]
        return sorted(heard, key=lambda channel: channel not in leading)

    @property
    def unheard(self) -> list[int]:
        """Tracks that go to no output, as the LFE usually does."""
        return [track for track in range(len(self.tracks)) if not self.outputs_of(track).any()]

    def outputs_of(self, track: int) -> NDArray[np.bool_]:
        """Which outputs hear a track."""
        return np.asarray(self.matrix[:, self.tracks[track]].any(axis=1))
