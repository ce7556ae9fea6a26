"""Bleed as reports give it, and its part in `mix`, `downmix` and `analyze`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from dsp.alignment.placement import Alignment, Placement
from dsp.bleed.removal import Cleaned, remove_bleed
from dsp.bleed.study import CLEAR_DB, MOST_MICROPHONES, Leak, Role, study
from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.core.signals import Signal, Stacked
from dsp.mixing.routing import Routing
from dsp.operations.reports.wording import clock_time, counted, listed
from dsp.operations.steps.plan.conversation import in_conversation
from dsp.operations.steps.production import Production

_LEAST_DB, _NO_BLEED_DB = -100.0, -60
_STUDY_SHARE = 0.2  # of the progress


class Turn(ReportPart):
    """A stretch in which a track's own source sounds. Pauses of up to half a second are part of it."""

    start_seconds: float = Field(description="Where it starts, on the reference's clock.", examples=[3.02])
    end_seconds: float = Field(description="Where it ends.", examples=[7.14])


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
    bleed_after_db: float | None = Field(description="The same once bleed is out.", examples=[-24.1])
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


@dataclass(frozen=True)
class Separation:
    """Some tracks of one signal, with the bleed between them taken out."""

    tracks: Sequence[Sequence[int]]
    """The channels of each."""
    leaks: list[Leak]
    talkers: bool
    cleaned: dict[int, Cleaned]
    """By channel."""

    @classmethod
    def of(
        cls,
        signal: Signal,
        tracks: Sequence[Sequence[int]],
        context: Context,
        *,
        talkers_only: bool = False,
        most_db: float | None = None,
        render: bool = True,
    ) -> "Separation | None":
        """None if there is nothing to separate. A track with no channels takes no part."""
        roles: list[Role] = ["auto"] * len(tracks)
        found = study(signal, tracks, context.part(0, _STUDY_SHARE), roles=roles)
        of_talkers = in_conversation(found.voices, found.leaks, roles)
        leaks, rest = of_talkers if talkers_only else found.leaks, context.part(_STUDY_SHARE, 1)
        cleaned = remove_bleed(signal, found, leaks, rest, most_db=most_db, render=render)
        return cls(tracks, leaks, bool(of_talkers), cleaned) if cleaned else None

    @property
    def separated(self) -> list[int]:
        """The tracks that have a source of their own."""
        return [track for track, channels in enumerate(self.tracks) if self.cleaned.keys() & set(channels)]

    def channels(self, signal: Signal, wanted: Sequence[int]) -> Signal:
        """These channels of the signal, cleaned where they could be."""
        parts = [self.cleaned[c].signal if c in self.cleaned else signal.select([c]) for c in wanted]
        return parts[0] if len(parts) == 1 else Stacked(parts)

    def warn_of_near_ties(self, production: Production, context: Context) -> None:
        weak = sorted({leak.source for leak in self.leaks if leak.separation_db < CLEAR_DB})
        if tied := [production.called[track] for track in weak]:
            context.warn(
                "weak_separation",
                f"The sources of {listed(tied)} are hardly louder in their own microphones than in the "
                "others. Expect some bleed to remain, and quiet words under another voice to suffer.",
            )


@dataclass(frozen=True)
class Debled:
    routing: Routing
    """With the cleaned inputs."""
    tracks: frozenset[int]
    """Those with a source of their own. They are on one clock, and must not be moved."""
    report: BleedReport
    summary: list[str]


def without_bleed(
    routing: Routing,
    production: Production,
    mode: Literal["auto", "keep", "remove"],
    start: int,
    context: Context,
) -> Debled | None:
    """None if all bleed stays. The tracks must be on the reference's clock, and begin at `start` on it."""
    if mode == "keep":
        return None
    # A track is pinned to have it mixed as it is.
    tracks = _heard(routing, left_out=routing.pinned if mode == "auto" else frozenset())
    found = Separation.of(routing.inputs, tracks, context, talkers_only=mode == "auto")
    if found is None:
        if mode == "remove":
            warn_of_nothing_to_separate(context, too_many=sum(map(len, tracks)) > MOST_MICROPHONES)
        return None
    found.warn_of_near_ties(production, context)
    bleeds = bleed_of_tracks(found, production, start)
    before, after = _worst(bleeds)
    undo = " To leave it in, set the method's `bleed` to keep." if mode == "auto" else ""
    summary = [
        f"{_sources(found, production)}, so their bleed was taken out: from {before} to about {after}.{undo}"
    ]
    inputs = found.channels(routing.inputs, range(routing.inputs.channels))
    report = BleedReport(removed=True, talkers=found.talkers, tracks=bleeds)
    return Debled(replace(routing, inputs=inputs), frozenset(found.separated), report, summary)


