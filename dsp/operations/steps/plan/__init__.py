"""What is done to each track, from the evidence alone. The plain sum is the default.

docs/decisions.md has these rules as a table.
"""

from dataclasses import dataclass

from dsp.bleed.study import Leak
from dsp.operations.steps.evidence import Evidence, Wishes
from dsp.operations.steps.plan.clocks import Clocks, decide_clocks
from dsp.operations.steps.plan.conversation import in_conversation
from dsp.operations.steps.plan.decisions import Decision
from dsp.operations.steps.plan.moves import decide_moves
from dsp.operations.steps.plan.repairs import Repairs, decide_repairs


@dataclass(frozen=True)
class Plan:
    clocks: Clocks
    moves: list[Decision]
    """Each track's. One that is applied without a `partner` only places the track's clock."""
    leaks: list[Leak]
    """Those that are taken out."""
    bleeds: list[Decision]
    repairs: Repairs


def decide(evidence: Evidence, wishes: Wishes) -> Plan:
    clocks, leaks = decide_clocks(evidence.pairings, wishes), _leaks(evidence, wishes)
    cleaned = {track for leak in leaks for track in (leak.source, leak.mic)}
    leaking = {track for leak in evidence.leaks for track in (leak.source, leak.mic)}

    def bleed(track: int) -> Decision:
        if track in cleaned:
            return Decision(True, "conversation" if wishes.bleed == "auto" else "asked")
        if wishes.bleed == "keep":
            return Decision(False, "not_asked")
        return Decision(False, "no_conversation" if track in leaking else "no_bleed")

    moves = decide_moves(evidence, wishes, clocks, cleaned)
    repairs = decide_repairs(evidence, wishes, moves, cleaned)
    return Plan(clocks, moves, leaks, [*map(bleed, range(len(wishes.tracks)))], repairs)


def _leaks(evidence: Evidence, wishes: Wishes) -> list[Leak]:
    if wishes.bleed != "auto":
        return list(evidence.leaks) if wishes.bleed == "remove" else []
    return in_conversation(evidence.voices, evidence.leaks, [track.role for track in wishes.tracks])
