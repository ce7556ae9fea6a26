"""What every mixing method has."""

from abc import abstractmethod

from pydantic import Field

from dsp.mixing.routing import Routing
from dsp.options import Options
from dsp.signals import Signal


class Method(Options):
    align: bool = Field(
        default=False,
        description="Take out each track's delay, polarity and clock drift before mixing.",
        examples=[True],
    )

    @abstractmethod
    def mix(self, routing: Routing) -> Signal:
        """The mix, with the inputs' length and timing. Nothing is computed until it is read."""
