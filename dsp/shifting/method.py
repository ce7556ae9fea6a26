"""What every shifting method has. They differ only in how they part the band from the rest."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from dsp.core.options import Options
from dsp.core.signals import Block


class Passband(NamedTuple):
    low_hz: float
    high_hz: float


class Splitter(ABC):
    band: Passband
    """The cut-offs that it really uses."""
    margin: int
    """How many samples it needs on each side of those that it gives."""

    @abstractmethod
    def split(self, samples: Block, start: int) -> tuple[Block, Block]:
        """What lies outside the band and what lies inside, for one channel's samples without the margins.

        `start` is the position of `samples[0]` in the signal.
        """


class SplittingMethod(Options):
    @abstractmethod
    def splitter(self, band: Passband, rate: int) -> Splitter:
        """For a band that lies between 0 Hz and the Nyquist frequency, both included."""
