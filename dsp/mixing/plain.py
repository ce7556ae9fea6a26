"""The plain sum."""

from typing import Literal

import numpy as np
from pydantic import Field

from dsp.compiled.kernels import kernel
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


@kernel
def weighted_sum(matrix: Block, block: Block) -> Block:
    """`matrix @ block`, with rounding that does not depend on the block's length as that of BLAS does."""
    total = np.zeros((len(matrix), block.shape[1]), np.float32)
    for output in range(len(matrix)):
        for channel in range(len(block)):
            gain, source, target = matrix[output, channel], block[channel], total[output]
            if gain != 0:
                for n in range(len(source)):
                    target[n] += gain * source[n]
    return total
