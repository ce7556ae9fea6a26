"""Deciding whether two tracks hold the same sound, and at what delay."""

from dataclasses import dataclass, replace
from typing import Literal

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
from dsp.alignment.tracking import follow
from dsp.context import Context

Basis = Literal["waveform", "onset"]

SURE = 0.5
"""The confidence from which a delay is used."""
NEAR_SECONDS = 0.15
"""Delays up to this are sought in all of two tracks; longer ones with probes."""

_SURE_CLARITY = 7.5  # chance reaches about 5.5 among the lags of a day-long search
_SURE_COPY = 1.5
_KIN_HEIGHT = 0.07  # unrelated recordings reach 0.04 when they share a pitch
_SAME_HIT_SECONDS = 0.05
_MOST_SEGMENTS = 96


@dataclass(frozen=True, eq=False)
class Match:
    course: Course
    """Of the second track against the first, in sketch samples until the match is finished."""
    correlation: Correlation
    """What is left once the course is taken out; a static course is its best peak."""
    confidence: float
    kin: bool
    """The tracks share a sound, whether or not its delay is known."""
    basis: Basis = "waveform"
    contested: bool = False
    """Other sounds arrive with other delays, so that moving the track helps one and may harm another."""

    @property
    def sure(self) -> bool:
        return self.confidence >= SURE

    @property
    def strength(self) -> float:
        return abs(self.correlation.peaks[0].height)

    @property
    def evidence(self) -> float:
        return self.strength * self.correlation.mass


def near_reach(sketch: Sketch) -> int:
    return round(NEAR_SECONDS * sketch.rate) + 64


def judge(
    first: Sketch, second: Sketch, correlation: Correlation, context: Context, offset: int = 0
) -> Match:
    """The best account of a correlation that was taken with the second track moved by `offset`."""
    pair = _Pair(first, second, context)
    match = _read_peak(Course(offset), correlation)
    if (line := fit_line(correlation)) is not None:
        match = _better(match, pair.along(line.plus(offset)), 1.02)
    if _wanders(match.correlation):
        match = pair.following(match)
    if not match.sure and match.strength > 6 * match.correlation.chance:
        match = pair.as_held_note(match, offset)
    if not match.sure and offset == 0:
        match = pair.as_single_hit(match)
    return match


def search(first: Sketch, second: Sketch, near: Match, limit: float, context: Context) -> Match:
    """The best match at any offset up to `limit` sketch samples, given the best one near zero."""
    pair, reach = _Pair(first, second, context.part(1, 1)), near_reach(first)
    matches = [near]
    for offsets in likely_offsets(first.white, second.white, limit, reach, context):
        for offset in offsets:
            if all(_apart(match, offset, pair) > reach - 64 for match in matches):
                matches.append(judge(first, second, pair.correlation(Course(offset)), pair.context, offset))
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
    return refine(first.mono, second.mono, course, centres, context)


