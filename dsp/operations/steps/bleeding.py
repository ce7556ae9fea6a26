"""Taking out the bleed that a plan names, and what reports say of it."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from dsp.bleed.cleaned import Cleaned
from dsp.bleed.removal import remove_bleed
from dsp.bleed.study import CLEAR_DB, MOST_MICROPHONES
from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.mixing.routing import Routing
from dsp.operations.reports.turns import Turn, on_reference
from dsp.operations.reports.wording import clock_time, counted
from dsp.operations.steps.plan.conversation import in_conversation
from dsp.operations.steps.surveying import Survey

_LEAST_DB, _NO_BLEED_DB = -100.0, -60
_HALVED_DB, _FAINT_DB = 3, -20


class TrackBleed(ReportPart):
    """How much of the other sources one track holds, and when its own sounds."""

    label: str = Field(description="What the summary calls the track.", examples=["Track 2"])
    own_source: bool = Field(
        description="It has a source of its own that can be told from the others'. If not, as with a room "
        "microphone or a track that shares no sound, it is left as it is.",
        examples=[True],
    )
    bleed_before_db: float | None = Field(
        description="The estimated power of the other sources in it, against that of its own, over the whole "
        "track. At least -100; null without a source of its own.",
        examples=[-7.5],
    )
    bleed_after_db: float | None = Field(
        description="The same once bleed is out, with what was lost of its own sound counted in.",
        examples=[-24.1],
    )
    turns: list[Turn] = Field(
        description="When its own source sounds.", examples=[[{"start_seconds": 3.02, "end_seconds": 7.14}]]
    )


class BleedReport(ReportPart):
    """Each source's sound in the other sources' microphones."""

    removed: bool = Field(
        description="Whether it was taken out. `analyze` only says what that would do.", examples=[True]
    )
    talkers: bool = Field(
        description="Microphones clearly have a talker each, so `auto` takes their bleed out by itself.",
        examples=[True],
    )
    tracks: list[TrackBleed] = Field(description="In input order; for one file, its channels.", examples=[[]])


def without_bleed(
    survey: Survey, context: Context, *, most_db: float | None = None
) -> tuple[Routing, BleedReport | None]:
    """The tracks where the plan puts them, without the bleed that it takes out. None if that is none."""
    placed, leaks, production = survey.together.placed, survey.plan.leaks, survey.production
    routing = placed.routing(context.part(0, 0))
    cleaned = remove_bleed(
        routing.inputs, survey.together.study, leaks, context.part(0, 0.8), most_db=most_db
    )
    signals = {channel: each.signal for channel, each in cleaned.items()}
    rendered = placed.routing(context.part(0.8, 1), survey.pieces, signals)
    if not cleaned:
        if survey.wishes.bleed == "remove":
            too_many = np.count_nonzero(routing.matrix.any(axis=0)) > MOST_MICROPHONES
            cause = (
                f"at most {MOST_MICROPHONES} channels can be separated"
                if too_many
                else "no two tracks each have a source of their own that the other hears"
            )
            context.warn("nothing_to_separate", f"No bleed was taken out: {cause}.")
        return rendered, None
    if weak := sorted({leak.source for leak in leaks if leak.separation_db < CLEAR_DB}):
        context.warn(
            "weak_separation",
            f"The sources of {production.listed(weak)} are hardly louder in their own microphones than "
            "in the others. Expect some bleed to remain, and quiet words under another voice to suffer.",
            weak,
        )
    report = _report(survey, routing, cleaned, removed=True)
    if most_db is None and (left := [t for t, each in enumerate(report.tracks) if _little_achieved(each)]):
        context.warn(
            "bleed_remains",
            f"Little of the bleed could be taken out of {production.listed(left)}. Compare the result with "
            "the original before you use it.",
            left,
        )
    if survey.wishes.bleed == "auto":
        talkers = [track for track, each in enumerate(report.tracks) if each.own_source]
        context.tell(
            "info",
            "conversation",
            f"{production.listed(talkers)} are voices in conversation, so their bleed was taken out. "
            "To leave it in, set the method's `bleed` to keep.",
            talkers,
        )
    _tell_each(survey, report, context)
    return rendered, report


def measure_bleed(survey: Survey, context: Context) -> BleedReport | None:
    """What taking all bleed out would do. None if there is nothing to separate."""
    routing, study = survey.together.placed.routing(context.part(0, 0)), survey.together.study
    if not (cleaned := remove_bleed(routing.inputs, study, study.leaks, context, render=False)):
        return None
    report = _report(survey, routing, cleaned, removed=False)
    sources = [track for track, each in enumerate(report.tracks) if each.own_source]
    cure = "A mix or `debleed`" if report.talkers else "`debleed`, but not a mix,"
    message = f"{survey.production.listed(sources)} hear each other. {cure} would take their bleed out."
    context.tell("info", "bleed_found", message, sources, talkers=report.talkers)
    return report


def unseparated(label: str) -> TrackBleed:
    return TrackBleed(label=label, own_source=False, bleed_before_db=None, bleed_after_db=None, turns=[])


def _report(survey: Survey, routing: Routing, cleaned: dict[int, Cleaned], *, removed: bool) -> BleedReport:
    production, evidence = survey.production, survey.evidence
    tracks = [
        _track_bleed(
            label,
            [cleaned[c] for c in channels if c in cleaned],
            survey,
        )
        for label, channels in zip(production.labels, routing.tracks, strict=True)
    ]
    talkers = in_conversation(evidence.voices, evidence.leaks, [each.role for each in survey.wishes.tracks])
    return BleedReport(removed=removed, talkers=bool(talkers), tracks=tracks)


def _little_achieved(track: TrackBleed) -> bool:
    before, after = track.bleed_before_db, track.bleed_after_db
    return before is not None and after is not None and after > max(before - _HALVED_DB, _FAINT_DB)


def _tell_each(survey: Survey, report: BleedReport, context: Context) -> None:
    for track, each in enumerate(report.tracks):
        before, after = each.bleed_before_db, each.bleed_after_db
        if before is None or after is None:
            continue
        seconds = sum(turn.end_seconds - turn.start_seconds for turn in each.turns)
        if before <= _NO_BLEED_DB:
            words = "held no bleed"
        elif before - after > 0.5:
            words = f"had its bleed lowered by about {before - after:.0f} dB"
        else:
            words = f"held bleed {_against(before)} its own sound, which was not bettered"
        words += f", and sounds for {clock_time(seconds)} in {counted(len(each.turns), 'turn')}"
        message = f"{survey.production.called[track]} {words}."
        context.tell(
            "info", "bleed_removed", message, [track], remark=words, before_db=before, after_db=after
        )


def _track_bleed(label: str, channels: Sequence[Cleaned], survey: Survey) -> TrackBleed:
    if not channels:
        return unseparated(label)
    own, *bleed = np.sum([(each.own, each.bleed_before, each.bleed_after) for each in channels], axis=0)
    before, after = np.maximum(10 * np.log10((np.array(bleed) + 1e-300) / (own + 1e-100)), _LEAST_DB).round(1)
    return TrackBleed(
        label=label,
        own_source=True,
        bleed_before_db=before,
        bleed_after_db=after,
        turns=on_reference(max(channels, key=lambda each: each.own).turns, survey),
    )


def _against(level_db: float) -> str:
    return f"{abs(level_db):.0f} dB {'over' if level_db > 0 else 'under'}"
