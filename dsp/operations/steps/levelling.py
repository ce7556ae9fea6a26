"""`level`: even talkers over their beds in a mix, and dialogue that can be heard in a down-mix."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp.alignment.placement import components
from dsp.bleed.study import Role
from dsp.bleed.turns import OWN_SHARE
from dsp.core.context import Context
from dsp.core.signals import Signal, Stacked
from dsp.core.spool import spooled
from dsp.levelling.centre import OwnCentre, PhantomCentre
from dsp.levelling.ducking import ducking_db, taming_db
from dsp.levelling.fader import Faded
from dsp.levelling.listening import Curve, Heard, decibels, edges_of, find_voice, listen
from dsp.levelling.riding import speech_power, talker_gain_db
from dsp.mixing.plain import PlainSum
from dsp.mixing.routing import Routing
from dsp.operations.presets import Level
from dsp.operations.reports.levels import LevelReport, tell_levels
from dsp.operations.steps.plan.decisions import Decision
from dsp.operations.steps.plan.levels import Bus, decide_levels
from dsp.operations.steps.production import Production
from dsp.operations.steps.surveying import Survey
from dsp.quality.loudness import weighted_powers
from dsp.voice.detector import STEP_SECONDS

_EMPTY = 1e-4  # of the front pair's power, in a centre channel that holds nothing


def even_talkers(
    routing: Routing,
    production: Production,
    survey: Survey | None,
    roles: Sequence[Role],
    level: Level,
    context: Context,
) -> tuple[Routing, LevelReport]:
    """The tracks under their gains. They are in their places, and their bleed is out."""
    leaks, sharing = (survey.plan.leaks, survey.plan.repairs.sharing) if survey else ([], {})
    cleaned = {track for leak in leaks for track in (leak.source, leak.mic)}
    heard = [track for track in range(len(routing.tracks)) if routing.heard(track)]
    groups = components(heard, [pair for pair in sharing if not cleaned & set(pair)])
    frames = routing.inputs.frames
    sounds = [
        listen(*_weighted(routing, group), frames, context.share(index, len(groups)))
        for index, group in enumerate(groups)
    ]
    for index, group in enumerate(groups):
        if survey and cleaned & {*group}:
            sounds[index] = _without_leftovers(sounds[index], survey, group, frames, context.part(1, 1))
    buses = [
        _bus(
            sound,
            sounds,
            next(
                (roles[track] for track in group if roles[track] != "auto"),
                "speech" if cleaned & {*group} else "auto",
            ),
            overhears=any(set(pair) & set(group) and set(pair) & cleaned for pair in sharing),
        )
        for group, sound in zip(groups, sounds, strict=True)
    ]
    decisions = decide_levels(buses)
    talkers, beds = (
        [i for i, each in enumerate(decisions) if each.reason == kind] for kind in ("talker", "bed")
    )
    gains_db, target = {}, None
    if talkers:
        target = float(np.hstack([sounds[index].power[sounds[index].voice] for index in talkers]).mean())
        gains_db = {index: talker_gain_db(sounds[index], target, level.max_gain_db) for index in talkers}
        speech = np.sum([sounds[index].power * 10 ** (gains_db[index] / 10) for index in talkers], axis=0)
        voice = np.any([sounds[index].voice for index in talkers], axis=0)
        for index in beds:
            gains_db[index] = _bed_gain_db(sounds[index], target, level)
        rest = np.sum(
            [0 * speech, *(sounds[index].power * 10 ** (gains_db[index] / 10) for index in beds)], axis=0
        )
        ducking = ducking_db(speech, voice, rest, level.speech_over_rest_lu, level.max_gain_db)
        gains_db |= {index: gains_db[index] + ducking for index in beds}
    homes = {track: index for index, group in enumerate(groups) for track in group}
    by_track = {track: gains_db[index] for track, index in homes.items() if index in gains_db}
    parts = [routing.inputs.select(channels) for channels in routing.tracks]
    parts = [Faded(part, 10 ** (by_track[t] / 20)) if t in by_track else part for t, part in enumerate(parts)]
    start = survey.together.placed.start / production.rate if survey else 0
    report = tell_levels(
        production,
        {t: decisions[index] for t, index in homes.items()},
        by_track,
        target,
        start,
        context,
        of_tracks=True,
    )
    return replace(routing, inputs=Stacked(parts)) if by_track else routing, report


def clear_dialogue(
    mix: Signal, routing: Routing, production: Production, level: Level, context: Context
) -> tuple[Signal, LevelReport]:
    """A down-mix of this routing, with all but its dialogue turned down where that is needed."""
    channels, rate = range(routing.inputs.channels), mix.rate
    dialogue, gains, homes = _dialogue(routing, production, context.part(0, 0.4))
    sound = listen(dialogue, np.array([gains @ gains]), mix.frames, context.part(0.4, 0.6))
    # What is left of music once a voice is looked for in it can sound like one.
    sound = replace(
        sound, voice=find_voice(routing.inputs.select(homes), sound.voice, context.part(0.6, 0.8))
    )
    # Scenes of music alone may fill most of a film, and sung words are no worse for being heard.
    (decision,) = decide_levels([_bus(sound, [], "speech", overhears=False)])
    if not decision.applied:
        return mix, tell_levels(production, dict.fromkeys(channels, decision), {}, None, 0, context)
    mix, outputs = spooled(mix, context.part(0.8, 0.9)), np.eye(mix.channels)
    alone = PlainSum(dialogue, gains[:, None])
    others = PlainSum(Stacked([mix, alone]), np.hstack([outputs, -outputs]))
    rest = weighted_powers(others, np.ones(mix.channels), edges_of(rate, mix.frames), context.part(0.9, 1))
    ducking = ducking_db(sound.power, sound.voice, rest, level.speech_over_rest_lu, level.max_gain_db)
    target = speech_power(sound)
    taming = taming_db(
        sound.power + rest * 10 ** (ducking / 10),
        float(decibels(target)) + level.loudest_over_speech_lu,
        level.max_gain_db,
    )
    kept = Faded(alone, 10 ** (taming / 20) * (1 - 10 ** (ducking / 20)))
    heard = [channel for channel in channels if routing.heard(channel)]
    decisions = {channel: Decision(True, "talker" if [channel] == homes else "bed") for channel in heard}
    curves = {channel: taming + ducking * ([channel] != homes) for channel in heard}
    return Faded(mix, 10 ** ((taming + ducking) / 20), kept), tell_levels(
        production, decisions, curves, target, 0, context
    )


def _dialogue(routing: Routing, production: Production, context: Context) -> tuple[Signal, Curve, list[int]]:
    """One channel that holds the dialogue, its gain into each output, and the channels that it is from."""
    inputs, matrix = routing.inputs, routing.matrix.astype(float)
    front, centre = production.feeding("FL", "FR"), min(production.feeding("FC"), default=None)
    if centre is not None and front:
        starts = np.unique(np.linspace(0, inputs.frames, 256).astype(int)).tolist()
        powers = np.square(inputs.excerpts(starts, 1024)).sum(axis=(1, 2))
        centre = None if powers[centre] <= _EMPTY * powers[front].sum() else centre
    if centre is not None and front:
        return spooled(OwnCentre(inputs.select([*front, centre])), context), matrix[:, centre], [centre]
    if centre is not None or inputs.channels == 1:
        return inputs.select([centre or 0]), matrix[:, centre or 0], [centre or 0]
    front = front or [0, 1]
    return spooled(PhantomCentre(inputs.select(front)), context), matrix[:, front].sum(axis=1), front


def _weighted(routing: Routing, tracks: Sequence[int]) -> tuple[Signal, Curve]:
    """Their channels, and the weight of each one's power in the mix."""
    channels = [channel for track in tracks for channel in routing.heard(track)]
    return routing.inputs.select(channels), np.square(routing.matrix[:, channels], dtype=float).sum(axis=0)


