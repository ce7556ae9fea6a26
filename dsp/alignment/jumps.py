"""How the delay between two whitened tracks changes: drift that may itself change, and small jumps.

In a room, the correlation of two microphones has many peaks, and which is the highest changes with the
talker. A change of clock moves all of them together, so it is read from the correlation of one segment's
correlation with another's: the double cross-correlation of Chinaev, Thüne and Enzner. That gives changes
alone, and leaves the delay itself open. See "How it works" in docs/align.md.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from dsp.alignment.correlation import parabola_top, spread_of
from dsp.alignment.course import Course, Values
from dsp.alignment.fitting import fit_course
from dsp.alignment.whitening import BANDWIDTH, Whitened
from dsp.core.context import Context
from dsp.spectra.batches import correlations, spectra_of

Spectra = NDArray[np.complex64]
"""Of each segment's correlation, shaped (segments, bins)."""

LEAST_JUMP_SECONDS = 0.0015
"""A smaller change is as likely a head that has turned."""

_SIZE, _LAGS = 16_384, 3072  # 128 ms either way
SEGMENT = _SIZE - _LAGS
_BINS = int(BANDWIDTH * _LAGS / 2)
_CHUNK, _CHUNK_OVERLAP = 2048, 64  # segments in memory at once: 38 minutes
_BATCH = 32

_SPACINGS = 8  # segments this far apart are still compared for drift
_DRIFT_WINDOW = 12  # segments between estimates, each of which takes in twice as many
_LEAST_DRIFTS = 3  # clear estimates, for a median to outvote a wrong one
_OVERSAMPLING = 4
_DRIFTS = np.linspace(-1500e-6, 1500e-6, 1201)
_MOST_DRIFT_CHANGE = 300e-6  # more than any clock wanders, so an estimate further off is wrong
_CLEAR = 6.0  # standard deviations
_TRACKING_STEP, _MEMORY = 4, 0.9  # segments at a time, and the share of the past that each step keeps
_MOSTLY = 0.5  # of a span's segments, for it to count as measured

_JUMP_WINDOWS = (2, 6, 24)  # segments on each side: short for close jumps, long for a faint match
_HORIZON = 64  # segments within which a delay may come back
_LEAST_SIDE = 2  # segments before and after a jump
_CLEAR_JUMP = 8.0  # standard deviations; more than _CLEAR, since every shift at every segment is tried
_SEEN_AGAIN = 0.4  # a delay that comes back belongs to a talker, and not to the clock
_SAME_ROOM = 0.6  # of the likeness between neighbouring windows where nothing jumps
_SAME_BALANCE_DB = 6.0  # a jump leaves the two tracks' levels as they were
_TOLERANCE = 0.6  # of a lag


@dataclass(frozen=True)
class Span:
    """A stretch of the first track between jumps."""

    start: int
    stop: int
    course: Course
    """Of the delay, but for one constant."""
    curve: Values
    """The correlation coefficients around that course, which is in the middle."""
    measured: bool
    """The correlations along most of it were alike enough to give the course."""


