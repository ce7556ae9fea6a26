"""Which tracks move against others of their own clock. A copy does, and a player does not."""

from collections.abc import Collection, Iterator

from dsp.alignment.placement import components
from dsp.operations.steps.evidence import Evidence, Pairing, Wishes
from dsp.operations.steps.plan.clocks import Clocks
from dsp.operations.steps.plan.decisions import Decision, Reason, is_alike, is_in_time, shares_waveform

_MOSTLY = 0.8  # of a track's power, or of its whitened waveform
_HALF = 0.5
_CENTRED = 0.05  # a mere delayed copy gives 0.03 at most
_INAUDIBLE_SECONDS = 4e-6  # it costs 0.3 dB at 20 kHz
_UNFELT_SECONDS = 0.005  # a player who is moved by less keeps their groove
_REPAIRABLE_SECONDS = 0.012  # up to this, a repair serves several sources better than a move that suits one
# A pair's figures leave out the room and the other sources, so overheads reach a share of only a third, and
# a likeness of a tenth. A guitar that is faint in them stays under a tenth and a fiftieth.
_MUCH, _BROAD = 0.25, 0.05


def decide_moves(
    evidence: Evidence, wishes: Wishes, clocks: Clocks, cleaned: Collection[int]
) -> list[Decision]:
    """`cleaned` are the tracks whose bleed is taken out."""
    moves = [Decision(False, "unrelated")] * len(wishes.tracks)
    for pairing in evidence.pairings:
        moves[pairing.guide] = Decision(False, "reference" if pairing.basis else "unrelated")
    for pair, sharing in sorted(evidence.sharing.items(), key=lambda each: each[1].likeness):
        for track, partner in (pair, pair[::-1]) if shares_waveform(sharing) else ():
            moves[track] = Decision(False, "conversation" if track in cleaned else "own_source", partner)
    moves[wishes.order[0]] = Decision(False, "reference")
    copies, placed = [], {}
    for pairing in evidence.pairings:
        verdict = clocks.verdicts.get(pairing)
        if verdict and verdict.applied:
            placed[clocks.heads[pairing.track]] = verdict
        elif verdict:
            moves[pairing.track] = verdict
        elif reason := _to_stay(pairing, evidence, wishes, cleaned):
            moves[pairing.track] = Decision(False, reason, pairing.guide)
        else:
            copies.append(pairing)
    for track, head in enumerate(clocks.heads):
        moves[track] = Decision(False, "pinned") if head is None else placed.get(head, moves[track])
    sets = components(wishes.order, [pairing.pair for pairing in copies])
    for tracks in (each for each in sets if len(each) > 1):
        leader = _leader(tracks, copies, wishes, cleaned)
        if not moves[leader].applied:
            moves[leader] = Decision(False, "reference")
        for track in set(tracks) - {leader, *cleaned}:
            moves[track] = Decision(True, "copy", leader)
    if wishes.operation == "mix":
        for track, echo in _echoes(evidence, wishes, sets, cleaned):
            moves[track] = echo if moves[track].reason != "copy" else moves[track]
    return moves


def _to_stay(pairing: Pairing, evidence: Evidence, wishes: Wishes, cleaned: Collection[int]) -> Reason | None:
    """Why a pairing within one clock moves nothing. None if it joins a copy to its source."""
    sharing, pair = pairing.sharing, pairing.pair
    if any(wishes.tracks[track].move == "never" for track in pair if track != wishes.order[0]):
        return "pinned"
    if all(track in cleaned for track in pair):
        return "conversation"
    if wishes.operation == "debleed":
        return "not_asked"
    mostly_a_copy = pairing.strength > _HALF or min(sharing.shares) > _MOSTLY
    if not (is_alike(sharing) or pairing.basis == "onset" or mostly_a_copy):
        return "own_source" if sharing.proven else "no_waveform"
    # A leak can fill all of a track's pauses, and still be next to none of its power.
    if pairing.ways == 1 or (sharing.proven and pairing.basis != "onset" and max(sharing.shares) < _MUCH):
        return "own_source"
    if wishes.operation == "downmix":
        standing = evidence.sharing.get((min(pair), max(pair)), sharing)
        if standing.centred > _CENTRED and pairing.farthest > _INAUDIBLE_SECONDS:
            return "centre"
        if pairing.strength < _MOSTLY:
            return "own_source"
    if pairing.other_delay is not None and pairing.unbroken:
        helps_both = abs(pairing.other_delay - pairing.delay) < abs(pairing.other_delay)
        if pairing.farthest < _REPAIRABLE_SECONDS or not helps_both:
            return "contested"
    least = pairing.precision if pairing.basis == "pattern" else _INAUDIBLE_SECONDS
    return None if pairing.inverted or pairing.farthest > least else "in_time"


def _leader(tracks: list[int], copies: list[Pairing], wishes: Wishes, cleaned: Collection[int]) -> int:
    """The first, unless to follow it would make a player late for the others. Then the earliest."""
    for track in tracks:
        if wishes.tracks[track].fixed or wishes.tracks[track].move == "never" or track in cleaned:
            return track
    arrivals = {tracks[0]: 0.0}
    for _ in tracks:
        for pairing in copies:
            for known, other, way in ((pairing.guide, pairing.track, 1), (pairing.track, pairing.guide, -1)):
                if known in arrivals:
                    arrivals.setdefault(other, arrivals[known] + way * pairing.delay)
    earliest = min(arrivals, key=arrivals.__getitem__)
    accompanied = any(each.heard and track not in tracks for track, each in enumerate(wishes.tracks))
    return earliest if accompanied and arrivals[earliest] < -_UNFELT_SECONDS else tracks[0]


def _echoes(
    evidence: Evidence, wishes: Wishes, copies: list[list[int]], cleaned: Collection[int]
) -> Iterator[tuple[int, Decision]]:
    """Tracks that are in time with no source, and hold much of one a long way late, as overheads may."""
    pairs = {pair: each for pair, each in evidence.sharing.items() if shares_waveform(each)}
    sources: dict[int, tuple[float, int, float]] = {}
    # A long delay hides some of what two tracks share as they stand.
    timed = {(pairing.track, pairing.guide): pairing.sharing.shares[1] for pairing in evidence.pairings}
    for (first, second), each in pairs.items():
        late, early = (second, first) if each.delay > 0 else (first, second)
        share = max(each.shares[late == second], timed.get((late, early), 0))
        if not is_in_time(each) and share > _MUCH and each.likeness > _BROAD:
            sources[late] = max(sources.get(late, (0, 0, 0)), (share, early, abs(each.delay)))
    for body in components(
        wishes.order, [*copies, *(pair for pair, each in pairs.items() if is_in_time(each))]
    ):
        free = (
            wishes.tracks[t].move == "auto" and not wishes.tracks[t].fixed and t not in cleaned for t in body
        )
        if all(free) and all(track in sources and sources[track][1] not in body for track in body):
            _, source, delay = max(sources[track] for track in body)
            yield from ((track, Decision(True, "echo", source, delay)) for track in body)
