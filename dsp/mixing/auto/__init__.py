"""`auto`: once delays are taken out, a plain sum that is repaired where it would still cancel.

Channels that share a sound form `chains`. A `survey` plans each chain's `repair`, and `make_up` fills any
band that is still short. See "How it works" in docs/auto.md.
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from dsp.core.context import Context
from dsp.core.signals import Signal, Stacked
from dsp.core.spool import spooled
from dsp.mixing.auto.chains import Chain, chains_of
from dsp.mixing.auto.make_up import made_up
from dsp.mixing.auto.repair import Repaired
from dsp.mixing.auto.survey import survey
from dsp.mixing.method import Method
from dsp.mixing.plain import PlainSum
from dsp.mixing.routing import Routing
from dsp.quality.cancellation import Meter, Powers, band_losses, moment_losses

# `analyze` fails a loss of 3 dB. A note at a band's edge reads a decibel or more apart on other meters.
_BAND_DB, _MOMENT_DB = 1.75, 2.5


class Auto(Method):
    """Takes out delays, polarity and drift, then repairs what still cancels. The rest is a plain sum."""

    surveys: ClassVar[bool] = True

    name: Literal["auto"] = Field(default="auto", description="The method.", examples=["auto"])
    align: bool = Field(default=True, description=Method.model_fields["align"].description, examples=[False])
    bleed: Literal["auto", "keep", "remove"] = Field(
        default="auto",
        description="Each source's sound in the other microphones. `auto` takes it out where each clearly "
        "has a talker of its own, `remove` wherever each has any source of its own, and `keep` never.",
        examples=["keep"],
    )

    def mix(self, routing: Routing, context: Context) -> Signal:
        chains, share = chains_of(routing), 0.6 if routing.in_sync else 1
        whole = {
            chain.output for chain in chains if len(chain.channels) == len(routing.feeders(chain.output))
        }
        repaired = _with_repairs(routing, chains, context.part(0, share))
        if routing.in_sync:
            # The sides of finished music can cancel in a band or a bar without having a delay in common.
            rest = [
                Chain.of(repaired, output, channels)
                for output in range(len(repaired.matrix))
                if output not in whole and len(channels := repaired.feeders(output)) > 1
            ]
            checking = context.part(share, 0.7)
            failing = [chain for i, chain in enumerate(rest) if _cancels(chain, checking.share(i, len(rest)))]
            repaired = _with_repairs(repaired, failing, context.part(0.7, 1))
        if repaired is not routing and repaired.matrix.shape == (1, 1):
            return repaired.inputs
        return PlainSum(repaired)


def _with_repairs(routing: Routing, chains: list[Chain], context: Context) -> Routing:
    """The routing with one repaired channel in place of each chain that needs it."""
    rest, parts, outputs = routing.matrix.copy(), [], []
    for index, chain in enumerate(chains):
        is_all = len(routing.matrix) == 1 and len(chain.channels) == len(routing.feeders(0))
        known = routing.plain_powers if is_all else None
        if (part := _repair(chain, known, context.share(index, len(chains)))) is not None:
            rest[chain.output, chain.channels] = 0
            parts.append(part)
            outputs.append(chain.output)
    if not parts:
        return routing
    matrix = np.eye(len(rest), dtype=np.float32)[:, outputs]
    if len(heard := np.flatnonzero(rest.any(axis=0))):
        parts.append(routing.inputs.select(heard.tolist()))
        matrix = np.hstack([matrix, rest[:, heard]])
    return Routing(parts[0] if len(parts) == 1 else Stacked(parts), np.ascontiguousarray(matrix), tracks=())


def _cancels(chain: Chain, context: Context) -> bool:
    """Whether the plain sum loses a band or a second, measured as `analyze` does."""
    powers = Meter.throughout(chain.inputs.rate, chain.frames).before(
        chain.inputs, chain.gains[None], context
    )
    return bool(np.any(band_losses(*powers) > _BAND_DB) or np.any(moment_losses(*powers) > _MOMENT_DB))


def _repair(chain: Chain, known: tuple[Powers, Powers] | None, context: Context) -> Signal | None:
    """A chain's mix, or None if nothing in it cancels."""
    meter = Meter.overall(chain.inputs.rate, chain.frames)
    apart, plain = known or meter.before(chain.inputs, chain.gains[None], context.part(0, 0.05))
    before = band_losses(apart, plain)
    plan = survey(chain, meter.centres_hz, before, context.part(0.05, 0.3))
    if plan.is_plain:
        return None
    mix = spooled(Repaired(chain, plan), context.part(0.3, 0.95))
    return made_up(mix, meter.centres_hz, apart, before, context.part(0.95, 1))
