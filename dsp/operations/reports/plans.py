"""The plan for each track, as reports give it."""

from pydantic import Field

from dsp.core.options import ReportPart
from dsp.operations.steps.plan.decisions import Decision, Reason
from dsp.operations.steps.production import Production

REASONS: dict[Reason, str] = {
    "asked": "that was asked for",
    "not_asked": "that was not asked for",
    "pinned": "it is pinned",
    "reference": "others are timed against it",
    "unrelated": "it shares no sound with another track",
    "no_waveform": "it shares rhythm or pitch with {partner}, but no waveform",
    "programmed": "it and {partner} only repeat themselves in time, as programmed parts do",
    "unconfirmed": "the delay that was found against {partner} did not hold when it was tried",
    "other_clock": "it holds the same event, on another clock",
    "same_event": "it holds the same event as its reference",
    "timecode": "its timecode, or the file that it continues, says so",
    "leak": "all that it shares with {partner} runs one way, as from a loudspeaker or headphones",
    "copy": "it is mostly a copy of {partner}",
    "echo": "much of it is {partner}, too late for any room",
    "in_time": "it is in time",
    "own_source": "it has a sound of its own, beside what it shares with {partner}",
    "contested": "its sounds arrive with different delays, so no one move suits all",
    "centre": "something else sits in the centre, and a move would double it",
    "conversation": "it is one of several voices in conversation",
    "no_conversation": "what it shares is not voices in conversation",
    "no_bleed": "no other track's own sound was found in it",
    "same_sounds": "it hears the same sounds as another track",
    "same_room": "it and another track hear each other",
    "nothing_cancels": "nothing that it shares cancels",
    "talker": "it holds speech",
    "bed": "it is kept under the speech",
    "background": "it holds only noise, a word or two, or talkers who have microphones of their own",
    "no_speech": "no track holds speech",
}


class Step(ReportPart):
    """One thing that is done to a track, or is not."""

    applied: bool = Field(description="Whether it is done.", examples=[True])
    reason: Reason = Field(description="Why, for programs.", examples=["copy"])
    message: str = Field(description="Why, in a few words.", examples=["it is mostly a copy of di.wav"])

    @classmethod
    def of(cls, decision: Decision, production: Production) -> "Step":
        partner = "another track" if decision.partner is None else production.called[decision.partner]
        message = REASONS[decision.reason].format(partner=partner)
        return cls(applied=decision.applied, reason=decision.reason, message=message)


class TrackPlan(ReportPart):
    """What is done to one track. `analyze` says what a mix would do. A step that does not arise is null."""

    role: str | None = Field(
        description="`speech` or `music`, as it was given or detected. Null if nothing hung on it.",
        examples=["speech"],
    )
    move: Step = Field(
        description="Taking its delay out.",
        examples=[{"applied": True, "reason": "copy", "message": "it is mostly a copy of di.wav"}],
    )
    flip: Step | None = Field(description="Inverting it. Null if it was not found inverted.", examples=[None])
    bleed: Step | None = Field(description="Taking the other tracks' sound out of it.", examples=[None])
    repair: Step | None = Field(description="Turning its phase where it cancels.", examples=[None])
