"""`auto`: once delays are taken out, a plain sum that is repaired where it would still cancel."""

from typing import Literal

import numpy as np
from pydantic import Field

from dsp.context import Context
from dsp.mixing.auto.chains import Chain, chains_of
from dsp.mixing.auto.repair import repaired
from dsp.mixing.auto.survey import Plan, survey
from dsp.mixing.method import Method
from dsp.mixing.plain import weighted_sum
from dsp.mixing.routing import Routing
from dsp.signals import Block, Signal, StretchedSignal


class Auto(Method):
    """Takes out delays, polarity and drift, then repairs what still cancels. The rest is a plain sum."""

    name: Literal["auto"] = Field(default="auto", description="The method.", examples=["auto"])
    align: bool = Field(default=True, description=Method.model_fields["align"].description, examples=[False])

    def mix(self, routing: Routing, context: Context) -> Signal:
        chains = chains_of(routing)
        plans = [survey(chain, context.share(index, len(chains))) for index, chain in enumerate(chains)]
        return _AutoMix(routing, list(zip(chains, plans, strict=True)))


class _AutoMix(StretchedSignal):
    def __init__(self, routing: Routing, repairs: list[tuple[Chain, Plan]]) -> None:
        inputs = routing.inputs
        super().__init__(rate=inputs.rate, channels=len(routing.matrix), frames=inputs.frames)
        self._routing = routing
        self._repairs = repairs
        self.stride = max([self.stride, *(chain.stretch for chain, _ in repairs)])

    def _render(self, start: int, stop: int) -> Block:
        matrix, parts = self._routing.matrix.copy(), []
        for chain, plan in self._repairs:
            if (samples := repaired(chain, plan, start, stop)) is not None:
                matrix[chain.output, chain.channels] = 0
                parts.append((chain.output, samples))
        block = np.zeros((self.channels, stop - start), np.float32)
        if len(heard := np.flatnonzero(matrix.any(axis=0))):
            inputs = self._routing.inputs.select(heard.tolist()).read(start, stop)
            block = weighted_sum(np.ascontiguousarray(matrix[:, heard]), inputs)
        for output, samples in parts:
            block[output] += samples
        return block
