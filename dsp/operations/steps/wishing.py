"""The options by which a user overrules the plan, and the wishes that they make."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field

from dsp.bleed.study import Role
from dsp.core.options import Options
from dsp.mixing.auto import Auto
from dsp.mixing.method import Method
from dsp.mixing.routing import Routing
from dsp.operations.steps.evidence import Move, TrackWish, Wishes


class RoleOption(Options):
    role: Role = Field(
        default="auto",
        description="What the track holds. `speech` or `music` overrules the voice detector: a mix takes "
        "bleed out between talkers, and never out of music.",
        examples=["music"],
    )


class Overruling(RoleOption):
    move: Move = Field(
        default="auto",
        description="`auto` moves a track that is on another clock, or is mostly a copy. `always` moves it "
        "by any delay that is found, and `never` by none.",
        examples=["never"],
    )
    repair: Literal["auto", "never"] = Field(
        default="auto",
        description="`auto` turns its phase where it is a copy and cancels. `never` adds it as it is.",
        examples=["never"],
    )


def wishes_of_mix(
    routing: Routing, inputs: Sequence[Overruling], method: Method, *, to_picture: bool
) -> Wishes:
    """With no `inputs`, the tracks are the channels of one programme."""
    count = len(routing.tracks)
    homes = {channel: track for track, channels in enumerate(routing.tracks) for channel in channels}
    # Each output's first input stays put, so that left and right never move against each other.
    firsts = [homes[heard[0]] for heard in map(routing.feeders, range(len(routing.matrix))) if heard]
    reference = routing.reference if routing.reference is not None else 0 if inputs else (firsts or [0])[0]
    sides = {reference, *firsts} if routing.heard(reference) or not inputs else {reference}
    fixed = sides if len(sides) > 1 or routing.reference is not None or not inputs else set()

    def wish(track: int, options: Overruling) -> TrackWish:
        wanted = TrackWish(
            options.role,
            options.move if method.align else "never",
            repair=isinstance(method, Auto) and options.repair == "auto",
            heard=bool(routing.heard(track)),
            guide=track in routing.guides or (to_picture and bool(inputs) and track == reference),
            fixed=track in fixed,
            mono=len(routing.tracks[track]) == 1,
        )
        return (
            replace(wanted, move="never", repair=wanted.repair and track == reference)
            if track in routing.pinned
            else wanted
        )

    return Wishes(
        [wish(*each) for each in enumerate(inputs or [Overruling()] * count)],
        list(dict.fromkeys([reference, *(track for track in firsts if track in fixed), *range(count)])),
        "mix" if inputs else "downmix",
        method.bleed if isinstance(method, Auto) else "keep",
    )
