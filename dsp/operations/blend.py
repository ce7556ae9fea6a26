"""What `mix` and `downmix` share once their channels are routed."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import Field

from dsp.context import Context
from dsp.errors import UncombError
from dsp.mixing.auto import Auto
from dsp.mixing.lineup import Lineup
from dsp.mixing.methods import MixingMethod
from dsp.mixing.plain import Sum
from dsp.mixing.routing import Routing
from dsp.operations.base import RenderingSpec
from dsp.operations.channels import find_channel_faults
from dsp.operations.losses import Cancellation
from dsp.operations.timing import TimingReport, listed, timing_report
from dsp.options import Options
from dsp.quality.cancellation import Meter
from dsp.signals import Signal
from dsp.spool import spooled

_NOTICEABLE_MS = 0.1


class LineupOptions(Options):
    """How tracks are timed against each other."""

    reference: int | None = Field(
        default=None,
        ge=0,
        description="The track whose timing and phase the others follow, counted from 0; "
        "in a down-mix, the channel. By default, the first.",
        examples=[1],
    )
    max_delay_ms: float = Field(
        default=150,
        ge=0,
        le=1e8,
        description="The longest delay to look for, in milliseconds. Sound travels 1 m in 2.9 ms. "
        "Raise it for recorders that were started at different times.",
        examples=[500],
    )

    def referred(self, routing: Routing) -> Routing:
        check_reference(self.reference or 0, len(routing.tracks))
        return replace(routing, reference=self.reference)


class BlendReport(TimingReport):
    method: str = Field(description="The mixing method.", examples=["auto"])
    cancellation: Cancellation | None = Field(
        description="The loss by band, before and after. Null for a plain sum, which measures nothing.",
        examples=[
            {"before_db": 9.6, "after_db": -2.9, "bands": [{"hz": 252, "before_db": 9.6, "after_db": -2.9}]}
        ],
    )


class BlendSpec(LineupOptions, RenderingSpec):
    method: MixingMethod = Field(
        default=Auto(),
        description="How to combine the inputs: a name, or an object with the method's options.",
        examples=["auto", {"name": "magnitude", "iterations": 4}],
    )

    def blend(self, routing: Routing, labels: Sequence[str], context: Context) -> tuple[Signal, BlendReport]:
        """Mix by the chosen method. `labels` name the routing's tracks in the summary."""
        method, given = self.method, self.referred(routing)
        rate, frames = given.inputs.rate, given.inputs.frames
        find_channel_faults(given, labels, context.part(0, 0.02))
        if (given.matrix < 0).any() and not isinstance(method, Sum):
            context.warn(
                "negative_gains",
                f"The matrix subtracts channels, but the method {method.name} undoes cancellation. "
                "For a true difference, as in mid-side decoding, use the method sum.",
            )
        routing, timing, rest = given, TimingReport(summary=[], tracks=[], groups=[]), context.part(0.02, 1)
        if method.align or method.surveys:
            lineup = Lineup.of(given, self.max_delay_ms, rest.part(0, 0.3))
            moved = lineup.movable if method.align else frozenset()
            routing = lineup.grouped(lineup.moved(given, rest.part(0.3, 0.35)) if moved else given)
            timing = timing_report(
                lineup.alignment, labels, moved, rate=rate, frames=frames, unheard=given.unheard
            )
            rest = rest.part(0.35, 1)
        mixing = 0.75 if method.surveys else 0
        mix = method.mix(routing, rest.part(0, mixing))
        summary, cancellation = ["The tracks were added as they are."], None
        if method != Sum():
            mix, meter = spooled(mix, rest.part(mixing, 0.94)), Meter.overall(rate, frames)
            before = meter.before(given.inputs, given.matrix, rest.part(0.94, 0.98))
            cancellation = Cancellation.of(meter, *before, meter.after(mix, rest.part(0.98, 1)))
            stayed = [t.label for t in timing.tracks if not t.moved and abs(t.delay_ms) >= _NOTICEABLE_MS]
            kept = [f"The timing of {listed(stayed)} was left as it is."] if stayed else []
            summary = [*timing.summary, *kept, cancellation.sentence()]
        return mix, BlendReport(
            summary=summary,
            tracks=timing.tracks,
            groups=timing.groups,
            method=method.name,
            cancellation=cancellation,
        )


def check_reference(reference: int, count: int) -> None:
    if reference >= count:
        raise UncombError(
            "invalid_reference",
            f"reference is {reference}, but it is counted from 0 and can be {count - 1} at most here.",
        )
