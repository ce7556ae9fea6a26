"""Which tracks are repaired where they cancel, and how."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dsp.alignment.placement import components
from dsp.alignment.sharing import Sharing
from dsp.operations.steps.evidence import Evidence, Pair, Wishes
from dsp.operations.steps.plan.decisions import Decision, Reason, is_alike, is_in_time, shares_waveform

LOSS_DB = 1.75
"""`analyze` fails a loss of 3 dB, and a note at a band's edge reads a decibel apart on other meters."""


@dataclass(frozen=True)
class Repairs:
    blends: list[list[int]]
    """Tracks that hear the same sounds. They are brought into phase from moment to moment."""
    rooms: list[list[int]]
    """Tracks that hear something of each other. Their phase is turned for good, in the bands that cancel."""
    sharing: dict[Pair, Sharing]
    """Of the pairs in either, once they are moved."""
    decisions: list[Decision]
    """One that is applied allows a repair. Whether anything cancels shows only once tracks are moved."""


def decide_repairs(
    evidence: Evidence, wishes: Wishes, moves: Sequence[Decision], cleaned: Collection[int]
) -> Repairs:
    tracks = wishes.tracks
    leaders = [each.partner if each.reason == "copy" else track for track, each in enumerate(moves)]
    timed = {(min(each.guide, each.track), max(each.guide, each.track)): each for each in evidence.pairings}
    sharing, blended, passed = dict[Pair, Sharing](), [], []
    for (first, second), each in evidence.sharing.items():
        if not (tracks[first].repair and tracks[second].repair) or {first, second} <= set(cleaned):
            continue
        copies, pairing = leaders[first] == leaders[second], timed.get((first, second))
        each = pairing.sharing if copies and pairing else each
        if wishes.operation == "downmix":
            # Channels of one programme belong together, so a loss is evidence enough.
            blend, all_pass = shares_waveform(each) or copies or evidence.loss_db > LOSS_DB, False
        else:
            all_pass = shares_waveform(each) or copies or bool(pairing and pairing.basis == "onset")
            # A blend treats each side by itself, which would change a stereo track's width.
            blend = (
                is_alike(each) and (copies or is_in_time(each)) and tracks[first].mono and tracks[second].mono
            )
        blended += [(first, second)] * blend
        passed += [(first, second)] * all_pass
        sharing |= {(first, second): each} if blend or all_pass else {}
    blends, rooms = (
        [each for each in components(wishes.order, pairs) if each[1:]] for pairs in (blended, passed)
    )

    def decision(track: int) -> Decision:
        if any(track in each for each in blends):
            return Decision(True, "same_sounds")
        if any(track in each for each in rooms):
            return Decision(True, "same_room")
        programmed = any(track in pair and each.proven for pair, each in evidence.sharing.items())
        reason: Reason = "conversation" if track in cleaned else "programmed" if programmed else "unrelated"
        return Decision(False, reason if tracks[track].repair else "not_asked")

    return Repairs(blends, rooms, sharing, [*map(decision, range(len(tracks)))])
