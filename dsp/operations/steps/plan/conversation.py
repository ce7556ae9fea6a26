"""Which bleed a mix takes out unasked: that between voices in conversation.

Bleed is the point of overheads, a spaced pair or a stereo mix, and players and singers are often recorded for
it, so each test errs towards keeping it.
"""

from collections.abc import Sequence

from dsp.bleed.study import CLEAR_DB, TAKING_TURNS, Leak, Role, role_of

_MOST = 0.5
_PANNED = 0.6
# A copy this exact has no room in it. If it is also this loud, to bring it into phase is the more faithful.
_DRY, _DRY_DB = 0.8, 10


def in_conversation(
    voices: Sequence[float | None], leaks: Sequence[Leak], roles: Sequence[Role]
) -> list[Leak]:
    talkers = {track for track, voice in enumerate(voices) if role_of(roles[track], voice) == "speech"}
    in_room = {track for leak in leaks for track in (leak.source, leak.mic)}
    between = {(leak.source, leak.mic): leak for leak in leaks if {leak.source, leak.mic} <= talkers}
    seated, unpanned = set[int](), []
    for (source, mic), leak in between.items():
        back = between.get((mic, source))
        if back and min(leak.in_phase, back.in_phase) > _PANNED:
            continue
        unpanned.append(leak)
        named = roles[source] == roles[mic] == "speech"
        if not named and _accompanied(leak, talkers, in_room):
            continue
        # A voice that runs one way comes from a loudspeaker or headphones, however loud it is.
        if leak.one_way or (_close(leak, back or leak) and (named or leak.overlap < TAKING_TURNS)):
            seated |= {source, mic}
    # Two who sit close together at a larger table lose their bleed as the others do.
    return [leak for leak in unpanned if {leak.source, leak.mic} <= seated]


def _accompanied(leak: Leak, talkers: set[int], in_room: set[int]) -> bool:
    """Something else plays along in the room, or the voices are not most of what sounds. A bed is neither."""
    rest = {track: share for track, share in enumerate(leak.alongside) if track not in talkers}
    return sum(rest.get(track, 0) for track in in_room) > _MOST or sum(rest.values()) > len(talkers) - _MOST


def _close(leak: Leak, back: Leak) -> bool:
    return leak.separation_db >= (_DRY_DB if min(leak.coherence, back.coherence) > _DRY else CLEAR_DB)
