"""Deciding whether two tracks hold the same sound, and at what delay."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.alignment.correlation import SAME_DELAY, Correlation, correlate
from dsp.alignment.course import Course
from dsp.alignment.drift import CLEAR_SEGMENT, fit_line
from dsp.alignment.onsets import attack_polarity, lone_onset
from dsp.alignment.periodic import best_copy
from dsp.alignment.probing import likely_offsets
from dsp.alignment.refining import block_centres, refine
from dsp.alignment.retiming import SKETCH_TAPS, retimed
from dsp.alignment.sketch import Sketch
from dsp.alignment.tracking import REACH, follow
from dsp.alignment.verdict import SURE_CLARITY, Match, confidence_of, read_peak
from dsp.context import Context

NEAR_SECONDS = 0.15
"""Delays up to this are sought in all of two tracks; longer ones with probes."""

_SURE_COPY = 2.0
_SAME_HIT_SECONDS = 0.05
_QUIET_BEFORE_SECONDS = 0.001
_LEAST_HIT_STRENGTH = 0.06
_MOST_SEGMENTS = 96
_TRIAL = 1 << 17  # 11 s in which to try following a source before all of a track is followed
_EXPLAINED = 0.9
_PASSAGE_GAIN = 4


def near_reach(sketch: Sketch) -> int:
    return round(NEAR_SECONDS * sketch.rate) + 64


def judge(first: Sketch, second: Sketch, still: Match, context: Context, offset: int = 0) -> Match:
    """A better account than `still`, a fixed delay near `offset`, if there is one."""
    pair, match = _Pair(first, second, context), still
    if (line := fit_line(still.correlation)) is not None:
        match = _better(match, pair.along(line.plus(offset)), 1.02)
    if match.strength < _EXPLAINED and len(_strays(still.correlation)):
        match = pair.following(match, still)
    if not match.sure:
        match = pair.as_passage(match, still.correlation, offset)
    if not match.sure and match.strength > 6 * match.correlation.chance:
        match = pair.as_held_note(match, offset)
    if not match.sure and offset == 0 and match.strength > _LEAST_HIT_STRENGTH:
        match = pair.as_single_hit(match)
    return match


def search(first: Sketch, second: Sketch, near: Match, limit: float, context: Context) -> Match:
    """The best match at any offset up to `limit` sketch samples, given the best one near zero."""
    pair, reach = _Pair(first, second, context.part(1, 1)), near_reach(first)
    # No other offset can overlap the tracks more than zero does, or match them much better than this.
    if near.sure and near.strength > _EXPLAINED:
        return near
    matches = [near]
    for offsets in likely_offsets(first, second, limit, reach, context):
        for offset in offsets:
            if all(_apart(match, offset, pair) > reach - 64 for match in matches):
                still = read_peak(Course(offset), pair.correlation(Course(offset)))
                matches.append(judge(first, second, still, pair.context, offset))
        if any(match.sure and match.strength > 0.1 for match in matches):
            break
    best = max(matches, key=lambda match: (match.kin, match.evidence))
    equals = [match for match in matches if match.kin and match.evidence >= 0.95 * best.evidence]
    if near in equals or not best.kin:
        return near
    # Material that repeats exactly fits in several places.
    twins = [match for match in equals if abs(match.course.delay - best.course.delay) > SAME_DELAY]
    return replace(best, confidence=min(best.confidence, 0.4)) if twins else best


def finish(first: Sketch, second: Sketch, match: Match, context: Context) -> Course:
    """The course in the tracks' own samples, as exact as they allow."""
    course, correlation = match.course.scaled(first.step), match.correlation
    if match.basis == "onset":
        return course
    on_course = np.abs(correlation.lags - correlation.peaks[0].lag) <= 1
    shares = np.abs(correlation.shares) * np.where(on_course, 1, 0.1)
    centres = block_centres(correlation.centres, shares, correlation.segment) * first.step
    slack = SAME_DELAY * first.step if match.strength < _EXPLAINED else 0
    return refine(first.mono, second.mono, course, centres, slack, context)


@dataclass(frozen=True)
class _Pair:
    first: Sketch
    second: Sketch
    context: Context
    within: tuple[int, int] | None = None
    """The only part of the first sketch to look at."""

    def overlap(self, course: Course) -> tuple[int, int]:
        low, high = self.within or (0, self.first.white.frames)
        start, stop = (
            round((end - course.delay) / (1 + course.drift)) for end in (0, self.second.white.frames)
        )
        return max(start, low), max(min(stop, high), max(start, low) + 1)

    def correlation(self, course: Course) -> Correlation:
        frames, reach = self.first.white.frames, near_reach(self.first)
        signals = [self.first.white, retimed(self.second.white, course, frames + reach, taps=SKETCH_TAPS)]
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
        if course.sway is None and (rest := fit_line(match.correlation)) is not None:
            course = course.plus(rest.delay, rest.drift)
            match = _better(match, read_peak(course, self.correlation(course)), 1)
        return match

    def following(self, match: Match, still: Match) -> Match:
        """A moving source, if one explains more than three still ones at the best delays would."""
        # A slope that a sway could take in may be just a part of that sway.
        base = still if abs(match.course.drift) * self.first.white.frames < REACH / 2 else match
        correlation = base.correlation
        if not len(strays := _strays(correlation)):
            return match
        polarity = 1 if correlation.shares[correlation.clarities > CLEAR_SEGMENT].sum() >= 0 else -1
        line = replace(base.course, polarity=polarity)
        if self.first.white.frames > _TRIAL:
            trial = self.around(correlation.centres[strays[np.abs(correlation.shares[strays]).argmax()]])
            if not _moves(trial.followed(line), trial.correlation(match.course)):
                return replace(match, kin=True)
        moving = self.followed(line)
        return moving if _moves(moving, match.correlation) else replace(match, kin=True)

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
        peak, lead = best_copy(self.first.plain, second, span, near_reach(self.first))
        if abs(peak.height) < 0.8 or lead < _SURE_COPY:
            return match
        course = Course(offset + peak.lag, polarity=1 if peak.height > 0 else -1)
        return replace(match, course=course, confidence=confidence_of(lead, _SURE_COPY), kin=True, rival=None)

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
        # One onset times a hit to about half a millisecond, and cannot prove that it is the same hit.
        return Match(course, match.correlation, 0.6, True, "onset")


def _better(match: Match, other: Match, margin: float) -> Match:
    return other if other.strength > margin * match.strength else match


def _moves(moving: Match, still: Correlation) -> bool:
    # A free path finds about 0.05 in mere noise.
    return moving.strength > min(sum(abs(peak.height) for peak in still.peaks[:3]) + 0.05, _EXPLAINED)


def _strays(correlation: Correlation) -> np.ndarray:
    """Clear segments whose best lag is not the overall best, if they hold much of the correlation."""
    clear, shares = correlation.clarities > CLEAR_SEGMENT, np.abs(correlation.shares)
    away = np.flatnonzero(clear & (np.abs(correlation.lags - correlation.peaks[0].lag) > 1))
    return away if len(away) >= 2 and shares[away].sum() > 0.25 * shares[clear].sum() else away[:0]


def _apart(match: Match, offset: int, pair: _Pair) -> float:
    """How far an offset lies from everything that a match has covered."""
    delays = match.course.at(pair.overlap(match.course)) if match.sure else np.array([match.course.delay])
    return float(abs(offset - np.clip(offset, delays.min(), delays.max())))
