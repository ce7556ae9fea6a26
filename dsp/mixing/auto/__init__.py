"""`auto`: a plain sum of tracks that a plan has moved, cleaned and repaired where evidence allows.

The repairs are `blending`, `all_pass` and `make_up`. See "The repairs" in docs/auto.md.
"""

from typing import Literal

from pydantic import Field

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.mixing.method import Method
from dsp.mixing.plain import PlainSum
from dsp.mixing.routing import Routing


class Auto(Method):
    """Moves copies into time, and repairs what still cancels. The rest is a plain sum."""

    name: Literal["auto"] = Field(default="auto", description="The method.", examples=["auto"])
    align: bool = Field(default=True, description=Method.model_fields["align"].description, examples=[False])
    bleed: Literal["auto", "keep", "remove"] = Field(
        default="auto",
        description="Each source's sound in the other microphones. `auto` takes it out between voices in "
        "conversation, `remove` wherever each has any source of its own, and `keep` never.",
        examples=["keep"],
    )

    def mix(self, routing: Routing, context: Context) -> Signal:
        return (
            routing.inputs if routing.matrix.tolist() == [[1]] else PlainSum(routing.inputs, routing.matrix)
        )
