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
from dsp.operations.base import RenderingSpec, told
from dsp.operations.reports.doubts import warn_of_sound_left_out
from dsp.operations.reports.losses import Cancellation
from dsp.operations.reports.timing import TimingReport, Timings
from dsp.operations.reports.wording import counted
from dsp.operations.steps.bleeding import BleedReport, without_bleed
from dsp.operations.steps.channels import find_channel_faults
from dsp.operations.steps.plan.decisions import Decision
from dsp.operations.steps.production import Production, TimingOptions
from dsp.operations.steps.repairing import repaired, warn_of_harm
from dsp.operations.steps.surveying import Search, survey
from dsp.operations.steps.wishing import Overruling, wishes_of_mix
from dsp.quality.cancellation import Meter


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

    def mix_down(
        self,
        given: Routing,
        production: Production,
        inputs: Sequence[Overruling],
        search: Search,
        context: Context,
    ) -> Mixdown:
        """With no `inputs`, the tracks are the channels of one programme."""
        production.check_reference(self.reference or 0)
        method, given = self.method, replace(given, reference=self.reference)
        find_channel_faults(given, production, context.part(0, 0.02))
        if (given.matrix < 0).any() and not isinstance(method, Sum):
            context.warn(
                "negative_gains",
                f"The matrix subtracts channels, but the method {method.name} undoes cancellation. "
                "For a true difference, as in mid-side decoding, use the method sum.",
            )
        heard = [track for track in range(len(given.tracks)) if given.heard(track)]
        done = (
            counted(len(heard), "track")
            if inputs
            else f"{counted(len(heard), 'channel')} down to {len(given.matrix)}"
        )
        context.tell("result", "mixed", f"Mixed {done}.", heard, method=method.name)

        found, timings, bleed, plain, routing, start = None, None, None, given, given, 0
        if method.align or isinstance(method, Auto):
            wishes = wishes_of_mix(given, inputs, method, to_picture=self.output.is_video)
            found = survey(given, production, wishes, search, context.part(0.02, 0.25))
            timings, start = Timings(found, context, trusted=search.use_timecode), found.together.placed.start
            warn_of_sound_left_out(found, start, context)
            routing, bleed = without_bleed(found, context.part(0.25, 0.4))
            plain = found.together.placed.routing(context.part(0.4, 0.4))

        rest, cancellation, repairs = context.part(0.4 if found else 0.02, 1), None, list[Decision]()
        if method == Sum():
            mix = method.mix(routing, rest)
        else:
            meter = Meter.overall(routing.inputs.rate, routing.inputs.frames)
            before = meter.read(plain.inputs, given.matrix, rest.part(0, 0.03))
            clean = meter.read(routing.inputs, given.matrix, rest.part(0.03, 0.05)) if bleed else before
            if found and isinstance(method, Auto):
                mix, after, repairs = repaired(found, routing, clean, rest.part(0.05, 1))
                warn_of_harm(found, plain, before, after, context)
            else:
                mix = spooled(method.mix(routing, rest.part(0.05, 0.06)), rest.part(0.06, 0.99))
                after = meter.read(mix, None, rest.part(0.99, 1))
            cancellation = Cancellation.of(before, clean, after)
            cancellation.tell(context, promised=isinstance(method, Auto))
        if not ((found and found.moved) or bleed or any(each.applied for each in repairs)) and isinstance(
            method, Sum | Auto
        ):
            context.tell("info", "plain_sum", "They were added as they are.")
        report = MixdownReport(
            **told(context),
            tracks=timings.tracks(context, repairs) if timings else [],
            groups=timings.groups if timings else [],
            method=method.name,
            cancellation=cancellation,
            bleed=bleed,
        )
        return Mixdown(mix, report, start / mix.rate)
