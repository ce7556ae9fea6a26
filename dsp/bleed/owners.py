"""Which microphones have a source of their own, and in which frames that source has the floor.

Gains are unknown, so levels alone say nothing. But the difference between two microphones' levels is at one
extreme while the first one's source sounds, and at the other while the second one's does. Half way between
lies the difference of their gains, and half the distance is their *separation*.

A close and a far microphone on one source also differ by more at some times than at others. The direction of
the delay tells that apart: two sources give two different cross-spectra, and one source the same one twice.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.bleed.excerpts import Excerpts
from dsp.bleed.grid import TINY, Flags, Grid, Indices, Spectrograms
from dsp.bleed.hearing import Hearing
from dsp.bleed.noise import Noise
from dsp.core.signals import Block

Values = NDArray[np.float64]

_VOICE_HZ = (100, 6000)
_SYLLABLE_SECONDS = 0.16
_DECAY_SECONDS, _DECAYED_DB = 0.4, 4  # reverberation is much the same everywhere, so it has no owner
_LOUD_RANGE_DB, _OVER_NOISE_DB = 20, 6
_LEAST_SECONDS = 0.2  # of sound, for an extreme to count and for a source to exist
LEAST_SEPARATION_DB = 2.0  # between the extremes; the usual separation is then about 1 dB
_MARGIN = 0.25  # of the separation, by which an owner leads every other microphone
_SAME_PLACE = 0.55  # the likeness of two cross-spectra; sources a seat apart stay under 0.3
_TWINS_DB = 5  # microphones on one source are separated by less than this
_LEAST_SHARED = 0.04  # of a source's frames; with less, the leak runs only the other way
_DIRECT, _APART_SECONDS = 0.08, 0.0004  # just over the highest correlation by chance, and 14 cm of path
_DRIER, _CLOSE_DB = 1.15, 8  # with more separation, a compressor is the likelier cause of a slow fall
_DRYNESS_HZ, _STEEPEST_DB = (200, 3000), 15
_HARMONICS_HZ, _TWO_SOURCES_DB = (100, 2000), 5  # a room's resonances alone give up to 4.3 dB
_IN_PHASE = 0.8
_MOST_FRAMES = 200  # for a cross-spectrum
_STRONG_QUANTILE = 0.6
_RATIO_QUANTILE = 0.4  # under the median, since the far microphone's own source may sound in some frames


@dataclass(frozen=True)
class Owners:
    """Matrices are indexed by the microphone that a sound is near, and then by the other."""

    owned: Flags
    """Shaped (microphones, frames). A microphone with no source of its own owns none."""
    samples: Flags
    """By frame as well: those of the owned frames that show how much leaks."""
    leaks: Flags
    """Both have a source of their own, and the first one's reaches the second."""
    one_way: Flags
    """The first is deaf to the second's source."""
    gains_db: Values
    """What to take off each microphone's `levels_db` to compare it with the others."""
    separation_db: Values
    """How much louder a source typically is in its own microphone, as the mean of both ways."""
    crosses: NDArray[np.complex64]
    """By single bin, the complex coherence in the frames that the first one owns."""
    overlap: Values
    """The share of the time in which either is loud in which both sound."""
    ratios: Block | None = None
    """Where nobody has the floor: by band, the power in the far microphone over that in the source's own."""


def levels_db(bands: Spectrograms, grid: Grid) -> Block:
    """Each frame's level. Bands add by magnitude, so that the strongest one or two do not decide."""
    voice = bands[:, :, slice(*np.searchsorted(grid.band_hz, _VOICE_HZ))]
    return np.asarray(20 * np.log10(np.sqrt(voice).sum(axis=2) + TINY))