def unbroken_spans(first: Whitened, second: Whitened, context: Context) -> list[Span]:
    count = -(-first.white.frames // SEGMENT)
    lags, weights, masses = np.zeros((3, count))
    jumps: list[int] = []
    totals = [np.zeros(_BINS, np.complex128)]
    starts = range(0, max(count - 2 * _CHUNK_OVERLAP, 1), _CHUNK)
    for index, start in enumerate(starts):
        stop = min(start + _CHUNK + 2 * _CHUNK_OVERLAP, count)
        places = np.arange(start, stop) * SEGMENT
        spectra, masses[start:stop] = _spectra(first, second, places, context.share(index, len(starts)))
        energies = np.array([each.energy(places, SEGMENT) for each in (first, second)])
        found, measured, cuts = _changes(spectra, energies, LEAST_JUMP_SECONDS * first.rate)
        # Each chunk answers for its middle, and takes up the lag where the one before left off.
        low, high = _CHUNK_OVERLAP if start else 0, _CHUNK + _CHUNK_OVERLAP if stop < count else stop - start
        found += lags[start + low] - found[low] if start else 0
        lags[start + low : stop], weights[start + low : stop] = found[low:], measured[low:]
        spectra *= _delaying(-found)
        for at in (at for at in cuts if low <= at < high):
            totals[-1] += spectra[low:at].sum(axis=0)
            totals.append(np.zeros(_BINS, np.complex128))
            jumps.append(start + at)
            low = at + 1
        totals[-1] += spectra[low:high].sum(axis=0)
    spans = []
    for before, after, total in zip([-1, *jumps], [*jumps, count], totals, strict=True):
        inside = np.arange(before + 1, after)
        times, step = (inside + 0.5) * SEGMENT, _TRACKING_STEP * SEGMENT
        course = fit_course(times, lags[inside], weights[inside] + 1e-3, tolerance=_TOLERANCE, step=step)
        begin, end = np.clip(
            [(before + 0.5) * SEGMENT, (after + 0.5) * SEGMENT], 0, first.white.frames
        ).astype(int)
        curve = fft.irfft(total, _LAGS) / (masses[inside].sum() + 1e-12)
        spans.append(Span(int(begin), int(end), course, curve, bool(weights[inside].mean() > _MOSTLY)))
    return spans


def _spectra(
    first: Whitened, second: Whitened, places: NDArray[np.int64], context: Context
) -> tuple[Spectra, Values]:
    """Of the segments that start at these places; and what a perfect copy would give for each."""

    def batch(starts: NDArray[np.int64]) -> tuple[Spectra, Values]:
        core = first.white.excerpts(starts.tolist(), SEGMENT)[0]
        wide = second.white.excerpts((starts - _LAGS // 2).tolist(), _SIZE)[0]
        curves = correlations(spectra_of(core, _SIZE), spectra_of(wide, _SIZE), _SIZE, _LAGS)
        energies = np.einsum("ij,ij->i", core, core) * np.einsum("ij,ij->i", wide, wide) * SEGMENT / _SIZE
        return np.asarray(fft.rfft(curves)[:, :_BINS], np.complex64), np.sqrt(energies)

    batches = [places[at : at + _BATCH] for at in range(0, len(places), _BATCH)]
    spectra, masses = zip(*context.map(batch, batches), strict=True)
    return np.vstack(spectra), np.hstack(masses)


def _changes(spectra: Spectra, energies: Values, least_jump: float) -> tuple[Values, Values, list[int]]:
    """Each segment's lag, whether it was measured or only carried on, and the segments that hold a jump."""
    lags = np.cumsum(_drifts(spectra)) * SEGMENT
    lags -= lags[len(lags) // 2]
    spectra = spectra * _delaying(-lags)
    cuts: set[int] = set()
    for window in _JUMP_WINDOWS:
        while jumps := _jumps(spectra, energies, window, least_jump, cuts):
            for at, size in jumps:
                lags[at + 1 :] += size
                spectra[at + 1 :] *= _delaying(np.array([-size]))
                spectra[at] = 0
                cuts.add(at)
    corrections, clear = _tracked(spectra)
    return lags + corrections, clear, sorted(cuts)


def _drifts(spectra: Spectra) -> Values:
    """At each segment: the drift under which the segments around it agree best."""
    count, size = len(spectra), _OVERSAMPLING * _LAGS
    starts = np.arange(0, max(count - _DRIFT_WINDOW, 1), _DRIFT_WINDOW)
    scores = np.zeros((len(starts), len(_DRIFTS)))
    for spacing in range(1, min(_SPACINGS + 1, count)):
        products = spectra[spacing:] * spectra[:-spacing].conj()
        sums = np.array([products[start : start + 2 * _DRIFT_WINDOW].sum(axis=0) for start in starts])
        below, fraction = np.divmod(_DRIFTS * spacing * SEGMENT * _OVERSAMPLING, 1)
        curves, at = fft.irfft(sums, size), below.astype(int)
        scores += curves[:, at] * (1 - fraction) + curves[:, at + 1] * fraction
    overall, clarity = _best_drift(scores.sum(axis=0))
    if clarity < _CLEAR:
        return np.zeros(count)
    drifts, clarities = np.array([_best_drift(row) for row in scores]).T
    clear = (clarities > _CLEAR) & (np.abs(drifts - overall) < _MOST_DRIFT_CHANGE)
    if clear.sum() < _LEAST_DRIFTS:
        return np.full(count, overall)
    steady = ndimage.median_filter(drifts[clear], 3, mode="nearest")
    return np.asarray(np.interp(np.arange(count), starts[clear] + _DRIFT_WINDOW + _SPACINGS / 4, steady))


def _best_drift(scores: Values) -> tuple[float, float]:
    best, level = parabola_top(scores), np.median(scores)
    return float(np.interp(best, np.arange(len(scores)), _DRIFTS)), (scores.max() - level) / (
        spread_of(scores - level) + 1e-30
    )


def _jumps(
    spectra: Spectra, energies: Values, window: int, least: float, known: set[int]
) -> list[tuple[int, float]]:
    """Segments on whose two sides the correlations are shifted copies of each other, and those shifts."""
    count = len(spectra)
    if count <= 2 * _LEAST_SIDE:
        return []
    running = np.vstack([np.zeros((1, _BINS), np.complex64), np.cumsum(spectra, axis=0)])

    def sides(at: int | NDArray[np.int64], width: int) -> tuple[Spectra, Spectra]:
        before = running[at] - running[np.maximum(at - width, 0)]
        return before, running[np.minimum(at + 1 + width, count)] - running[at + 1]

    places = np.arange(_LEAST_SIDE, count - _LEAST_SIDE)
    curves = _likeness(*sides(places, window))
    heights, shifts = curves.max(axis=1), curves.argmax(axis=1) - _LAGS // 2
    clear = heights > _CLEAR_JUMP * np.sqrt(np.einsum("ij,ij->i", curves, curves) / _LAGS)
    still = clear & (np.abs(shifts) < least)
    unmoved = slice(_LAGS // 2 - int(least / 2), _LAGS // 2 + int(least / 2) + 1)
    found: list[tuple[int, float]] = []
    for row in sorted(np.flatnonzero(clear & ~still), key=lambda row: -heights[row]):
        at, nearby = int(places[row]), still & (np.abs(places - places[row]) < _HORIZON)
        if any(abs(at - other) <= window + 1 for other, _ in found) or {at - 1, at, at + 1} & known:
            continue
        (before, after), (long_before, long_after) = sides(at, window), sides(at, _HORIZON)
        again = _likeness(np.array([before, long_before, before]), np.array([after, after, long_after]))
        levels = [energies[:, max(at - 2 * window, 0) : at], energies[:, at + 1 : at + 1 + 2 * window]]
        balances = [np.diff(10 * np.log10(side.sum(axis=1) + 1e-30))[0] for side in levels]
        if (
            again[:, unmoved].max() < _SEEN_AGAIN * heights[row]
            and heights[row] > _SAME_ROOM * (np.median(heights[nearby]) if nearby.any() else 1)
            and abs(balances[0] - balances[1]) < _SAME_BALANCE_DB
        ):
            found.append((at, parabola_top(curves[row]) - _LAGS // 2))
    return found


def _tracked(spectra: Spectra) -> tuple[Values, Values]:
    """Corrections that keep each few segments in step with those before, and where they were measured."""
    corrections, measured = np.zeros(len(spectra)), np.zeros(len(spectra))
    memory, correction = np.zeros(_BINS, np.complex64), 0.0
    size, reach = _OVERSAMPLING * _LAGS, 3 * _OVERSAMPLING
    for start in range(0, len(spectra), _TRACKING_STEP):
        group = slice(start, start + _TRACKING_STEP)
        total = spectra[group].sum(axis=0)
        curve = fft.irfft(total * _delaying(np.array([-correction]))[0] * memory.conj(), size)
        near = curve[np.arange(-reach, reach + 1)]
        if near.max() > _CLEAR * curve.std() and near.max() >= curve.max():
            correction += (parabola_top(near) - reach) / _OVERSAMPLING
            measured[group] = 1
        corrections[group] = correction
        memory = _MEMORY * memory + total * _delaying(np.array([-correction]))[0]
    return corrections, measured


def _likeness(earlier: Spectra, later: Spectra) -> NDArray[np.float32]:
    """Rows of correlation coefficients of two correlations, for each shift. No shift is in the middle."""
    norms = np.linalg.norm(earlier, axis=1) * np.linalg.norm(later, axis=1)
    # The running sums leave rounding errors where there is only silence.
    scales = (_LAGS / 2 / (norms + 1e-6 * norms.max() + 1e-30)).astype(np.float32)
    return np.asarray(fft.fftshift(fft.irfft(later * earlier.conj(), _LAGS), axes=1) * scales[:, None])


def _delaying(lags: Values) -> Spectra:
    """Rows that delay a correlation by each of these lags."""
    angles = np.outer(lags, -2 * np.pi / _LAGS * np.arange(_BINS)).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), np.complex64)
