"""Links for what has too little pattern: a short clip in a crowd, and a slate's clap alone.

A clip's whitened waveform is correlated with all of a longer track. That costs their product, so it is the
last resort, and has a budget. See "How it works" in docs/align.md.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import fft, ndimage

from dsp.alignment.clock import MOST_DRIFT
from dsp.alignment.confidence import confidence_of
from dsp.alignment.correlation import REACH, SAME_DELAY, correlate
from dsp.alignment.course import Course, Values
from dsp.alignment.exact import DIRECT_PRECISION, PATTERN_PRECISION, PlacedMono, fit_piece, joined
from dsp.alignment.matching import HIT_CONFIDENCE, NEAR_SECONDS, ONSET_SECONDS
from dsp.alignment.onsets import lone_onset
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Placement
from dsp.alignment.retiming import retimed
from dsp.alignment.whitening import Whitened, whiten
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.sync.links import Tie
from dsp.sync.passages import ALSO_FITS

_RATES = (8000, 2000)  # far from the loudspeakers, only the bass may be the same in two places
_PROBE_SECONDS = 8  # beyond this, drift blurs the peak more than length lifts it
_CLIP_SECONDS = (1, 60)
_BUDGET_SECONDS = 2 * 3600  # of the longer tracks, over all pairs
_OVER_CHANCE = 1.3  # standard deviations over the highest of so many lags: once in ten thousand searches
_AT_A_KNOWN_LAG = 3.0  # standard deviations
_HIT_SECONDS = 0.25  # of a hit, and of the quiet before it
_SIZE = 1 << 17


def searches(
    monos: Sequence[Signal], pairs: Sequence[tuple[int, int]], limit: float, context: Context
) -> Iterator[Tie]:
    """For these pairs of a longer and a shorter track, the first of them first. `limit` is in samples."""
    onset = cache(lambda track: lone_onset(monos[track]))
    white = cache(lambda track, rate: whiten(monos[track], context, rate))
    spent = 0.0

    def search(pair: tuple[int, int], rate: int, step: Context) -> Placement | None:
        found = _by_probes(white(pair[0], rate), white(pair[1], rate), step)
        return found if found and abs(found.course.delay) <= limit else None

    for pair in pairs:
        guide, clip = (monos[track] for track in pair)
        if (late := onset(pair[1])) is not None and (early := onset(pair[0])) is not None:
            yield from [Tie(pair, -1, partial(_by_hit, guide, clip, early, late))] * (
                abs(late - early) <= limit
            )
        elif _CLIP_SECONDS[0] < clip.frames / clip.rate < _CLIP_SECONDS[1] and spent < _BUDGET_SECONDS:
            spent += guide.frames / guide.rate
            yield from (Tie(pair, 1 / spent, partial(search, pair, rate)) for rate in _RATES)


def _by_hit(guide: Signal, clip: Signal, early: float, late: float, context: Context) -> Placement | None:
    """By their onsets, if the waveforms agree there."""
    reach = round(_HIT_SECONDS * clip.rate)
    first, second = (
        whiten(retimed(mono, Course(round(at) - reach), 2 * reach), context)
        for mono, at in ((guide, early), (clip, late))
    )
    correlation = correlate({0: first.white, 1: second.white}, [(0, 1)], np.zeros(1, np.int64), context)[0, 1]
    slack = round(2 * ONSET_SECONDS * first.rate)
    height = max(correlation.total[REACH - slack : REACH + slack + 1], key=abs)
    if abs(height) < _AT_A_KNOWN_LAG * correlation.chance:
        return None
    piece = Piece(Course(late - early, polarity=1 if height > 0 else -1), confidence=HIT_CONFIDENCE)
    return Placement(
        0, (piece,), HIT_CONFIDENCE, True, "onset", 2 * ONSET_SECONDS, strength=abs(float(height))
    )


def _by_probes(guide: Whitened, clip: Whitened, context: Context) -> Placement | None:
    """A longer clip must be found at both its ends, so that a jingle is not enough."""
    frames = clip.white.frames
    length = min(round(_PROBE_SECONDS * clip.rate), frames)
    delays, confidence = [], 1.0
    for start in [(frames - length) // 2] if frames < 2 * length else [0, frames - length]:
        place, sureness = _found(clip.white.read(start, start + length)[0], guide, context.part(0, 0))
        if not sureness:
            return None
        delays.append((start - place) * clip.step)
        confidence = min(confidence, sureness)
    if np.ptp(delays) > PATTERN_PRECISION * clip.mono.rate + MOST_DRIFT * clip.mono.frames:
        return None
    piece = Piece(Course(float(np.mean(delays))), confidence=confidence)
    found = joined(
        fit_piece(piece, PlacedMono(guide.mono), PlacedMono(clip.mono), context), context.part(1, 1)
    )
    return replace(found, basis="waveform", precision=DIRECT_PRECISION) if found.basis == "pattern" else found


def _found(probe: Values, guide: Whitened, context: Context) -> tuple[float, float]:
    """Where the probe starts in the guide, and the confidence. That is 0 unless each half is there by itself,
    and no other place comes near."""
    half, around = len(probe) // 2, round(NEAR_SECONDS * guide.rate)
    halves = fft.rfft(probe * (np.arange(len(probe)) // half == [[0], [1]]), _SIZE).conj()
    hop = (_SIZE - len(probe)) // around * around

    def peaks(start: int) -> Values:
        """For each range of lags: its best, how clear that is, and how clear in the weaker half."""
        curves = fft.irfft(fft.rfft(guide.white.read(start, start + _SIZE)[0]) * halves, _SIZE)[:, :hop]
        # Against the lags beside it, since notes and beats that merely coincide raise them all.
        powers = np.square(curves)
        wide, own = (ndimage.uniform_filter1d(powers, size) for size in (around, SAME_DELAY))
        curves /= np.sqrt(np.abs(wide - own * SAME_DELAY / around) + 1e-2 * powers.mean() + 1e-20)
        total = np.abs(curves.sum(axis=0)) / 2**0.5
        best = total.reshape(-1, around).argmax(axis=1) + np.arange(0, hop, around)
        return np.array([start + best, total[best], np.abs(curves[:, best]).min(axis=0)])

    places, clarities, weaker = np.hstack(
        list(context.map(peaks, range(-half, guide.white.frames - half, hop)))
    )
    best, by_chance = clarities.argmax(), np.sqrt(2 * np.log(guide.white.frames))
    rival = clarities[np.abs(places - places[best]) > around].max(initial=0)
    least = by_chance + _OVER_CHANCE
    sure = (
        clarities[best] > least
        and weaker[best] > _AT_A_KNOWN_LAG
        and rival < max(ALSO_FITS * clarities[best], by_chance + _OVER_CHANCE / 2)
    )
    return float(places[best]), confidence_of(clarities[best], least) if sure else 0