def find_owners(excerpts: Excerpts, noise: Noise, hearing: Hearing, together: Flags, grid: Grid) -> Owners:
    """`together` marks pairs that are known to be on one source, as the sides of a stereo track are."""
    span, least = grid.frames_in(_SYLLABLE_SECONDS), grid.frames_in(_LEAST_SECONDS)
    levels = levels_db(ndimage.uniform_filter1d(excerpts.bands, span, axis=1).clip(0), grid)
    loud = _loud(levels, noise, grid) & excerpts.settled
    leads = _leads(levels, hearing)
    rivals, ahead, separation = _contests(leads, loud, hearing, grid)
    one_way, unheard = _one_way(levels, loud, excerpts.running, hearing, grid)
    # A call is alone in its track. The near voice is sure only where it leads most.
    ahead = np.where(one_way[:, :, None], True, np.where(one_way.T[:, :, None], unheard, ahead))
    loud |= (unheard & one_way.T[:, :, None]).any(axis=1)
    rivals = (rivals | one_way | one_way.T) & ~together
    mutual = ~(one_way | one_way.T)

    def owned_among(rivals: Flags) -> Flags:
        owned = loud & (ahead | ~rivals[:, :, None]).all(axis=1)
        return np.asarray(owned & (owned.sum(axis=1, keepdims=True) >= least))

    owned = owned_among(rivals)
    crosses = _cross_spectra(excerpts, owned, hearing)
    sourceless, falls = ~np.asarray(owned.any(axis=1)), _falls(excerpts.bands, grid)
    for a, b in np.argwhere(np.triu(rivals & mutual) & np.outer(~sourceless, ~sourceless)):
        if _one_place(crosses[a, b], crosses[b, a], separation[a, b], grid):
            if separation[a, b] < _TWINS_DB:
                rivals[a, b] = rivals[b, a] = False
            else:
                sourceless[a if owned[a].sum() < owned[b].sum() else b] = True
    # A copy is never drier than its source, so a microphone whose "own" sound is drier elsewhere is far off.
    for mic, other in np.argwhere(rivals & mutual & (separation < _CLOSE_DB)):
        if len(frames := np.flatnonzero(owned[mic] & hearing.shared[mic, other])) >= 4 * least:
            sourceless[mic] |= falls[other, frames].mean() > _DRIER * falls[mic, frames].mean()
    for source, mic in np.argwhere(one_way):
        # A room microphone's other sound may be just another dry track's.
        others = hearing.heard[:, mic] & ~rivals[mic] & ~hearing.heard[source]
        loud[mic] &= ~hearing.shared[mic, others].any(axis=0)
    rivals &= np.outer(~sourceless, ~sourceless)
    owned = owned_among(rivals) & ~sourceless[:, None]

    typical, leaks, samples = np.zeros(rivals.shape), np.zeros_like(rivals), np.zeros_like(hearing.shared)
    for source, mic in np.argwhere(rivals & owned.any(axis=1)):
        frames = samples[source, mic] = owned[source] & np.roll(
            excerpts.running[mic], -hearing.lags[source, mic]
        )
        if frames.any():
            leaks[source, mic] = hearing.shared[source, mic, frames].mean() > _LEAST_SHARED
            typical[source, mic] = np.median(leads[source, mic, frames])
    gains = fitted_gains((typical - typical.T) / 2, rivals)
    leaks &= hearing.heard & ~one_way.T
    overlap = _overlap(excerpts, loud, owned, rivals, hearing, grid)
    return Owners(owned, samples, leaks, one_way, gains, (typical + typical.T) / 2, crosses, overlap)


def fitted_gains(offsets_db: Values, known: Flags) -> Values:
    """The gains whose differences best fit those of the pairs' offsets that are known."""
    laplacian = np.diag(known.sum(axis=1)) - known
    return np.asarray(np.linalg.lstsq(laplacian, (known * offsets_db).sum(axis=1))[0])


def leak_ratios(bands: Spectrograms, lags: Indices, samples: Flags, leaks: Flags) -> Block:
    """For each leak in turn, by band: the power in the far microphone over that in the source's own."""
    ratios = []
    for source, mic in np.argwhere(leaks):
        frames = np.flatnonzero(samples[source, mic])
        near = bands[source, frames] + TINY
        far = bands[mic, (frames + lags[source, mic]) % bands.shape[1]]
        strongest = np.argsort(near, axis=0)[int(_STRONG_QUANTILE * len(frames)) :]
        ratio = np.quantile(np.take_along_axis(far / near, strongest, axis=0), _RATIO_QUANTILE, axis=0) + TINY
        ratios.append(ratio)
    return np.array(ratios, np.float32)


