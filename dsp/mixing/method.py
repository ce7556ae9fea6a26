"""What every mixing method has."""

from abc import abstractmethod

from pydantic import Field

from dsp.core.context import Context
from dsp.core.options import Options
from dsp.core.signals import Signal
from dsp.mixing.routing import Routing


class Method(Options):
    align: bool = Field(
        default=False,
        description="Take out each track's delay, polarity and clock drift before mixing.",
        examples=[True],
    )

    @abstractmethod
    def mix(self, routing: Routing, context: Context) -> Signal:
        """The mix, with the inputs' length and timing. Beyond any analysis, it is computed as it is read."""
