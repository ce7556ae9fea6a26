"""Making the repairs that a plan allows, and checking the result for harm."""

from itertools import product

import numpy as np

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.core.spool import spooled
from dsp.mixing.auto import Auto
from dsp.mixing.auto.all_pass import all_passed
from dsp.mixing.auto.blending import Blend, blended
from dsp.mixing.auto.make_up import made_up
from dsp.mixing.routing import Routing
from dsp.operations.reports.wording import frequency
from dsp.operations.steps.plan.decisions import Decision
from dsp.operations.steps.surveying import Survey
from dsp.quality.cancellation import Reading
from dsp.quality.harm import find_harm
from dsp.spectra.halves import OCTAVES_HZ

_CURE = "Listen to it, and if it is worse, set a track's `repair` or `move` to never."


def repaired(
    survey: Survey, routing: Routing, given: Reading, context: Context
) -> tuple[Signal, Reading, list[Decision]]:
    """The mix, its reading, and each track's repair as it was made. `given` reads the tracks unrepaired."""
    repairs, production, done = survey.plan.repairs, survey.production, set[int]()
    for index, tracks in enumerate(repairs.blends):
        pairs = {pair: each for pair, each in repairs.sharing.items() if set(pair) <= set(tracks)}
        likeness = {
            t: np.max([each.octaves for pair, each in pairs.items() if t in pair], axis=0) for t in tracks
        }
        sides = survey.wishes.operation == "downmix"
        blend = Blend(tracks, max(each.reach for each in pairs.values()), None if sides else likeness)
        if result := blended(routing, blend, given, context.part(0, 0.6).share(index, len(repairs.blends))):
            routing = result
            done.update(tracks)
            for track in tracks[1:]:
                words = f"was brought into phase with {production.called[tracks[0]]} where they cancel"
                message = f"{production.called[track]} {words}."
                context.tell("info", "repaired", message, [track], remark=words, against=tracks[0])
    # A blend answers to a smaller loss than an all-pass does, and so leaves it nothing.
    rooms = [room for room in repairs.rooms if room not in repairs.blends]
    for index, room in enumerate(rooms):
        routing, passed = all_passed(routing, room, context.part(0.6, 0.7).share(index, len(rooms)))
        done.update(passed)
        for track, hz in passed.items():
            words = f"had its phase turned, most around {frequency(hz)}"
            message = f"{production.called[track]} {words}: it shares a sound that cancelled there."
            context.tell("info", "repaired", message, [track], remark=words, hz=round(hz, 1))
    mix: Signal = spooled(Auto().mix(routing, context), context.part(0.7, 0.9))
    mix, reading, boosts = made_up(mix, given, context.part(0.9, 1), needed=bool(done))
    if boosts.any():
        hz, gain_db = float(given.centres_hz[boosts.argmax()]), float(boosts.max())
        message = (
            f"An equalizer made up what was still lost: at most {gain_db:.1f} dB, around {frequency(hz)}."
        )
        context.tell("info", "made_up", message, hz=round(hz, 1), gain_db=round(gain_db, 2))
    made = [
        Decision(False, "nothing_cancels") if each.applied and track not in done else each
        for track, each in enumerate(repairs.decisions)
    ]
    return mix, reading, made


def warn_of_harm(survey: Survey, routing: Routing, before: Reading, after: Reading, context: Context) -> None:
    coherences = np.zeros((routing.inputs.channels, routing.inputs.channels, len(OCTAVES_HZ)))
    hits = {track for track, each in enumerate(survey.alignment.placements) if each.basis == "onset"}
    for (first, second), each in survey.plan.repairs.sharing.items():
        # Loud low notes are more coherent than the cells that they lie among, and one hit cannot tell.
        least = np.maximum(each.strength**2, min(each.shares) * (OCTAVES_HZ < 1000))
        coherence = 1 if hits & {first, second} else np.sqrt(np.maximum(each.octaves, least))
        for a, b in product(routing.tracks[first], routing.tracks[second]):
            coherences[a, b] = coherences[b, a] = coherence
    harm = find_harm(before, after, routing.matrix.astype(float), coherences)
    if harm.too_loud:
        hz, excess_db = harm.too_loud
        message = (
            f"Around {frequency(hz)} the mix is {excess_db:.1f} dB louder than its copies explain. {_CURE}"
        )
        context.warn("tone_changed", message, hz=hz, excess_db=round(excess_db, 2))
    if harm.width_db and not survey.plan.leaks:
        change = f"{abs(harm.width_db):.1f} dB {'louder' if harm.width_db > 0 else 'quieter'}"
        message = f"The stereo width changed: the side signal is {change} than in a plain sum. {_CURE}"
        context.warn("width_changed", message, side_db=round(harm.width_db, 2))
    if harm.gated_share:
        message = (
            f"For {harm.gated_share:.0%} of the time the mix is over 6 dB under a plain sum, so a sound "
            "may have been gated. Listen to it, and if one was, set its track's `role` to music."
        )
        context.warn("sound_gated", message, share=round(harm.gated_share, 3))
