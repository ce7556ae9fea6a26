"""Who speaks when, as reports give it."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from dsp.bleed.turns import is_voice, turns_of
from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.operations.steps.plan.decisions import shares_waveform
from dsp.operations.steps.surveying import Survey


class Turn(ReportPart):
    """A time in which a track's own source sounds. Pauses of up to half a second are part of it."""

    start_seconds: float = Field(description="Where it starts, on the reference's clock.", examples=[3.02])
    end_seconds: float = Field(description="Where it ends.", examples=[7.14])


def on_reference(turns: Sequence[tuple[float, float]], survey: Survey) -> list[Turn]:
    """From turns in the tracks as they were studied."""
    start = survey.together.placed.start / survey.production.rate
    return [Turn(start_seconds=begin, end_seconds=end) for begin, end in np.round(np.add(turns, start), 2)]


def remote_turns(survey: Survey, context: Context) -> dict[int, list[Turn]]:
    """Of the talkers whose tracks share no sound with another that is heard, so that level alone tells."""
    if survey.wishes.operation in ("align", "downmix"):
        return {}
    routing, evidence = survey.together.placed.routing(context), survey.evidence
    heard = {track for track in range(len(routing.tracks)) if routing.heard(track)}
    pairs = [
        *({leak.source, leak.mic} for leak in evidence.leaks),
        *(set(each.pair) for each in evidence.pairings if each.basis not in (None, "timecode")),
        *(set(pair) for pair, each in evidence.sharing.items() if shares_waveform(each)),
    ]
    turns = {}
    for track in heard.difference(*(pair for pair in pairs if pair <= heard)) if len(heard) > 1 else ():
        signal, role = routing.inputs.select(routing.heard(track)), survey.wishes.tracks[track].role
        if role == "speech" or (role == "auto" and is_voice(signal)):
            turns[track] = on_reference(turns_of(signal, context), survey)
    return turns
