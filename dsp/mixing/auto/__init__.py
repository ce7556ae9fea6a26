"""`auto`: once delays are taken out, a plain sum that is repaired where it would still cancel."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from dsp.context import Context
from dsp.mixing.auto.chains import Chain, chains_of
from dsp.mixing.auto.make_up import made_up
from dsp.mixing.auto.repair import Repaired
from dsp.mixing.auto.survey import survey
from dsp.mixing.method import Method
from dsp.mixing.plain import PlainSum
from dsp.mixing.routing import Routing
from dsp.quality.cancellation import Meter, band_losses
from dsp.signals import Signal, Stacked
from dsp.spool import spooled


class Auto(Method):
    """Takes out delays, polarity and drift, then repairs what still cancels. The rest is a plain sum."""

    surveys: ClassVar[bool] = True

    name: Literal["auto"] = Field(default="auto", description="The method.", examples=["auto"])
    align: bool = Field(default=True, description=Method.model_fields["align"].description, examples=[False])

    def mix(self, routing: Routing, context: Context) -> Signal:
        chains, rest = chains_of(routing), routing.matrix.copy()
        parts, outputs = [], []
        for index, chain in enumerate(chains):
            if (part := _repair(chain, context.share(index, len(chains)))) is not None:
                rest[chain.output, chain.channels] = 0
                parts.append(part)
                outputs.append(chain.output)
        if not parts:
            return PlainSum(routing)
        matrix = np.eye(len(rest), dtype=np.float32)[:, outputs]
        if len(heard := np.flatnonzero(rest.any(axis=0))):
            parts.append(routing.inputs.select(heard.tolist()))
            matrix = np.hstack([matrix, rest[:, heard]])
        if matrix.shape == (1, 1):
            return parts[0]
        return PlainSum(Routing(Stacked(parts), np.ascontiguousarray(matrix), tracks=()))


def _repair(chain: Chain, context: Context) -> Signal | None:
    """A chain's mix, or None if nothing in it cancels."""
    meter = Meter.overall(chain.inputs.rate, chain.frames)
    apart, plain = meter.before(chain.inputs, chain.gains[None], context.part(0, 0.05))
    before = band_losses(apart, plain)
    plan = survey(chain, meter.centres_hz, before, context.part(0.05, 0.3))
    if plan.is_plain:
        return None
    mix = spooled(Repaired(chain, plan), context.part(0.3, 0.95))
    return made_up(mix, meter, apart, before, context.part(0.95, 1))