def _loud(levels: Block, noise: Noise, grid: Grid) -> Flags:
    reach = grid.frames_in(_DECAY_SECONDS)
    recent = ndimage.maximum_filter1d(levels, 2 * (reach // 2) + 1, axis=1, origin=reach // 2)
    top, floors = np.quantile(levels, 0.95, axis=1, keepdims=True), levels_db(noise.bands[:, None], grid)
    # The quietest moments of sustained music are not noise.
    least = np.clip(floors + _OVER_NOISE_DB, top - _LOUD_RANGE_DB, top - _LOUD_RANGE_DB / 2)
    return np.asarray((levels > least) & (levels > recent - _DECAYED_DB))


def _contests(leads: Block, loud: Flags, hearing: Hearing, grid: Grid) -> tuple[Flags, Flags, Values]:
    """The pairs that each lead at times, the frames in which the first does, and their widest separation."""
    ranked = np.sort(np.where(loud[:, None] & hearing.shared, leads, -np.inf), axis=2)
    extremes = ranked[:, :, -grid.frames_in(_LEAST_SECONDS)].astype(float)
    rivals = np.isfinite(extremes + extremes.T)
    extremes = np.where(rivals, extremes, 0)
    separation, offsets = (extremes + extremes.T) / 2, (extremes - extremes.T) / 2
    ahead = leads > (offsets + _MARGIN * separation)[:, :, None]
    return rivals & (separation > LEAST_SEPARATION_DB), ahead, separation


def _one_way(levels: Block, loud: Flags, running: Flags, hearing: Hearing, grid: Grid) -> tuple[Flags, Flags]:
    """The pairs in which the first is deaf to the second's own sound, as a call's track is to the room.

    That shows in the frames in which a microphone leads another most, which are given too.
    """
    reach = grid.frames_in(_DECAY_SECONDS)
    # Digital silence is a mute or a stopped recorder, unless a track has no other kind of pause.
    busy = ndimage.maximum_filter1d(loud, reach, axis=1)
    paused = (running & ~busy).sum(axis=1, keepdims=True) > 2 * reach
    begun = np.maximum.accumulate(running, axis=1) & np.maximum.accumulate(running[:, ::-1], axis=1)[:, ::-1]
    listening, related = np.where(paused, running, begun), hearing.heard | hearing.heard.T
    # A voice may be far under the leak. Reverberation is not one, and never rises.
    fresh = hearing.pitched & (loud | (levels > np.roll(levels, reach // 4, axis=1)))
    levels = np.asarray(levels - np.quantile(levels, 0.95, axis=1, keepdims=True), np.float32)
    fresh &= levels > -1.5 * _LOUD_RANGE_DB
    nearby = ndimage.maximum_filter1d(levels, 2 * (reach // 4) + 1, axis=1)
    deaf, leading = np.zeros_like(hearing.heard), np.zeros_like(hearing.shared)
    for source, mic in np.argwhere(hearing.heard):
        lag, strangers = hearing.lags[source, mic], related[mic] & ~related[source]
        strangers[source] = False  # what else only this microphone hears, as from headphones, shows nothing
        theirs = (busy & (levels > levels[mic]))[strangers].any(axis=0)
        frames = np.flatnonzero(fresh[mic] & np.roll(listening[source], lag) & ~theirs)
        order = np.argsort((np.roll(nearby[source], lag) - levels[mic])[frames])
        if len(best := frames[order[: max(len(frames) // 10, reach // 2)]]) >= reach // 2:
            leading[mic, source] = loud[mic] & ~np.roll(busy[source], lag)
            leading[mic, source, best] = True
            deaf[source, mic] = hearing.shared[mic, source, best].mean() < 0.5
    return deaf & ~deaf.T, leading


def _overlap(
    excerpts: Excerpts, loud: Flags, owned: Flags, rivals: Flags, hearing: Hearing, grid: Grid
) -> Values:
    """One source gives two microphones much the same harmonics, whatever their gains. Two sources do not."""
    overlap, used = np.zeros(rivals.shape), np.flatnonzero(rivals.any(axis=1))
    harmonics = excerpts.cells[used, :, slice(*np.searchsorted(grid.cell_hz, _HARMONICS_HZ))]
    shares = ndimage.uniform_filter1d(harmonics, grid.frames_in(_SYLLABLE_SECONDS), axis=1).clip(TINY)
    shares /= shares.sum(axis=2, keepdims=True)
    logs = 10 * np.log10(shares)
    for first, second in np.argwhere(np.triu(rivals[np.ix_(used, used)])):
        a, b = used[first], used[second]
        theirs = (loud[a] | loud[b]) & ~owned[rivals[a] & rivals[b]].any(axis=0)
        both = theirs & loud[a] & loud[b]
        for lag in {-hearing.lags[a, b], hearing.lags[b, a]}:
            differences = (each[first] - np.roll(each[second], lag, axis=0) for each in (shares, logs))
            both &= np.einsum("fk,fk->f", *differences) > _TWO_SOURCES_DB  # Kullback-Leibler, both ways
        overlap[a, b] = overlap[b, a] = both.sum() / max(theirs.sum(), 1)
    return overlap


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
    for source, mic in zip(*np.nonzero(hearing.heard & np.asarray(owned.any(axis=1))[:, None]), strict=True):
        frames = np.flatnonzero(owned[source])
        frames = frames[:: len(frames) // _MOST_FRAMES + 1]
        # What both ways have in common is the clocks' offset, and keeps the two spectra comparable.
        there, back = hearing.lags[source, mic], hearing.lags[mic, source]
        lag = int((there - back) / 2) if abs(there + back) <= 2 else there
        pair = spectra[source, frames], spectra[mic, (frames + lag) % owned.shape[1]]
        near, far = (each[:, 0] + 1j * each[:, 1] for each in pair)
        # Weighted so that neither a few loud frames nor the many that hold only noise in this bin decide.
        products = near.conj() * far
        sizes = np.sqrt(np.abs(products)) + TINY
        crosses[source, mic] = (products / sizes).sum(axis=0) / sizes.sum(axis=0)
    return crosses


def _falls(bands: Spectrograms, grid: Grid) -> Block:
    """How fast the bands die away around each frame, in dB a frame. Reverberation slows that."""
    levels = 10 * np.log10(bands[:, :, slice(*np.searchsorted(grid.band_hz, _DRYNESS_HZ))] + TINY)
    falls = np.clip(-np.diff(levels, axis=1, append=levels[:, -1:]), 0, _STEEPEST_DB).mean(axis=2)
    return np.asarray(ndimage.uniform_filter1d(falls, grid.frames_in(_SYLLABLE_SECONDS), axis=1))


def _one_place(
    there: NDArray[np.complex64], back: NDArray[np.complex64], separation_db: float, grid: Grid
) -> bool:
    """Whether the frames that each of two microphones owns hold sound from one and the same place."""
    crosses = np.array([there, back.conj()])
    if np.abs(crosses.real.mean(axis=1)).min() > _IN_PHASE:
        return False  # a pan pot gives every place the same delay
    if np.vdot(*crosses).real > _SAME_PLACE * np.linalg.norm(crosses, axis=1).prod():
        return True
    if separation_db >= _TWINS_DB:
        return False
    # Level says little, so each must have a direct sound with a delay of its own.
    arrivals = np.abs(np.fft.ifft(crosses))
    apart = abs(np.diff(np.fft.fftfreq(len(there), grid.cell_hz[1])[arrivals.argmax(axis=1)])[0])
    return bool(arrivals.max(axis=1).min() < _DIRECT or apart < _APART_SECONDS)
