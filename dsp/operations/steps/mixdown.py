"""What `mix` and `downmix` share once their channels are routed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydantic import Field

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.core.spool import spooled
from dsp.mixing.auto import Auto
from dsp.mixing.methods import MixingMethod
from dsp.mixing.plain import Sum
from dsp.mixing.routing import Routing
from dsp.operations.base import RenderingSpec
from dsp.operations.reports.losses import Cancellation
from dsp.operations.reports.summary import summary_of
from dsp.operations.reports.timing import TimingReport
from dsp.operations.reports.wording import counted
from dsp.operations.steps.bleeding import BleedReport
from dsp.operations.steps.channels import find_channel_faults
from dsp.operations.steps.moves import TimingOptions
from dsp.operations.steps.preparing import Choices, prepare
from dsp.operations.steps.production import Production
from dsp.quality.cancellation import Meter, overall_powers


class MixdownReport(TimingReport):
    method: str = Field(description="The mixing method.", examples=["auto"])
    cancellation: Cancellation | None = Field(
        description="The loss by band, before and after. Null for a plain sum, which measures nothing.",
        examples=[
            {"before_db": 9.6, "after_db": -2.9, "bands": [{"hz": 252, "before_db": 9.6, "after_db": -2.9}]}
        ],
    )
    bleed: BleedReport | None = Field(
        description="The bleed that was taken out. Null if none was.", examples=[None]
    )


@dataclass(frozen=True)
class Mixdown:
    mix: Signal
    report: MixdownReport
    start_seconds: float
    """Where the mix starts on the reference's clock."""


class MixdownSpec(TimingOptions, RenderingSpec):
    method: MixingMethod = Field(
        default=Auto(),
        description="How to combine the inputs: a name, or an object with the method's options.",
        examples=["auto", {"name": "magnitude", "iterations": 4}],
    )

    def mix_channels(
        self, routing: Routing, labels: Sequence[str], context: Context
    ) -> tuple[Signal, MixdownReport]:
        """Mix the channels of one programme by the chosen method."""
        mixdown = self.mix_tracks(routing, Production.of_channels(routing.inputs, labels), context)
        return mixdown.mix, mixdown.report

    def mix_tracks(
        self,
        routing: Routing,
        production: Production,
        context: Context,
        *,
        from_earliest: bool = False,
        use_timecode: bool = False,
    ) -> Mixdown:
        production.check_reference(self.reference or 0)
        method, given = self.method, replace(routing, reference=self.reference)
        find_channel_faults(given, production, context.part(0, 0.02))
        if (given.matrix < 0).any() and not isinstance(method, Sum):
            context.warn(
                "negative_gains",
                f"The matrix subtracts channels, but the method {method.name} undoes cancellation. "
                "For a true difference, as in mid-side decoding, use the method sum.",
            )
        timing = 0.37 if method.align or method.surveys else 0.02
        choices = Choices(
            method, self.max_delay_ms, from_earliest, use_timecode, bool(given.guides) or self.output.is_video
        )
        prepared, rest = (
            prepare(given, production, choices, context.part(0.02, timing)),
            context.part(timing, 1),
        )
        mixing, debled = 0.79 if method.surveys else 0.04, prepared.debled
        routing, details, cancellation = prepared.routing, ["They were added as they are."], None
        if method == Sum():
            mix = method.mix(routing, rest)
        else:
            meter = Meter.overall(routing.inputs.rate, routing.inputs.frames)
            before = meter.before(prepared.plain.inputs, given.matrix, rest.part(0, 0.04))
            if routing.inputs is prepared.plain.inputs:
                routing = replace(routing, plain_powers=before)
            mix = spooled(method.mix(routing, rest.part(0.04, mixing)), rest.part(mixing, 0.98))
            cleaned = (
                meter.before(debled.routing.inputs, given.matrix, rest.part(0.98, 0.99))[0]
                if debled
                else None
            )
            cancellation = Cancellation.of(meter, *before, overall_powers(mix, rest.part(0.99, 1)), cleaned)
            details = [*prepared.details, cancellation.sentence()]
        heard = len(given.tracks) - len(given.unheard)
        done = (
            f"Mixed {counted(heard, 'channel')} down to {mix.channels}"
            if given.in_sync
            else f"Mixed {counted(heard, 'track')}"
        )
        report = MixdownReport(
            summary=summary_of(done, context.warnings, details),
            tracks=prepared.timings,
            groups=prepared.groups,
            method=method.name,
            cancellation=cancellation,
            bleed=debled.report if debled else None,
        )
        return Mixdown(mix, report, prepared.start / mix.rate)
