"""What is known of where each track belongs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from dsp.alignment.confidence import Basis
from dsp.alignment.course import Course
from dsp.alignment.pieces import Piece, Pieces, chained

DoubtKind = Literal["ambiguous", "brief", "unconfirmed", "beyond_limit"]
"""A part fits in several places; it is all that matches; it matches nothing; or it matches too far out."""

_BY_EXACTNESS: list[Basis | None] = [None, "waveform", "onset", "pattern", "timecode"]


@dataclass(frozen=True)
class Placement:
    reference: int
    """The track that this one is timed against: itself if none."""
    pieces: Pieces = (Piece(),)
    confidence: float = 0.0
    related: bool = False
    """Its place against another track is known, or another's against it."""
    basis: Basis | None = None
    precision: float = 0.0
    """By how many seconds the place may be off."""
    other_delay: float | None = None
    """How many samples later than the course another of its sounds arrives, if one has a delay of its own."""
    strength: float = 0.0
    """How much of it is a copy of the track that it was matched with, from 0 to 1."""
    leak: bool = False
    """All that it shares with that track is faint in one of the two, beside a sound of that one's own."""

    @property
    def course(self) -> Course:
        """Of the first piece."""
        return self.pieces[0].course

    @property
    def is_whole(self) -> bool:
        return len(self.pieces) == 1

    @property
    def is_identity(self) -> bool:
        return self.is_whole and self.course.is_identity

    def farthest(self, frames: int) -> float:
        """The most, in samples, by which it moves any part of a track of this length."""
        return max(
            float(abs(piece.course.at([*piece.on_reference(frames), *piece.course.knots])).max())
            for piece in self.pieces
        )

    def through(self, above: "Placement", frames: int) -> "Placement":
        """Against the reference of `above`, which places this one's. The track is `frames` long."""
        return replace(
            self,
            reference=above.reference,
            pieces=chained(above.pieces, self.pieces, frames),
            confidence=min(self.confidence, above.confidence) if self.basis else above.confidence,
            related=True,
            basis=least_exact([self.basis, above.basis]),
            precision=self.precision + above.precision,
            other_delay=self.other_delay or above.other_delay,
            strength=self.strength if self.basis else above.strength,
            leak=self.leak or above.leak,
        )


@dataclass(frozen=True)
class Doubt:
    """Something about a part of a track that its placement does not show."""

    track: int
    kind: DoubtKind
    start: float
    """In samples of the track."""
    stop: float
    other: int
    """The track on whose clock `places` are."""
    places: tuple[float, ...] = ()
    """Where `start` would lie, in samples."""


@dataclass(frozen=True)
class Join:
    """A match by which a track was timed against a guide."""

    guide: int
    track: int
    found: Placement
    """Only what it says of the match counts. Where the two lie is in their own placements."""

    @property
    def pair(self) -> tuple[int, int]:
        return self.guide, self.track


@dataclass(frozen=True)
class Alignment:
    placements: list[Placement]
    doubts: list[Doubt] = field(default_factory=list)
    reference: int = 0
    """The job's own. Tracks that share nothing with it may have others."""
    joins: list[Join] = field(default_factory=list)
    """They form no loop, and are the strongest that there are."""


def least_exact(bases: Iterable[Basis | None]) -> Basis | None:
    return max(bases, key=_BY_EXACTNESS.index)


def in_one(tracks: Iterable[int], sets: Iterable[Sequence[int]]) -> bool:
    return any(map(set(tracks).issubset, sets))


def components(order: Sequence[int], links: Iterable[Sequence[int]]) -> list[list[int]]:
    """The sets of tracks that links join, lone ones too. They, and the tracks in each, keep this order."""
    groups = {track: {track} for track in order}
    for first, *others in links:
        for other in others:
            if groups[other] is not groups[first]:
                groups[first] |= groups[other]
                groups.update(dict.fromkeys(groups[other], groups[first]))
    found: dict[int, list[int]] = {}
    for track in order:
        found.setdefault(id(groups[track]), []).append(track)
    return list(found.values())
