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
from dsp.operations.presets import LevelOption
from dsp.operations.reports.doubts import warn_of_sound_left_out
from dsp.operations.reports.levels import LevelReport
from dsp.operations.reports.losses import Cancellation
from dsp.operations.reports.timing import TimingReport, Timings
from dsp.operations.reports.wording import counted
from dsp.operations.steps.bleeding import BleedReport, without_bleed
from dsp.operations.steps.channels import find_channel_faults
from dsp.operations.steps.levelling import clear_dialogue, even_talkers
from dsp.operations.steps.plan.decisions import Decision
from dsp.operations.steps.production import Production, TimingOptions
from dsp.operations.steps.repairing import repaired, warn_of_harm
from dsp.operations.steps.surveying import Search, Survey, survey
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
    level: LevelReport | None = Field(default=None, description="Null unless `level` is on.", examples=[None])


@dataclass(frozen=True)
class Mixdown:
    mix: Signal
    report: MixdownReport
    start_seconds: float
    """Where the mix starts on the reference's clock."""


class MixdownSpec(LevelOption, TimingOptions, RenderingSpec):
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

        level, levels, rest = self.levelling, None, context.part(0.4 if found else 0.02, 1)
        if level and inputs:
            roles = [each.role for each in inputs]
            routing, levels = even_talkers(routing, production, found, roles, level, rest.part(0, 0.3))
            rest = rest.part(0.3, 1)
        mixing = rest.part(0, 0.6) if level and not inputs else rest
        cancellation, repairs = None, list[Decision]()
        if method == Sum():
            mix = method.mix(routing, mixing)
        else:
            mix, cancellation, repairs = self._measured(plain, routing, found, bool(bleed or levels), mixing)
        if level and not inputs:
            mix, levels = clear_dialogue(mix, routing, production, level, rest.part(0.6, 1))
        changed = routing is not given or level or any(each.applied for each in repairs)
        if isinstance(method, Sum | Auto) and not changed:
            context.tell("info", "plain_sum", "They were added as they are.")
        report = MixdownReport(
            **told(context),
            tracks=timings.tracks(context, repairs) if timings else [],
            groups=timings.groups if timings else [],
            method=method.name,
            cancellation=cancellation,
            bleed=bleed,
            level=levels,
        )
        return Mixdown(mix, report, start / mix.rate)

    def _measured(
        self, plain: Routing, routing: Routing, found: Survey | None, retouched: bool, context: Context
    ) -> tuple[Signal, Cancellation, list[Decision]]:
        """The mix of a routing, what it and the `plain` one lose, and each track's repair.

        If the tracks are `retouched`, they have another power than in the plain one.
        """
        meter, repairs = Meter.overall(routing.inputs.rate, routing.inputs.frames), list[Decision]()
        before = meter.read(plain.inputs, plain.matrix, context.part(0, 0.03))
        given = meter.read(routing.inputs, routing.matrix, context.part(0.03, 0.05)) if retouched else before
        if found and isinstance(self.method, Auto):
            mix, after, repairs = repaired(found, routing, given, context.part(0.05, 1))
            warn_of_harm(found, plain, given if self.level else before, after, context)
        else:
            mix = spooled(self.method.mix(routing, context.part(0.05, 0.06)), context.part(0.06, 0.99))
            after = meter.read(mix, None, context.part(0.99, 1))
        cancellation = Cancellation.of(before, given, after)
        cancellation.tell(context, promised=isinstance(self.method, Auto))
        return mix, cancellation, repairs
