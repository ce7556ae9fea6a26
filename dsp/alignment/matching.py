"""Whether two whitened tracks hold the same sound, and exactly where.

Once the changes of their delay are taken out, the delay itself is the correlation's best peak. Only a held
note and a single hit have none. See "How it works" in docs/align.md.
"""

from dataclasses import replace

import numpy as np

from dsp.alignment.confidence import Match, confidence_of, read_peak
from dsp.alignment.correlation import SAME_DELAY
from dsp.alignment.course import Course
from dsp.alignment.delay import Account
from dsp.alignment.leaks import is_leak
from dsp.alignment.onsets import attack_polarity, lone_onset
from dsp.alignment.periodic import best_copy
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Placement
from dsp.alignment.refining import block_centres, refine
from dsp.alignment.whitening import Whitened
from dsp.core.context import Context

NEAR_SECONDS = 0.15
"""Delays up to this are sought in the waveforms; longer ones in the patterns of dsp.sync."""

COPY = 0.25
"""Two recordings this alike are no close and distant pair."""

_SURE_COPY = 2.0  # how many times more a held note's next best delay must leave unexplained
_NOTE_CLARITY = 6  # standard deviations: a lower peak is chance, and no held note
_NOTE_COPY = 0.8  # the coefficient from which two held notes are one
_SAME_HIT_SECONDS = 0.05  # 17 m
LEAST_HIT_STRENGTH = 0.06  # two microphones at one drum have at least this in common
HIT_CONFIDENCE = 0.6  # just sure: one onset cannot prove that it is the same hit
ONSET_SECONDS = 0.0005  # how well one onset times a hit


def judge(first: Whitened, second: Whitened, account: Account) -> Match:
    match = read_peak(account)
    if not match.sure and match.strength > _NOTE_CLARITY * match.correlation.chance:
        match = _as_held_note(first, second, match)
    if not match.sure and match.strength > LEAST_HIT_STRENGTH:
        match = _as_single_hit(first, second, match)
    return match


def finish(first: Whitened, second: Whitened, match: Match, context: Context) -> Placement:
    """The second track against the first, as track 0: in their own samples, and as exact as they allow."""
    pieces = [replace(piece.scaled(first.step), confidence=match.confidence) for piece in match.pieces]
    precision = ONSET_SECONDS
    if match.basis == "waveform":
        pieces = [replace(piece, course=_refined(first, second, match, piece, context)) for piece in pieces]
        precision = abs(match.other_delay or 0) / first.rate or 1 / first.mono.rate
    return Placement(
        0,
        tuple(pieces),
        match.confidence,
        related=True,
        basis=match.basis,
        precision=float(precision),
        other_delay=match.other_delay and float(match.other_delay * first.step),
        strength=float(match.strength),
        leak=match.basis == "waveform" and is_leak(first, second, match),
    )


def _refined(first: Whitened, second: Whitened, match: Match, piece: Piece, context: Context) -> Course:
    correlation, (start, stop) = match.correlation, np.divide(piece.on_reference(), first.step)
    if not (inside := (correlation.centres > start) & (correlation.centres < stop)).any():
        return piece.course
    centres = block_centres(correlation.centres[inside], np.abs(correlation.shares[inside])) * first.step
    slack = SAME_DELAY * first.step * (len(match.pieces) == 1)
    return refine(first.mono, second.mono, piece.course, centres, slack, match.strength > COPY, context)


def _as_held_note(first: Whitened, second: Whitened, match: Match) -> Match:
    peak, lead = best_copy(first, second.plain, (0, min(first.plain.frames, second.plain.frames)))
    if abs(peak.height) < _NOTE_COPY or lead < _SURE_COPY:
        return match
    piece = Piece(Course(peak.lag, polarity=1 if peak.height > 0 else -1))
    return Match((piece,), match.correlation, confidence_of(lead, _SURE_COPY))


def _as_single_hit(first: Whitened, second: Whitened, match: Match) -> Match:
    early, late = lone_onset(first.mono), lone_onset(second.mono)
    if early is None or late is None or abs(late - early) > _SAME_HIT_SECONDS * first.mono.rate:
        return match
    # Two cuts from the middle of a dying note also start at once, but nothing quiet comes before.
    if max(early, late) < 2 * ONSET_SECONDS * first.mono.rate:
        return match
    polarity = attack_polarity(first.mono, second.mono, (early, late))
    piece = Piece(Course((late - early) / first.step, polarity=polarity))
    return Match((piece,), match.correlation, HIT_CONFIDENCE, "onset")
