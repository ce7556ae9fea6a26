"""What `mix` and `downmix` share once their channels are routed."""

from collections.abc import Sequence

from pydantic import Field

from dsp.context import Context
from dsp.mixing.methods import MixingMethod
from dsp.mixing.plain import Sum
from dsp.mixing.routing import Routing
from dsp.operations.base import RenderingSpec, Report
from dsp.signals import Signal


class BlendReport(Report):
    method: str = Field(description="The mixing method.", examples=["auto"])


class BlendSpec(RenderingSpec):
    method: MixingMethod = Field(
        default=Sum(),
        description="How to combine the inputs: a name, or an object with the method's options.",
        examples=["sum", {"name": "magnitude", "iterations": 4}],
    )

    def blend(self, routing: Routing, labels: Sequence[str], context: Context) -> tuple[Signal, BlendReport]:
        """Mix by the chosen method. `labels` name the routing's tracks in the summary."""
        return self.method.mix(routing), BlendReport(method=self.method.name, summary=[])