@dataclass(frozen=True)
class _Pair:
    first: Sketch
    second: Sketch
    context: Context

    def overlap(self, course: Course) -> tuple[int, int]:
        start, stop = (
            round((end - course.delay) / (1 + course.drift)) for end in (0, self.second.white.frames)
        )
        return max(start, 0), max(min(stop, self.first.white.frames), start + 1, 1)

    def correlation(self, course: Course) -> Correlation:
        frames, reach = self.first.white.frames, near_reach(self.first)
        signals = [self.first.white, retimed(self.second.white, course, frames + reach, taps=SKETCH_TAPS)]
        span = self.overlap(course)
        return correlate(signals, [(0, 1)], reach, self.context, span=span, most_segments=_MOST_SEGMENTS)[
            0, 1
        ]

    def along(self, course: Course) -> Match:
        match = _read_peak(course, self.correlation(course))
        # A first line through smeared peaks is rough, and the sharpened ones correct it.
        if course.sway is None and (rest := fit_line(match.correlation)) is not None:
            course = course.plus(rest.delay, rest.drift)
            match = _better(match, _read_peak(course, self.correlation(course)), 1)
        return match

    def following(self, match: Match) -> Match:
        """A moving source, if one explains more than three still ones at the best delays would."""
        correlation = match.correlation
        polarity = 1 if correlation.shares[correlation.clarities > CLEAR_SEGMENT].sum() >= 0 else -1
        line = replace(match.course, polarity=polarity)
        moving = self.along(
            follow(self.first.white, self.second.white, line, self.overlap(line), self.context)
        )
        still = sum(abs(peak.height) for peak in correlation.peaks[:3])
        # A free path finds about 0.05 in mere noise.
        return moving if moving.strength > still + 0.05 else replace(match, kin=True, contested=True)

    def as_held_note(self, match: Match, offset: int) -> Match:
        reach, course = near_reach(self.first), Course(offset)
        start, stop = self.overlap(course)
        second = retimed(self.second.plain, course, stop)
        peak, lead = best_copy(self.first.plain, second, (start + reach, stop), reach)
        if abs(peak.height) < 0.8 or lead < _SURE_COPY:
            return match
        course = Course(offset + peak.lag, polarity=1 if peak.height > 0 else -1)
        return replace(
            match, course=course, confidence=confidence_of(lead, _SURE_COPY), kin=True, contested=False
        )

    def as_single_hit(self, match: Match) -> Match:
        first, second = lone_onset(self.first.plain), lone_onset(self.second.plain)
        if first is None or second is None or abs(second - first) > _SAME_HIT_SECONDS * self.first.rate:
            return match
        polarity = attack_polarity(self.first.plain, self.second.plain, (first, second))
        # One onset times a hit to about half a millisecond, and cannot prove that it is the same hit.
        return Match(Course(second - first, polarity=polarity), match.correlation, 0.6, True, "onset")


def _read_peak(course: Course, correlation: Correlation) -> Match:
    best, *others = correlation.peaks
    height = abs(best.height)
    # A periodic sound echoes its peak on both sides. A second source or a reflection has no such twin.
    echoes, rivals = [0.0], [0.0]
    for peak in others:
        twin = max(correlation.height_near(lag) for lag in (2 * best.lag - peak.lag, 2 * peak.lag - best.lag))
        (echoes if twin > 0.6 * abs(peak.height) else rivals).append(abs(peak.height))
    lead = (height - max(echoes)) / correlation.chance
    confidence = min(confidence_of(correlation.clarity, _SURE_CLARITY), confidence_of(lead, 3))
    if max(echoes) > 0.8 * height:
        confidence = min(confidence, 0.4)
    kin = confidence >= SURE or height > max(_KIN_HEIGHT, 7 * correlation.chance)
    found = replace(course.plus(best.lag), polarity=course.polarity * (1 if best.height >= 0 else -1))
    return Match(found, correlation, confidence, kin, contested=max(rivals) > 0.35 * height)


def confidence_of(value: float, threshold: float) -> float:
    """0.5 at the threshold, 0.06 at half of it and 0.94 at twice."""
    return float(1 - 1 / (1 + (max(value, 0) / threshold) ** 4))


def _better(match: Match, other: Match, margin: float) -> Match:
    return other if other.strength > margin * match.strength else match


def _wanders(correlation: Correlation) -> bool:
    """Whether clear segments have much of their correlation away from the best lag."""
    clear = correlation.clarities > CLEAR_SEGMENT
    away = clear & (np.abs(correlation.lags - correlation.peaks[0].lag) > 1)
    shares = np.abs(correlation.shares)
    return bool(away.sum() >= 2 and shares[away].sum() > 0.25 * shares[clear].sum())


def _apart(match: Match, offset: int, pair: _Pair) -> float:
    """How far an offset lies from everything that a match has covered."""
    delays = match.course.at(pair.overlap(match.course)) if match.sure else np.array([match.course.delay])
    return float(abs(offset - np.clip(offset, delays.min(), delays.max())))
