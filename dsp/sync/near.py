"""What the waveforms say of tracks as they stand, within 150 ms of each other.

All pairs are screened on a few loud seconds. Only as many as can join the tracks then get a close look. See
"How it works" in docs/align.md.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.confidence import Match
from dsp.alignment.correlation import REACH, SEGMENT, Correlation, Pair, correlate, loudest_segments
from dsp.alignment.course import Values
from dsp.alignment.delay import Account, delay_over_time
from dsp.alignment.exact import Fit, PlacedMono, joined
from dsp.alignment.matching import LEAST_HIT_STRENGTH, finish, judge
from dsp.alignment.pieces import TAKE_SECONDS, Piece
from dsp.alignment.placement import Placement, components, in_one
from dsp.alignment.whitening import Whitened, whiten
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.sync.links import Tie

_SCREENED = 16, 48  # segments of each pair: at least, and at most for each track in all
_LOOKS = 2  # at each track; one spare, in case the best is a false match
_PROMISING = 5.0  # standard deviations, which chance reaches in one pair of some hundreds
_BLEED = 0.15  # tracks of one clock that share less are not followed over time
_STRONG_ENOUGH = 0.5  # a stronger match times a track no better
_SOUNDING = 0.01  # of a track's mean energy
_LOST_SEGMENTS = 3  # in a row; fewer may be a cough or a door
_HELD_COPY = (
    0.8  # a segment's coefficient. A held note has no clear peak, but at the right lag it reaches this
)


@dataclass(frozen=True)
class Near:
    whitened: dict[int, Whitened]
    limit: float
    """The longest delay to use, in seconds."""
    clocks: Sequence[Sequence[int]]
    matches: dict[Pair, Match] = field(default_factory=dict)
    standing: dict[Pair, Correlation] = field(default_factory=dict)
    """The segments of the same pairs, as they stand."""

    @classmethod
    def of(
        cls,
        tracks: Sequence[Signal],
        pairs: Sequence[Pair],
        clocks: Sequence[Sequence[int]],
        pinned: Collection[int],
        limit: float,
        context: Context,
    ) -> "Near":
        involved = list(dict.fromkeys(track for pair in pairs for track in pair))
        near, families = cls({}, limit, clocks), components(involved, pairs)
        for index, track in enumerate(involved):
            near.whitened[track] = whiten(tracks[track], context.part(0, 0.5).share(index, len(involved)))
        for index, family in enumerate(families):
            step = context.part(0.5, 1).share(index, len(families))
            near._match(family, [pair for pair in pairs if pair[0] in family], pinned, step)
        return near

    @property
    def ties(self) -> list[Tie]:
        """One for each pair whose delay is known, and within the limit. A single hit weighs least."""
        return [
            Tie(
                pair,
                min(match.strength, _STRONG_ENOUGH) - (match.basis == "onset"),
                partial(self._measured, pair),
            )
            for pair, match in self.matches.items()
            if match.sure and self._least_delay(pair, match) <= self.limit
        ]

    def clear_samples(self, pair: Pair) -> float:
        """About how much of a pair clearly matches as it stands."""
        return int(self.standing[pair].clear.sum()) * SEGMENT * self.whitened[pair[0]].step

    def holds_throughout(self, pair: Pair) -> bool:
        """The tracks match wherever there is sound in either, so nothing is to be found further out."""
        if self.matches[pair].basis == "onset":
            return True
        correlation, whitened = self.standing[pair], [self.whitened[track] for track in pair]
        shorter, longer = sorted(each.white.frames for each in whitened)
        if longer > 2 * shorter > 2 * TAKE_SECONDS * whitened[0].rate:
            return False  # there is room for another take
        starts = (correlation.centres - SEGMENT / 2).astype(int)
        energies = np.array([each.energy(starts, SEGMENT) for each in whitened])
        sounding = (energies > _SOUNDING * energies.mean(axis=1, keepdims=True)).any(axis=0)
        overlapping = correlation.centres < shorter
        matching = correlation.clear | (correlation.on_peak & (np.abs(correlation.coefficients) > _HELD_COPY))
        # After a dropout the match does not come back, so fewer lost segments count at the ends.
        lost = np.hstack([True, ~matching[sounding & overlapping], True])
        return not (np.convolve(lost, np.ones(_LOST_SEGMENTS)) == _LOST_SEGMENTS).any()

    def _match(
        self, family: Sequence[int], pairs: Sequence[Pair], pinned: Collection[int], context: Context
    ) -> None:
        def loudness(starts: NDArray[np.int64], length: int) -> Values:
            energies = np.array([self.whitened[track].energy(starts, length) for track in family])
            return np.asarray(np.sqrt(energies / (energies.max(axis=1, keepdims=True) + 1e-30)).sum(axis=0))

        whites = {track: self.whitened[track].white for track in family}
        overlap, longest = sorted(white.frames for white in whites.values())[-2:]
        most = max(_SCREENED[0], _SCREENED[1] * len(family) // len(pairs))
        most = most if pairs[1:] else 1  # a lone pair gets its close look anyway
        starts = loudest_segments((0, min(overlap + REACH, longest)), most, loudness)
        screened, promise = correlate(whites, pairs, starts, context.part(0, 0.3)), dict[Pair, float]()
        for pair, each in screened.items():
            height = np.abs(each.total).max()
            if (
                len(pairs) == 1
                or height > min(_PROMISING * each.noise, LEAST_HIT_STRENGTH)
                or each.clear.sum() > 1
            ):
                promise[pair] = min(max(float(np.abs(each.shares) @ each.clear), height), _STRONG_ENOUGH)
        # Among equals, the earlier track is the guide, so that chains stay short.
        failures, joins = Counter[int](), list[Pair]()
        for pair in sorted(promise, key=lambda pair: -promise[pair]):
            if in_one(pair, components(family, joins)) or min(failures[track] for track in pair) >= _LOOKS:
                continue
            first, second = (self.whitened[track] for track in pair)
            account, self.standing[pair] = Account((Piece(),), screened[pair]), screened[pair]
            if promise[pair] > _BLEED or len(pairs) == 1 or not in_one(pair, self.clocks):
                step = context.part(0.3, 1).share(min(len(self.matches), len(family) - 1), len(family))
                account, self.standing[pair] = delay_over_time(first, second, step)
            match = self.matches[pair] = judge(first, second, account)
            if not match.sure:
                failures.update(pair)
            elif match.basis == "waveform" and not set(pair) & set(pinned):
                joins.append(pair)

    def _least_delay(self, pair: Pair, match: Match) -> float:
        """In seconds. A delay right at the user's limit is not yet refined, and must pass."""
        first = self.whitened[pair[0]]
        ends = match.pieces[0].course.at([0, first.white.frames])
        return float(abs(np.clip(0, ends.min(), ends.max())) - 0.1) / first.rate

    def _measured(self, pair: Pair, context: Context) -> Placement:
        match, (first, second) = self.matches[pair], (self.whitened[track] for track in pair)
        found, lag = finish(first, second, match, context), match.correlation.peaks[0].lag
        sides = PlacedMono(first.mono), PlacedMono(second.mono)
        return joined(
            [Fit(piece, *sides, found, match.correlation, lag) for piece in found.pieces], context.part(1, 1)
        )
