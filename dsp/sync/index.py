"""Finding short probes of one pattern in all the others, at a cost that hardly grows with their length.

Pairs of landmarks are hashed by their two frequencies and their distance, as in Wang's "An
industrial-strength audio search algorithm". Across a room only a few pairs in a hundred survive, so their
votes merely name candidates, and the whole patterns decide.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.course import Values
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.sync.patterns import BINS, Cells, Pattern, agreement, chance_and_most, clarity_of

PROBE = 300
"""Frames: 3 s is enough under noise as loud as the sound, and too short for drift to blur."""

_REACH, _DISTANCE_STEP = 48, 3  # frames between the landmarks of a pair, and how finely that is told
_DISTANCES = _REACH // _DISTANCE_STEP
_KEYS = BINS * BINS * _DISTANCES
_MOST_ENTRIES = 192  # of one key. Beyond this, which takes many hours or a loop, only some of them vote
_VOTE_STEP = 4  # frames that share a count of votes
_CANDIDATES = 24
_LEAST_CLARITY = 5.5  # chance reaches this about once in an hour of probes
_GAP = PROBE + 4 * _VOTE_STEP
_PROBES_AT_ONCE = 64

Landmarks = NDArray[np.int64]


class Index:
    """Patterns laid end to end, with room for a probe between them."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        self._tracks = np.array([pattern.track for pattern in patterns])
        self._starts = np.cumsum([2 * _GAP, *(len(pattern.cells) + 2 * _GAP for pattern in patterns)])
        self._cells = np.zeros((self._starts[-1], 2), np.uint64)
        for pattern, start in zip(patterns, self._starts, strict=False):
            self._cells[start : start + len(pattern.cells)] = pattern.cells
        shifted = (
            pattern.landmarks + start * BINS for pattern, start in zip(patterns, self._starts, strict=False)
        )
        self._firsts, self._entries = _sorted_by_key(np.hstack(list(shifted)))

    def hits(self, pattern: Pattern, context: Context) -> Values:
        """Rows of: another track, a frame of that one, the same moment in this pattern, and the clarity."""
        last = max(len(pattern.cells) - PROBE, 0)
        probes = np.array([*range(0, last - PROBE // 4, PROBE), last], np.int64)
        row = int(np.flatnonzero(self._tracks == pattern.track)[0])
        own = int(self._starts[row]) - _GAP, int(self._starts[row + 1]) - _GAP

        def search(some: NDArray[np.int64]) -> Values:
            return _search(
                pattern.cells, pattern.landmarks, some, self._cells, self._firsts, self._entries, own
            )

        batches = [probes[at : at + _PROBES_AT_ONCE] for at in range(0, len(probes), _PROBES_AT_ONCE)]
        theirs, ours, clarities = np.vstack(list(context.map(search, batches))).T
        rows = np.clip(np.searchsorted(self._starts - _GAP, theirs) - 1, 0, len(self._tracks) - 1)
        return np.column_stack([self._tracks[rows], theirs - self._starts[rows], ours, clarities])


@kernel
def _key(first: int, second: int) -> int:
    """Of two landmarks in order, or -1 if they are too far apart."""
    distance = second // BINS - first // BINS
    return (
        -1
        if distance >= _REACH
        else (first % BINS * BINS + second % BINS) * _DISTANCES + distance // _DISTANCE_STEP
    )


@kernel
def _sorted_by_key(landmarks: Landmarks) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """A counting sort: where each key's entries begin, and the frame of each pair."""
    firsts, entries = np.zeros(_KEYS + 2, np.int64), np.zeros(0, np.int32)
    for filling in range(2):
        for a in range(len(landmarks)):
            for b in range(a + 1, len(landmarks)):
                key = _key(landmarks[a], landmarks[b])
                if key < 0:
                    break
                if filling:
                    entries[firsts[key + 1]] = landmarks[a] // BINS
                firsts[key + 2 - filling] += 1
        if not filling:
            for key in range(1, len(firsts)):
                firsts[key] += firsts[key - 1]
            entries = np.empty(firsts[-1], np.int32)
    return firsts, entries


@kernel
def _search(
    cells: Cells,
    landmarks: Landmarks,
    probes: NDArray[np.int64],
    everything: Cells,
    firsts: NDArray[np.int64],
    entries: NDArray[np.int32],
    own: tuple[int, int],
) -> Values:
    """Rows of a frame in the index, the same moment in `cells`, and the clarity of the match."""
    votes, seconded = np.zeros(len(everything) // _VOTE_STEP + 2, np.uint8), np.zeros(1 << 17, np.int64)
    found, count, a = np.zeros((len(probes) * _CANDIDATES, 3)), 0, 0
    for start in probes:
        votes[:] = 0
        listed = 0
        while a > 0 and landmarks[a - 1] >= start * BINS:
            a -= 1
        while a < len(landmarks) and landmarks[a] < (start + PROBE) * BINS:
            into = landmarks[a] // BINS - start
            for b in range(a + 1, len(landmarks) if into >= 0 else 0):
                key = _key(landmarks[a], landmarks[b])
                if key < 0:
                    break
                stride = (firsts[key + 1] - firsts[key]) // _MOST_ENTRIES + 1
                for entry in range(firsts[key] + (a + b) % stride, firsts[key + 1], stride):
                    if not own[0] <= entries[entry] < own[1]:
                        place = (entries[entry] - into) // _VOTE_STEP
                        votes[place] += votes[place] < 255
                        if votes[place] == 2 and listed < len(seconded):
                            seconded[listed] = place
                            listed += 1
            a += 1
        probe = cells[start : start + PROBE]
        for place in _most_voted(votes, seconded[:listed]):
            where, clarity = _checked(probe, everything, place * _VOTE_STEP)
            if clarity > _LEAST_CLARITY:
                found[count, 0], found[count, 1], found[count, 2] = (
                    where + len(probe) / 2,
                    start + len(probe) / 2,
                    clarity,
                )
                count += 1
    return found[:count]


@kernel
def _most_voted(votes: NDArray[np.uint8], places: NDArray[np.int64]) -> NDArray[np.int64]:
    best, scores, count = np.zeros(_CANDIDATES, np.int64), np.zeros(_CANDIDATES, np.int64), 0
    for place in places:
        if votes[place] > votes[place - 1] and votes[place] >= votes[place + 1]:
            score = np.int64(votes[place]) + np.int64(max(votes[place - 1], votes[place + 1]))
            if score > scores[-1]:
                rank = min(count, _CANDIDATES - 1)
                while rank > 0 and scores[rank - 1] < score:
                    best[rank], scores[rank] = best[rank - 1], scores[rank - 1]
                    rank -= 1
                best[rank], scores[rank], count = place, score, min(count + 1, _CANDIDATES)
    return best[:count]


@kernel
def _checked(probe: Cells, everything: Cells, near: int) -> tuple[float, float]:
    """Where around this frame the probe fits best, and how clearly."""
    ours, theirs = probe.reshape(probe.size), everything.reshape(everything.size)
    scores, best = np.zeros(3 * _VOTE_STEP), 1
    for step in range(len(scores)):
        at = 2 * (near - _VOTE_STEP + step)
        scores[step] = agreement(ours, theirs[at : at + len(ours)])
        if 0 < step < len(scores) - 1 and scores[step] > scores[best]:
            best = step
    before, top, after = scores[best - 1], scores[best], scores[best + 1]
    if top < max(before, after):
        return 0.0, 0.0
    frame = near - _VOTE_STEP + best
    chance = chance_and_most(probe, everything[frame : frame + len(probe)])[0]
    return frame + (before - after) / (2 * (before - 2 * top + after) - 1e-9), clarity_of(top, chance)
