"""A decision with its reason, and what the rules make of two tracks' sharing."""

from dataclasses import dataclass
from typing import Literal

from dsp.alignment.sharing import ACROSS_A_ROOM_SECONDS, STRONG, Sharing

Reason = Literal[
    "asked",
    "not_asked",
    "pinned",
    "reference",
    "unrelated",
    "no_waveform",
    "programmed",
    "unconfirmed",
    "other_clock",
    "same_event",
    "timecode",
    "leak",
    "copy",
    "echo",
    "in_time",
    "own_source",
    "contested",
    "centre",
    "conversation",
    "no_conversation",
    "no_bleed",
    "same_sounds",
    "same_room",
    "nothing_cancels",
    "talker",
    "bed",
    "background",
    "no_speech",
]

_ALIKE = 0.3  # a spaced pair is over this, and microphones with a source of their own each are under 0.25
_PLAYED, _SEQUENCED = 0.1, 0.35  # players repeat by under 0.03, and samples on a grid by 0.3 to 0.6
_IN_TIME = 0.25  # reverberation alone puts about half of a copy beyond a room's distances


@dataclass(frozen=True)
class Decision:
    applied: bool
    reason: Reason
    partner: int | None = None
    """The track that the reason is about."""
    delay: float | None = None
    """Seconds to take out, if not those by which it was timed."""


def is_programmed(sharing: Sharing) -> bool:
    """Their phase holds only because each repeats itself exactly: they would fit as well a bar later."""
    return sharing.repeating > min(max(sharing.likeness, _PLAYED), _SEQUENCED)


def shares_waveform(sharing: Sharing) -> bool:
    return sharing.proven and not is_programmed(sharing)


def is_alike(sharing: Sharing) -> bool:
    """Both hear the same sounds, all over the spectrum."""
    return shares_waveform(sharing) and (sharing.likeness > _ALIKE or sharing.strength > STRONG)


def is_in_time(sharing: Sharing) -> bool:
    return abs(sharing.delay) < ACROSS_A_ROOM_SECONDS or sharing.in_time > _IN_TIME
