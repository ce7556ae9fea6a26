"""What the clocks do to the delay between two whitened tracks: drift that may itself change, and small jumps.

In a room, the correlation of two microphones has many peaks, and which is the highest changes with the
talker. A change of clock moves all of them together, so it is read from the correlation of one segment's
correlation with another's: the double cross-correlation of Chinaev, Thüne and Enzner. That gives changes
alone, and leaves the delay itself open. See "How it works" in docs/align.md.
"""

from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from dsp.alignment.correlation import LAGS, SEGMENT, Correlation, Segments, parabola_top, spread_of
from dsp.alignment.course import Values
from dsp.alignment.fitting import fit_course
from dsp.alignment.pieces import Piece, Pieces
from dsp.alignment.whitening import BANDWIDTH, Whitened
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.spectra.stft import Spectra

MOST_DRIFT = 1200e-6  # a little over video pull-down

_BINS = int(BANDWIDTH * LAGS / 2)
_CHUNK, _BATCH = 1024, 32  # segments in memory at once, and correlated at once
_CLEAR = 6.0  # standard deviations
_OVERSAMPLING = 2
_DRIFTS = np.linspace(-1.25, 1.25, 1201) * MOST_DRIFT
_SPACINGS, _DRIFT_STEP = 8, 6  # segments: how far apart they are still compared, and between estimates
_MOST_DRIFT_CHANGE = 300e-6  # more than any clock wanders, so an estimate further off is wrong
_TRACKING_STEP, _MEMORY = 4, 0.9  # segments at a time, and the share of the past that each step keeps
_TRACKING_REACH = 6  # lags
_SWAY_SECONDS, _SWAY_DRIFT = 0.0005, 20e-6  # what heads that sway can add up to, and pass for

_LEAST_JUMP_SECONDS = 0.0015  # a smaller change is as likely a head that has turned
_JUMP_WINDOWS = (2, 6, 24)  # segments on each side: short for close jumps, long for a faint match
_HORIZON = 64  # segments within which a delay may come back
_CLEAR_JUMP = 8.0  # standard deviations; more than _CLEAR, since every shift at every segment is tried
_SEEN_AGAIN = 0.4  # a delay that comes back belongs to a talker, and not to the clock
_SAME_BALANCE_DB = 3.0  # a jump leaves the two tracks' levels as they were


