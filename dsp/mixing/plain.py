"""The plain sum."""

from typing import Literal

from pydantic import Field

from dsp.compiled.summing import weighted_sum
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.mixing.method import Method
from dsp.mixing.routing import Routing


class Sum(Method):
    """Adds the samples, as a mixing desk does. Whatever is out of phase cancels."""

    name: Literal["sum"] = Field(default="sum", description="The method.", examples=["sum"])

    def mix(self, routing: Routing, context: Context) -> Signal:
        return PlainSum(routing)


class PlainSum(Signal):
    def __init__(self, routing: Routing) -> None:
        inputs = routing.inputs
        super().__init__(rate=inputs.rate, channels=len(routing.matrix), frames=inputs.frames)
        self._routing = routing
        self.stride = min(self.stride, inputs.stride)

    def _read(self, start: int, stop: int) -> Block:
        return weighted_sum(self._routing.matrix, self._routing.inputs.read(start, stop))