def measure_bleed(
    routing: Routing, production: Production, context: Context
) -> tuple[BleedReport | None, list[str]]:
    """What taking the bleed out would do, and that in words. None if there is nothing to separate."""
    found = Separation.of(routing.inputs, _heard(routing), context, render=False)
    if found is None:
        return None, []
    bleeds = bleed_of_tracks(found, production, 0)
    before, after = _worst(bleeds)
    cure = "A mix or `debleed`" if found.talkers else "`debleed`"
    return BleedReport(removed=False, talkers=found.talkers, tracks=bleeds), [
        f"{_sources(found, production)}. {cure} would take their bleed from {before} to about {after}."
    ]


def bleed_of_tracks(found: Separation | None, production: Production, start: int) -> list[TrackBleed]:
    """`start` is where the separated signal begins, in samples of the reference's clock."""
    return [
        _track_bleed(
            label,
            [found.cleaned[c] for c in found.tracks[track] if c in found.cleaned] if found else [],
            start / production.rate,
        )
        for track, label in enumerate(production.labels)
    ]


def bleed_sentences(bleeds: Sequence[TrackBleed], production: Production) -> list[str]:
    sentences = []
    for name, track in zip(production.called, bleeds, strict=True):
        if track.bleed_before_db is None or track.bleed_after_db is None:
            continue
        seconds = sum(turn.end_seconds - turn.start_seconds for turn in track.turns)
        bleed = (
            f"bleed went from {_against(track.bleed_before_db)} its own sound to about "
            f"{_against(track.bleed_after_db)}"
            if track.bleed_before_db > _NO_BLEED_DB
            else "it held no bleed"
        )
        sentences.append(
            f"{name} is on for {clock_time(seconds)}, in {counted(len(track.turns), 'turn')}; {bleed}."
        )
    return sentences


def at_one_table(count: int, talkers: Collection[int], reference: int | None) -> Alignment:
    """Tracks of one clock that hear each other are in their places already."""
    group = sorted(talkers, key=lambda track: (track != reference, track))
    placements = [
        Placement(group[0], confidence=1, related=True) if track in talkers else Placement(track)
        for track in range(count)
    ]
    return Alignment(placements, [group])


def warn_of_nothing_to_separate(context: Context, *, too_many: bool = False) -> None:
    cause = (
        f"at most {MOST_MICROPHONES} channels can be separated"
        if too_many
        else "no two tracks each have a source of their own that the other hears"
    )
    context.warn("nothing_to_separate", f"No bleed was taken out: {cause}.")


def _track_bleed(label: str, channels: Sequence[Cleaned], start_seconds: float) -> TrackBleed:
    if not channels:
        return TrackBleed(label=label, own_source=False, bleed_before_db=None, bleed_after_db=None, turns=[])
    own, *bleed = np.sum([(each.own, each.bleed_before, each.bleed_after) for each in channels], axis=0)
    before, after = np.maximum(10 * np.log10((np.array(bleed) + 1e-300) / (own + 1e-100)), _LEAST_DB).round(1)
    turns = np.round(np.add(max(channels, key=lambda each: each.own).turns, start_seconds), 2)
    return TrackBleed(
        label=label,
        own_source=True,
        bleed_before_db=before,
        bleed_after_db=min(after, before),
        turns=[Turn(start_seconds=start, end_seconds=end) for start, end in turns],
    )


def _heard(routing: Routing, left_out: frozenset[int] = frozenset()) -> list[list[int]]:
    """Each track's channels that reach an output. A down-mix in which none meet is a copy, and has none."""
    heard = np.asarray(routing.matrix.any(axis=0))
    if routing.in_sync and np.count_nonzero(routing.matrix, axis=1).max() < 2:
        heard[:] = False
    return [
        [channel for channel in channels if heard[channel] and track not in left_out]
        for track, channels in enumerate(routing.tracks)
    ]


def _sources(found: Separation, production: Production) -> str:
    names = listed([production.called[track] for track in found.separated])
    return f"{names} each have a {'talker' if found.talkers else 'source'} of their own"


def _worst(tracks: Sequence[TrackBleed]) -> tuple[str, str]:
    """The bleed before and after, in the track that held the most."""
    before, after = max(
        (track.bleed_before_db or 0, track.bleed_after_db or 0) for track in tracks if track.own_source
    )
    return f"{_against(before)} the track's own sound at worst", _against(after)


def _against(level_db: float) -> str:
    return f"{abs(level_db):.0f} dB {'over' if level_db > 0 else 'under'}"
