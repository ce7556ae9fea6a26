"""Which tracks are on another clock, and are placed before anything else is measured."""

from collections.abc import Sequence
from dataclasses import dataclass

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.placement import components
from dsp.alignment.sharing import ACROSS_A_ROOM_SECONDS
from dsp.bleed.hearing import LATEST_SECONDS
from dsp.operations.steps.evidence import Pairing, Wishes
from dsp.operations.steps.plan.decisions import Decision, is_in_time, is_programmed


@dataclass(frozen=True)
class Clocks:
    heads: list[int | None]
    """For each track, the first on its clock, whose place it takes. None if it is pinned."""
    verdicts: dict[Pairing, Decision]
    """A pairing that is applied joins two clocks. One that has no verdict lies within a clock."""


def decide_clocks(pairings: Sequence[Pairing], wishes: Wishes) -> Clocks:
    verdicts = {pairing: verdict for pairing in pairings if (verdict := _verdict(pairing, wishes))}
    together = [each.pair for each in pairings if each not in verdicts or not verdicts[each].applied]
    heads = {track: clock[0] for clock in components(wishes.order, together) for track in clock}
    return Clocks(
        [None if each.move == "never" else heads[t] for t, each in enumerate(wishes.tracks)], verdicts
    )


def may_be_a_leak(pairing: Pairing) -> bool:
    """Its delay may be that of a network and a loudspeaker, which can jump, and not of the track."""
    beyond_a_room = pairing.farthest > ACROSS_A_ROOM_SECONDS
    return pairing.farthest < LATEST_SECONDS and (beyond_a_room or not pairing.unbroken)


def _verdict(pairing: Pairing, wishes: Wishes) -> Decision | None:
    """The first rule that fits."""
    guided = wishes.tracks[pairing.guide].guide or wishes.tracks[pairing.track].guide
    aligning, near = wishes.operation == "align", pairing.farthest <= NEAR_SECONDS
    if pairing.basis is None:
        return Decision(False, "unrelated")
    if wishes.tracks[pairing.track].move == "always":
        return Decision(True, "asked")
    if pairing.basis == "timecode":
        return Decision(True, "timecode")
    if guided:
        return Decision(True, "other_clock")
    if (near or pairing.one_length) and is_programmed(pairing.sharing):
        return Decision(False, "programmed", pairing.guide)
    # Distant cameras share no waveform, and their clips may happen to be of one length.
    is_clip = aligning and (not pairing.one_length or (pairing.unbroken and not near))
    if pairing.basis == "pattern" and not pairing.sharing.proven and not is_clip:
        return Decision(False, "no_waveform", pairing.guide)
    if near and pairing.one_length and not (aligning or is_in_time(pairing.sharing)):
        return Decision(False, "unconfirmed", pairing.guide)
    if pairing.ways == 1 and may_be_a_leak(pairing):
        return Decision(False, "leak", pairing.guide)
    if aligning:
        return Decision(True, "same_event")
    # One length is a hint of one clock, which talkers overrule by hearing each other from beyond any room.
    # Files of unequal length may be of one take too, and so get the benefit of a large room.
    in_a_room = pairing.farthest < 2 * ACROSS_A_ROOM_SECONDS
    if not (
        near and (in_a_room or pairing.ways != 2) if pairing.one_length else in_a_room and pairing.unbroken
    ):
        return Decision(True, "other_clock")
    return None
