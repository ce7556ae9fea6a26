"""The plain sum."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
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
        return PlainSum(routing.inputs, routing.matrix)


class PlainSum(Signal):
    """`matrix @ inputs`."""

    def __init__(self, inputs: Signal, matrix: ArrayLike) -> None:
        self._inputs, self._matrix = inputs, np.ascontiguousarray(matrix, np.float32)
        super().__init__(rate=inputs.rate, channels=len(self._matrix), frames=inputs.frames)
        self.stride = min(self.stride, inputs.stride)

    def _read(self, start: int, stop: int) -> Block:
        return weighted_sum(self._matrix, self._inputs.read(start, stop))
