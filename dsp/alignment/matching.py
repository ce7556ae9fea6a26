"""Whether two whitened tracks hold the same sound, and along what course.

A fixed delay comes first. Drift, a moving source, a short shared passage, a held note and a single hit are
tried in turn, and each is taken only if it explains clearly more. See "How it works" in docs/align.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsp.alignment.confidence import SURE_CLARITY, Match, confidence_of, read_peak
from dsp.alignment.correlation import SAME_DELAY, Correlation, correlate
from dsp.alignment.course import Course
from dsp.alignment.drift import CLEAR_SEGMENT, fit_line
from dsp.alignment.leaks import is_leak
from dsp.alignment.onsets import attack_polarity, lone_onset
from dsp.alignment.periodic import best_copy
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Placement
from dsp.alignment.refining import block_centres, refine
from dsp.alignment.retiming import ROUGH_TAPS, retimed
from dsp.alignment.tracking import REACH, follow
from dsp.alignment.whitening import Whitened
from dsp.core.context import Context

NEAR_SECONDS = 0.15
"""Delays up to this are sought in the waveforms; longer ones in the patterns of dsp.sync."""

REPAIRABLE_SECONDS = 0.012
"""Up to this, repairing bins serves several sources better than a move that suits one of them."""

_SURE_COPY = 2.0  # how many times more a held note's next best delay must leave unexplained
_NOTE_CLARITY = 6  # standard deviations: a lower peak is chance, and no held note
_NOTE_COPY = 0.8  # the coefficient from which two held notes are one
_SAME_HIT_SECONDS = 0.05  # 17 m
_QUIET_BEFORE_SECONDS = 0.001
_LEAST_HIT_STRENGTH = 0.06  # two microphones at one drum have at least this in common
_HIT_CONFIDENCE = 0.6  # just sure: one onset cannot prove that it is the same hit
_ONSET_SECONDS = 0.0005  # how well one onset times a hit
_MOST_SEGMENTS = 96  # in a second look, so that its cost does not grow with the length
_TRIAL = 1 << 17  # 11 s in which to try following a source before all of a track is followed
_EXPLAINED = 0.9  # a match this strong leaves nothing for another account to find
_PASSAGE_GAIN = 4  # the best few seconds of any weak match are somewhat stronger than the whole
_FREE_PATH_GAIN = 0.05  # what a free path finds in mere noise
_STRAY_SHARE = 0.25  # of the correlation; less is a few segments that a partial has misled
_OFF_COURSE_WEIGHT = 0.1  # in choosing where to refine, for a segment that peaks at another lag
_AS_HIGH = 0.6  # a peak this high beside the best might as well be the direct sound
_DRIFT_GAIN = 1.02  # a line has one more freedom than a fixed delay, and so always fits a little better


def near_reach(track: Whitened) -> int:
    return round(NEAR_SECONDS * track.rate) + 64


def judge(first: Whitened, second: Whitened, still: Match, context: Context) -> Match:
    """A better account than `still`, a fixed delay near zero, if there is one."""
    pair = _Pair(first, second, context)
    match = _judged(pair, still, fit_line(still.correlation), 0)
    return pair.as_single_hit(match) if not match.sure and match.strength > _LEAST_HIT_STRENGTH else match


def judge_within(
    first: Whitened, second: Whitened, guess: Course, span: tuple[int, int], context: Context
) -> Match:
    """The best account of one span of the first track, given a guess at how the delay changes in it."""
    pair, offset = _Pair(first, second, context, span), round(float(guess.at(sum(span) / 2)))
    still = read_peak(Course(offset), pair.correlation(Course(offset)))
    return _judged(pair, still, None if guess.is_static else guess, offset)


def _judged(pair: "_Pair", still: Match, changing: Course | None, offset: int) -> Match:
    match = still if changing is None else _better(still, pair.along(changing), _DRIFT_GAIN)
    if match.strength < _EXPLAINED and len(_strays(still.correlation)):
        match = pair.following(match, still)
    if not match.sure:
        match = pair.as_passage(match, still.correlation, offset)
    if not match.sure and match.strength > _NOTE_CLARITY * match.correlation.chance:
        match = pair.as_held_note(match, offset)
    return match


def finish(first: Whitened, second: Whitened, match: Match, context: Context) -> Placement:
    """The second track against the first, as track 0: in their own samples, and as exact as they allow."""
    best, *others = match.correlation.peaks
    if match.basis == "onset":
        precision = _ONSET_SECONDS
    else:
        # A held note is timed by other means, whatever its other peaks.
        contested = match.other_delay is not None or not match.sure
        equals = [abs(peak.lag - best.lag) for peak in others if abs(peak.height) > _AS_HIGH * match.strength]
        precision = max(equals * contested, default=0) / first.rate or 1 / first.mono.rate
    return Placement(
        0,
        (Piece(_refined(first, second, match, context), confidence=match.confidence),),
        match.confidence,
        related=True,
        basis=match.basis,
        precision=precision,
        other_delay=match.other_delay and match.other_delay * first.step,
        strength=match.strength,
        leak=match.basis == "waveform" and is_leak(first, second, match),
    )


def _refined(first: Whitened, second: Whitened, match: Match, context: Context) -> Course:
    course, correlation = match.course.scaled(first.step), match.correlation
    if match.basis == "onset":
        return course
    on_course = np.abs(correlation.lags - correlation.peaks[0].lag) <= 1
    shares = np.abs(correlation.shares) * np.where(on_course, 1, _OFF_COURSE_WEIGHT)
    centres = block_centres(correlation.centres, shares, correlation.segment) * first.step
    slack = SAME_DELAY * first.step if match.strength < _EXPLAINED else 0
    return refine(first.mono, second.mono, course, centres, slack, context)


@dataclass(frozen=True)
class _Pair:
    first: Whitened
    second: Whitened
    context: Context
    within: tuple[int, int] | None = None
    """The only part of the first track to look at."""

    def overlap(self, course: Course) -> tuple[int, int]:
        low, high = self.within or (0, self.first.white.frames)
        start, stop = (
            round((end - course.delay) / (1 + course.drift)) for end in (0, self.second.white.frames)
        )
        return max(start, low), max(min(stop, high), max(start, low) + 1)

    def correlation(self, course: Course) -> Correlation:
        frames, reach = self.first.white.frames, near_reach(self.first)
        signals = {
            0: self.first.white,
            1: retimed(self.second.white, course, frames + reach, taps=ROUGH_TAPS),
        }
        return correlate(
            signals,
            [(0, 1)],
            reach,
            self.context,
            span=self.overlap(course),
            most_segments=_MOST_SEGMENTS,
            loudness=self.first.energy,
        )[0, 1]

    def around(self, centre: float) -> "_Pair":
        start = int(np.clip(centre - _TRIAL / 2, 0, max(self.first.white.frames - _TRIAL, 0)))
        return replace(self, within=(start, start + _TRIAL))

    def along(self, course: Course) -> Match:
        match = read_peak(course, self.correlation(course))
        # A first line through smeared peaks is rough, and the sharpened ones correct it.
        if course.wander is None and (rest := fit_line(match.correlation)) is not None:
            course = course.plus(rest.delay, rest.drift)
            match = _better(match, read_peak(course, self.correlation(course)), 1)
        return match

    def following(self, match: Match, still: Match) -> Match:
        """A moving source, if one explains more than three still ones at the best delays would."""
        # A slope that a wander could take in may be just a part of that wander.
        base = still if abs(match.course.drift) * self.first.white.frames < REACH / 2 else match
        correlation = base.correlation
        if not len(strays := _strays(correlation)):
            return match
        polarity = 1 if correlation.shares[correlation.clarities > CLEAR_SEGMENT].sum() >= 0 else -1
        line = replace(base.course, polarity=polarity)
        if self.first.white.frames > _TRIAL:
            trial = self.around(correlation.centres[strays[np.abs(correlation.shares[strays]).argmax()]])
            if not _moves(trial.followed(line), trial.correlation(match.course)):
                return replace(match, shares_sound=True)
        moving = self.followed(line)
        return moving if _moves(moving, match.correlation) else replace(match, shares_sound=True)

    def followed(self, line: Course) -> Match:
        return self.along(follow(self.first.white, self.second.white, line, self.overlap(line), self.context))

    def as_passage(self, match: Match, still: Correlation, offset: int) -> Match:
        """A short shared passage, which long stretches of each track's own noise have watered down."""
        clear = np.flatnonzero(still.clarities > SURE_CLARITY)
        agreed = clear[1:][np.abs(np.diff(still.lags[clear])) <= 1]
        if not len(agreed):
            return match
        passage = self.around(still.centres[agreed[still.clarities[agreed].argmax()]])
        return _better(match, read_peak(Course(offset), passage.correlation(Course(offset))), _PASSAGE_GAIN)

    def as_held_note(self, match: Match, offset: int) -> Match:
        course = Course(offset)
        span = self.overlap(course)
        second = retimed(self.second.plain, course, span[1])
        peak, lead = best_copy(self.first, second, span, near_reach(self.first))
        if abs(peak.height) < _NOTE_COPY or lead < _SURE_COPY:
            return match
        course = Course(offset + peak.lag, polarity=1 if peak.height > 0 else -1)
        return replace(
            match,
            course=course,
            confidence=confidence_of(lead, _SURE_COPY),
            shares_sound=True,
            other_delay=None,
        )

    def as_single_hit(self, match: Match) -> Match:
        signals, rate = (self.first.mono, self.second.mono), self.first.mono.rate
        first, second = map(lone_onset, signals)
        if first is None or second is None or abs(second - first) > _SAME_HIT_SECONDS * rate:
            return match
        # Two cuts from the middle of a dying note also start at once, but nothing quiet comes before.
        if max(first, second) < _QUIET_BEFORE_SECONDS * rate:
            return match
        course = Course(
            (second - first) / self.first.step, polarity=attack_polarity(*signals, (first, second))
        )
        return Match(course, match.correlation, _HIT_CONFIDENCE, True, "onset")


def _better(match: Match, other: Match, margin: float) -> Match:
    return other if other.strength > margin * match.strength else match


def _moves(moving: Match, still: Correlation) -> bool:
    by_still_sources = sum(abs(peak.height) for peak in still.peaks[:3])
    return moving.strength > min(by_still_sources + _FREE_PATH_GAIN, _EXPLAINED)


def _strays(correlation: Correlation) -> np.ndarray:
    """Clear segments whose best lag is not the overall best, if they hold much of the correlation."""
    clear, shares = correlation.clarities > CLEAR_SEGMENT, np.abs(correlation.shares)
    away = np.flatnonzero(clear & (np.abs(correlation.lags - correlation.peaks[0].lag) > 1))
    return away if len(away) >= 2 and shares[away].sum() > _STRAY_SHARE * shares[clear].sum() else away[:0]
