"""Which tracks are on another clock, and are placed before anything else is measured."""

from collections.abc import Sequence
from dataclasses import dataclass

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.placement import components
from dsp.alignment.sharing import ACROSS_A_ROOM_SECONDS
from dsp.bleed.hearing import LATEST_SECONDS
from dsp.operations.steps.evidence import Link, Wishes
from dsp.operations.steps.plan.decisions import Decision, is_in_time, is_programmed


@dataclass(frozen=True)
class Clocks:
    heads: list[int | None]
    """For each track, the first on its clock, whose place it takes. None if it is pinned."""
    verdicts: dict[Link, Decision]
    """A link that is applied joins two clocks. One that has no verdict lies within a clock."""


def decide_clocks(links: Sequence[Link], wishes: Wishes) -> Clocks:
    verdicts = {link: verdict for link in links if (verdict := _verdict(link, wishes))}
    together = [
        (link.guide, link.track) for link in links if link not in verdicts or not verdicts[link].applied
    ]
    heads = {track: clock[0] for clock in components(wishes.order, together) for track in clock}
    return Clocks(
        [None if each.move == "never" else heads[t] for t, each in enumerate(wishes.tracks)], verdicts
    )


def may_be_a_leak(link: Link) -> bool:
    """Its delay may be that of a network and a loudspeaker, which can jump, and not of the track."""
    return link.farthest < LATEST_SECONDS and (link.farthest > ACROSS_A_ROOM_SECONDS or not link.unbroken)


def _verdict(link: Link, wishes: Wishes) -> Decision | None:
    """The first rule that fits."""
    guided = wishes.tracks[link.guide].guide or wishes.tracks[link.track].guide
    aligning, near = wishes.operation == "align", link.farthest <= NEAR_SECONDS
    if link.basis is None:
        return Decision(False, "unrelated")
    if wishes.tracks[link.track].move == "always":
        return Decision(True, "asked")
    if link.basis == "timecode":
        return Decision(True, "timecode")
    if guided:
        return Decision(True, "other_clock")
    if (near or link.one_length) and is_programmed(link.sharing):
        return Decision(False, "programmed", link.guide)
    # Distant cameras share no waveform, and their clips may happen to be of one length.
    is_clip = aligning and (not link.one_length or (link.unbroken and not near))
    if link.basis == "pattern" and not link.sharing.proven and not is_clip:
        return Decision(False, "no_waveform", link.guide)
    if near and link.one_length and not (aligning or is_in_time(link.sharing)):
        return Decision(False, "unconfirmed", link.guide)
    if link.ways == 1 and may_be_a_leak(link):
        return Decision(False, "leak", link.guide)
    if aligning:
        return Decision(True, "same_event")
    # One length is a hint of one clock, which talkers overrule by hearing each other from beyond any room.
    # Files of unequal length may be of one take too, and so get the benefit of a large room.
    in_a_room = link.farthest < 2 * ACROSS_A_ROOM_SECONDS
    if not (near and (in_a_room or link.ways != 2) if link.one_length else in_a_room and link.unbroken):
        return Decision(True, "other_clock")
    return None
