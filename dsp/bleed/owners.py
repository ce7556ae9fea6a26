"""Which microphones have a source of their own, and in which frames that source has the floor.

Gains are unknown, so levels alone say nothing. But the difference between two microphones' levels is at one
extreme while the first one's source sounds, and at the other while the second one's does. Half way between
lies the difference of their gains, and half the distance is their *separation*.

A close and a far microphone on one source also differ by more at some times than at others. The direction of
the delay tells that apart: two sources give two different cross-spectra, and one source the same one twice.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.bleed.excerpts import Excerpts
from dsp.bleed.grid import TINY, Flags, Grid, Powers
from dsp.bleed.hearing import Hearing
from dsp.bleed.noise import Noise
from dsp.signals import Block

Values = NDArray[np.float64]

_VOICE_HZ = (100, 6000)
_SYLLABLE_SECONDS = 0.16
_DECAY_SECONDS, _DECAYED_DB = 0.4, 4  # reverberation is much the same everywhere, so it has no owner
_LOUD_RANGE_DB, _OVER_NOISE_DB = 20, 6
_LEAST_SECONDS = 0.2  # of sound, for an extreme to count and for a source to exist
_LEAST_SEPARATION_DB = 1.0
_MARGIN = 0.25  # of the separation, by which an owner leads every other microphone
_SAME_PLACE = 0.55  # the likeness of two cross-spectra; sources a seat apart stay under 0.3
_TWINS_DB = 5  # microphones on one source are separated by less than this
_IN_PHASE = 0.8
_MOST_FRAMES = 200  # for a cross-spectrum
_STRONG_QUANTILE = 0.6
_RATIO_QUANTILE = 0.4  # under the median, since the far microphone's own source may sound in some frames
_MOST_OVER_TYPICAL = 5  # a band that seems to leak more than this holds the far microphone's own source


@dataclass(frozen=True)
class Owners:
    """Matrices are indexed by the microphone that a sound is near, and then by the other."""

    owned: Flags
    """Shaped (microphones, frames). A microphone with no source of its own owns none."""
    samples: Flags
    """By frame as well: those of the owned frames that show how much leaks."""
    leaks: Flags
    """Both have a source of their own, and the first one's reaches the second."""
    gains_db: Values
    """What to take off each microphone's `levels_db` to compare it with the others."""
    separation_db: Values
    """How much louder a source typically is in its own microphone, as the mean of both ways."""
    crosses: NDArray[np.complex64]
    """By single bin, the complex coherence in the frames that the first one owns."""


def levels_db(bands: Powers, grid: Grid) -> Block:
    """Each frame's level. Bands add by magnitude, so that the strongest one or two do not decide."""
    voice = bands[:, :, slice(*np.searchsorted(grid.band_hz, _VOICE_HZ))]
    return np.asarray(20 * np.log10(np.sqrt(voice).sum(axis=2) + TINY))


def find_owners(excerpts: Excerpts, noise: Noise, hearing: Hearing, together: Flags, grid: Grid) -> Owners:
    """`together` marks pairs that are known to be on one source, as the sides of a stereo track are."""
    span, least = grid.frames_in(_SYLLABLE_SECONDS), grid.frames_in(_LEAST_SECONDS)
    levels = levels_db(ndimage.uniform_filter1d(excerpts.bands, span, axis=1).clip(0), grid)
    loud = _loud(levels, noise, grid) & excerpts.settled
    rivals = (hearing.heard | hearing.heard.T) & ~together
    leads = _leads(levels, hearing)
    anywhere, shared = (
        np.sort(np.where(frames, leads, -np.inf), axis=2)[:, :, -least].astype(float)
        for frames in (loud[:, None], loud[:, None] & hearing.shared)
    )
    # Where a leak runs one way only, the one's own voice is in no frame that both share.
    ranked = np.where(shared + shared.T > 4 * _LEAST_SEPARATION_DB, shared, anywhere)
    rivals &= np.isfinite(ranked) & np.isfinite(ranked.T)
    extremes = np.where(rivals, ranked, 0)
    separation, offsets = (extremes + extremes.T) / 2, (extremes - extremes.T) / 2
    rivals &= separation >= _LEAST_SEPARATION_DB
    ahead = leads > (offsets + _MARGIN * separation)[:, :, None]

    def owned_among(rivals: Flags) -> Flags:
        owned = loud & (ahead | ~rivals[:, :, None]).all(axis=1)
        return np.asarray(owned & (owned.sum(axis=1, keepdims=True) >= least))

    owned = owned_among(rivals)
    crosses = _cross_spectra(excerpts, owned, hearing)
    in_phase, sourceless = crosses.real.mean(axis=2), ~owned.any(axis=1)
    for a, b in combinations(np.flatnonzero(owned.any(axis=1)), 2):
        panned = min(abs(in_phase[a, b]), abs(in_phase[b, a])) > _IN_PHASE
        if rivals[a, b] and not panned and _likeness(crosses[a, b], crosses[b, a].conj()) > _SAME_PLACE:
            if separation[a, b] < _TWINS_DB:
                rivals[a, b] = rivals[b, a] = False
            else:
                sourceless[a if owned[a].sum() < owned[b].sum() else b] = True
    rivals &= np.outer(~sourceless, ~sourceless)
    owned = owned_among(rivals) & ~sourceless[:, None]
    typical, samples = np.zeros(rivals.shape), owned[:, None] & rivals[:, :, None]
    for source, mic in np.argwhere(rivals & owned.any(axis=1)[:, None]):
        running = owned[source] & np.roll(excerpts.running[mic], -hearing.lags[source, mic])
        # Digital silence is a mute if the source is heard at other times, and else shows that nothing leaks.
        if running.sum() >= least and hearing.shared[source, mic, running].mean() > 0.5:
            samples[source, mic] = running
        typical[source, mic] = np.median(leads[source, mic, samples[source, mic]])
    gains = fitted_gains((typical - typical.T) / 2, rivals)
    return Owners(owned, samples, rivals & hearing.heard, gains, (typical + typical.T) / 2, crosses)