def clock_changes(
    first: Whitened, white: Signal, second: Whitened, frames: int, context: Context
) -> tuple[Pieces, Correlation]:
    """The pieces of `white`, the second track, but for one delay; and the correlation without them."""
    starts = np.arange(0, frames, SEGMENT)
    changes, parts = [], []

    def correlated(some: NDArray[np.int64]) -> tuple[Spectra, Correlation]:
        curves, correlation = Segments(first.white, some).against(Segments(white, some))
        return np.asarray(fft.rfft(curves)[:, :_BINS]), correlation

    for low in range(0, len(starts), _CHUNK):
        # Each chunk is seen with its surroundings, and answers for its middle.
        begin = max(low - _HORIZON, 0)
        places, spectra = starts[begin : low + _CHUNK + _HORIZON], []
        batches = np.split(places, range(_BATCH, len(places), _BATCH))
        step = context.part(low / len(starts), min((low + _CHUNK) / len(starts), 1))
        for batch, (rows, correlation) in zip(batches, step.map(correlated, batches), strict=True):
            spectra.append(rows)
            parts += [correlation] * (low <= int(batch[0]) // SEGMENT < low + _CHUNK)
        found = np.zeros((3, len(places)))
        if not Correlation.joined(parts[low // _BATCH :]).is_steady:
            energies = np.array([each.energy(places, SEGMENT) for each in (first, second)])
            found = _changes(np.vstack(spectra), energies, _LEAST_JUMP_SECONDS * first.rate, step.part(1, 1))
        changes.append(found[:, low - begin :][:, :_CHUNK])
    steps, measured, jumps = np.hstack(changes)
    standing = Correlation.joined(parts)
    return _pieces(standing.centres, np.cumsum(steps), measured + 1e-3, jumps, first.rate), standing


def _pieces(times: Values, lags: Values, weights: Values, jumps: Values, rate: float) -> Pieces:
    lags = lags - np.average(lags, weights=weights)
    pieces: list[Piece] = []
    for before, after in pairwise([-1, *np.flatnonzero(jumps), len(times)]):
        own = slice(before + 1, after)
        tolerance, step = (
            min(_SWAY_SECONDS * rate, _SWAY_DRIFT * np.ptp(times[own])),
            _TRACKING_STEP * SEGMENT,
        )
        piece = Piece(fit_course(times[own], lags[own], weights[own], tolerance=tolerance, step=step))
        if pieces:
            piece = replace(piece, start=piece.holding(times[before]))
            pieces[-1] = replace(pieces[-1], stop=min(pieces[-1].holding(times[before]), piece.start))
        pieces.append(piece)
    return tuple(pieces)


def _changes(spectra: Spectra, energies: Values, least_jump: float, context: Context) -> Values:
    """Rows of each segment's change of lag, whether that was measured, and whether it holds a jump."""
    lags, cuts = np.cumsum(_drifts(spectra, context)) * SEGMENT, np.zeros(len(spectra))
    if lags.any():
        spectra *= _delaying(-lags)
    balances = np.diff(10 * np.log10(energies + 1e-30), axis=0)[0]
    for window in _JUMP_WINDOWS:
        while jumps := _jumps(spectra, balances, window, least_jump, cuts, context):
            for at, size in jumps:
                lags[at + 1 :] += size
                spectra[at + 1 :] *= _delaying(np.array([-size]))
                spectra[at], cuts[at] = 0, 1
    corrections, measured = _tracked(spectra)
    return np.array([np.diff(lags + corrections, prepend=0), measured, cuts])


def _drifts(spectra: Spectra, context: Context) -> Values:
    """At each segment: the drift under which the segments around it agree best."""
    count = len(spectra)
    starts = np.arange(0, count, _DRIFT_STEP)

    def agreement(spacing: int) -> Values:
        products = np.zeros((len(starts) * _DRIFT_STEP, _BINS), np.complex64)
        np.multiply(
            spectra[spacing:], spectra[:-spacing].conj(), out=products[spacing // 2 :][: count - spacing]
        )
        curves = fft.irfft(
            products.reshape(len(starts), _DRIFT_STEP, _BINS).sum(axis=1), _OVERSAMPLING * LAGS
        )
        below, fraction = np.divmod(_DRIFTS * spacing * SEGMENT * _OVERSAMPLING, 1)
        lags = below.astype(int)
        return np.asarray(curves[:, lags] * (1 - fraction) + curves[:, lags + 1] * fraction)

    spacings = range(1, min(_SPACINGS + 1, count))
    scores = sum(context.map(agreement, spacings), np.zeros((len(starts), len(_DRIFTS))))
    overall, clarity = _best_drift(scores.sum(axis=0))
    drifts, clarities = np.array([_best_drift(row) for row in ndimage.uniform_filter1d(scores, 3, axis=0)]).T
    clear = (clarities > _CLEAR) & (np.abs(drifts - overall) < _MOST_DRIFT_CHANGE)
    if clarity < _CLEAR or clear.sum() < 3:  # fewer cannot outvote a wrong one
        return np.full(count, overall * (clarity >= _CLEAR))
    steady = ndimage.median_filter(drifts[clear], 3, mode="nearest")
    return np.asarray(np.interp(np.arange(count), starts[clear] + _DRIFT_STEP / 2, steady))


def _best_drift(scores: Values) -> tuple[float, float]:
    over = scores - np.median(scores)
    drift = np.interp(parabola_top(scores), np.arange(len(scores)), _DRIFTS)
    return float(drift), over.max() / (spread_of(over) + 1e-30)


def _jumps(
    spectra: Spectra, balances: Values, window: int, least: float, known: Values, context: Context
) -> list[tuple[int, float]]:
    """Segments on whose two sides the correlations are shifted copies of each other, and those shifts."""
    count, side = len(spectra), _JUMP_WINDOWS[0]
    if count <= 2 * side:
        return []
    running = np.vstack([np.zeros((1, _BINS), np.complex64), np.cumsum(spectra, axis=0)])
    # The running sums leave rounding errors where there is only silence.
    floor = 1e-6 * window * float(np.linalg.norm(spectra, axis=1).max()) ** 2 + 1e-30

    unmoved = slice(LAGS // 2 - int(least / 2), LAGS // 2 + int(least / 2) + 1)

    def sides(at: int | NDArray[np.int64], width: int) -> tuple[Spectra, Spectra]:
        before = running[at] - running[np.maximum(at - width, 0)]
        return before, running[np.minimum(at + 1 + width, count)] - running[at + 1]

    def shifted(places: NDArray[np.int64]) -> list[tuple[float, int, float]]:
        """The likeness, the place and the shift of each that is clear, and whose delay does not come back."""
        before, after = sides(places, window)
        curves = _likeness(before, after, floor)
        heights, shifts = curves.max(axis=1), curves.argmax(axis=1) - LAGS // 2
        clear = heights > _CLEAR_JUMP * np.sqrt(np.einsum("ij,ij->i", curves, curves) / LAGS)
        rows = np.flatnonzero(clear & (np.abs(shifts) > least))
        before, after, (long_before, long_after) = before[rows], after[rows], sides(places[rows], _HORIZON)
        again = [curves[rows], _likeness(long_before, after, floor), _likeness(before, long_after, floor)]
        rows = rows[np.array(again)[:, :, unmoved].max(axis=(0, 2)) < _SEEN_AGAIN * heights[rows]]
        return [(heights[row], int(places[row]), parabola_top(curves[row]) - LAGS // 2) for row in rows]

    batches = np.split(np.arange(side, count - side), range(_BATCH, count - 2 * side, _BATCH))
    found: list[tuple[int, float]] = []
    for _, at, size in sorted(chain(*context.map(shifted, batches)), key=lambda each: -each[0]):
        # One jump hides from another that a delay comes back, so it is taken out first.
        if any(abs(at - other) <= _HORIZON for other, _ in found) or known[at - 1 : at + 2].any():
            continue
        before, after = sides(at, window)
        own = slice(max(at - window, 0), at), slice(at + 1, at + 1 + window)
        shift = _delaying(np.array([size]))[0]
        # Each segment counts by what it adds to the likeness, so a talker weighs the same on both sides.
        early, late = (
            np.average(balances[part], weights=(spectra[part] @ other.conj()).real.clip(0) + 1e-30)
            for part, other in zip(own, (after / shift, before * shift), strict=True)
        )
        # With only their signs, the curves are all reflections, which no two seats have in common. The
        # peaks' own ripple would look alike: it comes from the band's edges, and adds up over longer windows.
        tapered = np.array([before * shift, after]) * np.sqrt(np.hanning(_BINS))
        room = np.sign(fft.irfft(tapered, LAGS)).prod(axis=0).mean() * np.sqrt(LAGS)
        if abs(early - late) < _SAME_BALANCE_DB or (window == side and room > _CLEAR):  # one talker
            found.append((at, size))
    return found


def _tracked(spectra: Spectra) -> tuple[Values, Values]:
    """Corrections that keep each few segments in step with those before, and where they were measured."""
    corrections, measured = np.zeros(len(spectra)), np.zeros(len(spectra))
    memory, correction, reach = np.zeros(_BINS, np.complex64), 0.0, _TRACKING_REACH * _OVERSAMPLING
    for start in range(0, len(spectra), _TRACKING_STEP):
        group = slice(start, start + _TRACKING_STEP)
        total = spectra[group].sum(axis=0)
        curve = fft.irfft(total * _delaying(np.array([-correction]))[0] * memory.conj(), _OVERSAMPLING * LAGS)
        near = curve[np.arange(-reach, reach + 1)]
        if near.max() > _CLEAR * curve.std() and near.max() >= curve.max():
            correction += (parabola_top(near) - reach) / _OVERSAMPLING
            measured[group] = 1
        corrections[group] = correction
        memory = _MEMORY * memory + total * _delaying(np.array([-correction]))[0]
    return corrections, measured


def _likeness(earlier: Spectra, later: Spectra, floor: float) -> NDArray[np.float32]:
    """Rows of correlation coefficients of two correlations, for each shift. No shift is in the middle."""
    norms = np.linalg.norm(earlier, axis=1) * np.linalg.norm(later, axis=1)
    scales = (LAGS / 2 / (norms + floor)).astype(np.float32)
    return np.asarray(fft.fftshift(fft.irfft(later * earlier.conj(), LAGS), axes=1) * scales[:, None])


def _delaying(lags: Values) -> Spectra:
    """Rows that delay a correlation by each of these lags."""
    angles = np.outer(lags, -2 * np.pi / LAGS * np.arange(_BINS)).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), np.complex64)
