"""Which buses are talkers, which are a bed under them, and which are left at their level."""

from collections.abc import Sequence
from dataclasses import dataclass

from dsp.bleed.study import Role, role_of
from dsp.operations.steps.plan.decisions import Decision

_LEAST_SECONDS = 1  # of a voice, for its level to be known
_SUNG = 0.2  # talkers hold up to 0.15 of their voice for a syllable, and most singers 0.2 to 0.4
_BAND = 1.5  # other buses at once, on average. A talker has one bed


@dataclass(frozen=True)
class Bus:
    """Tracks that take one gain, because they hear the same sounds."""

    role: Role = "auto"
    sounds: bool = True
    """It holds more than steady noise."""
    voice_seconds: float = 0
    voice_share: float = 0
    held: float = 0
    alongside: tuple[float, ...] = ()
    """For each bus, the share of this one's voice during which it sounds."""
    overhears: bool = False
    """It hears talkers who have microphones of their own, as a room microphone does."""


def decide_levels(buses: Sequence[Bus]) -> list[Decision]:
    voiced = [role_of(each.role, each.voice_share) == "speech" for each in buses]

    def talks(index: int, bus: Bus) -> bool:
        playing = sum(share for share, is_voice in zip(bus.alongside, voiced, strict=False) if not is_voice)
        spoken = bus.role == "speech" or (bus.held < _SUNG and playing < _BAND and not bus.overhears)
        return voiced[index] and bus.voice_seconds >= _LEAST_SECONDS and spoken

    talkers = [talks(*each) for each in enumerate(buses)]

    def decision(index: int, bus: Bus) -> Decision:
        if talkers[index]:
            return Decision(True, "talker")
        if not any(talkers):
            return Decision(False, "no_speech")
        brief = voiced[index] and bus.voice_seconds < _LEAST_SECONDS
        is_bed = bus.role == "music" or (bus.sounds and not bus.overhears and not brief)
        return Decision(True, "bed") if is_bed else Decision(False, "background")

    return [decision(*each) for each in enumerate(buses)]