def _without_leftovers(
    sound: Heard, survey: Survey, tracks: Sequence[int], frames: int, context: Context
) -> Heard:
    """What is left of bleed is a voice too, but it is far under what the microphone held there."""
    given, weights = _weighted(survey.together.placed.routing(context), tracks)
    before = weighted_powers(given, weights, edges_of(given.rate, frames), context)
    return replace(sound, voice=sound.voice & (sound.power > OWN_SHARE * before))


def _bus(sound: Heard, sounds: Sequence[Heard], role: Role, *, overhears: bool) -> Bus:
    spoken = int(sound.voice.sum())
    alongside = tuple(float(np.sum(each.sounding & sound.voice)) / max(spoken, 1) for each in sounds)
    return Bus(
        role,
        bool(sound.sounding.any()),
        spoken * STEP_SECONDS,
        sound.voice_share,
        sound.held,
        alongside,
        overhears,
    )


def _bed_gain_db(bed: Heard, target: float, level: Level) -> Curve:
    """As loud as the voices, by one gain, and with its loudest passages within their reach."""
    power = bed.power[bed.sounding].mean() if bed.sounding.any() else bed.power.mean()
    gain_db = np.clip(decibels(target) - decibels(power), -level.max_gain_db, level.max_gain_db)
    ceiling_db = float(decibels(target) - gain_db) + level.loudest_over_speech_lu
    return np.asarray(gain_db + taming_db(bed.power, ceiling_db, level.max_gain_db))