def fitted_gains(offsets_db: Values, known: Flags) -> Values:
    """The gains whose differences best fit those of the pairs' offsets that are known."""
    laplacian = np.diag(known.sum(axis=1)) - known
    return np.asarray(np.linalg.lstsq(laplacian, (known * offsets_db).sum(axis=1))[0])


def leak_ratios(bands: Powers, hearing: Hearing, samples: Flags, leaks: Flags) -> Block:
    """For each leak in turn, by band: the power in the far microphone over that in the source's own."""
    ratios = []
    for source, mic in np.argwhere(leaks):
        frames = np.flatnonzero(samples[source, mic])
        near = bands[source, frames] + TINY
        far = bands[mic, (frames + hearing.lags[source, mic]) % bands.shape[1]]
        strongest = np.argsort(near, axis=0)[int(_STRONG_QUANTILE * len(frames)) :]
        ratio = np.quantile(np.take_along_axis(far / near, strongest, axis=0), _RATIO_QUANTILE, axis=0) + TINY
        order, sizes = np.argsort(ratio), np.sqrt(near.mean(axis=0))
        typical = ratio[order[np.searchsorted(np.cumsum(sizes[order]), sizes.sum() / 2)]]
        ratios.append(np.minimum(ratio, _MOST_OVER_TYPICAL * typical))
    return np.array(ratios, np.float32)


def _loud(levels: Block, noise: Noise, grid: Grid) -> Flags:
    reach = grid.frames_in(_DECAY_SECONDS)
    recent = ndimage.maximum_filter1d(levels, 2 * (reach // 2) + 1, axis=1, origin=reach // 2)
    floors = np.where(noise.in_pauses[:, None], levels_db(noise.bands[:, None], grid) + _OVER_NOISE_DB, -100)
    least = np.maximum(np.quantile(levels, 0.95, axis=1, keepdims=True) - _LOUD_RANGE_DB, floors)
    return np.asarray((levels > least) & (levels > recent - _DECAYED_DB))


def _leads(levels: Block, hearing: Hearing) -> Block:
    """By frame, how far each microphone is above each other one, whichever of them heard the sound first."""
    leads = np.empty((len(levels), *levels.shape), np.float32)
    for source, mic in np.ndindex(leads.shape[:2]):
        after, before = -hearing.lags[source, mic], hearing.lags[mic, source]
        leads[source, mic] = levels[source] - np.maximum(
            np.roll(levels[mic], after), np.roll(levels[mic], before)
        )
    return leads


def _cross_spectra(excerpts: Excerpts, owned: Flags, hearing: Hearing) -> NDArray[np.complex64]:
    """By bin, each microphone's complex coherence with each owner, over the frames that it owns."""
    spectra = excerpts.spectra
    crosses = np.zeros((len(owned), len(owned), spectra.shape[3]), np.complex64)
    for source, mic in zip(*np.nonzero(hearing.heard & owned.any(axis=1)[:, None]), strict=True):
        frames = np.flatnonzero(owned[source])
        frames = frames[:: len(frames) // _MOST_FRAMES + 1]
        pair = spectra[source, frames], spectra[mic, (frames + hearing.lags[source, mic]) % owned.shape[1]]
        near, far = (each[:, 0] + 1j * each[:, 1] for each in pair)
        # Weighted so that neither a few loud frames nor the many that hold only noise in this bin decide.
        products = near.conj() * far
        sizes = np.sqrt(np.abs(products)) + TINY
        crosses[source, mic] = (products / sizes).sum(axis=0) / sizes.sum(axis=0)
    return crosses


def _likeness(first: NDArray[np.complex64], second: NDArray[np.complex64]) -> float:
    return float(np.vdot(first, second).real / (np.linalg.norm(first) * np.linalg.norm(second) + TINY))
