"""Fixed all-pass filters for microphones that hear each other, so that no band of their sum cancels.

An all-pass changes no track's own tone, and both sides of a stereo track get the same one. The filters are
the least, on the fewest tracks, that give each cancelled band the tracks' summed power and leave the other
bands as they were. See "The repairs" in docs/auto.md.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from dsp.core.context import Context
from dsp.core.signals import Stacked
from dsp.mixing.auto.filtering import Filtered
from dsp.mixing.routing import Routing
from dsp.quality.cancellation import AUDIBLE, EDGES_HZ, HEARD_DB, Values
from dsp.spectra.halves import Halves
from dsp.spectra.stft import hann, scaled_size

Crosses = NDArray[np.complex128]
"""Cross-spectra shaped (..., bands, cells, tracks, tracks)."""

_HIGHEST_HZ = 8000  # above this, microphones that are not alike share no phase over a whole band
_CELLS = 4  # in a band: finer than the comb of any delay within a room, where that comb shows in a band
_VOTE = 0.1  # of a band's power, for a half to have a say. One hit lies in one half
# In square decibels of error: to turn a track by a radian costs this, and so does a group delay of 20 ms.
_COST, _SMEAR_SECONDS = 0.4, 0.02
_SLACK_DB = 0.25  # an error that costs nothing
_LEAST_RADIANS = 0.1  # less changes no sum by half a decibel
_REACH = 3  # bands on each side of a cancelled one, over which a shift comes and goes
_TRIALS = (-2, -1, -0.5, 0.5, 1, 2)  # radians
_TAPS = 8192


def all_passed(routing: Routing, room: Sequence[int], context: Context) -> tuple[Routing, dict[int, float]]:
    """Also gives each track that was turned, with the frequency at which it was turned most."""
    tracks, rate = [track for track in room if routing.heard(track)], routing.inputs.rate
    edges = EDGES_HZ[min(_HIGHEST_HZ, rate / 2) > EDGES_HZ]
    if len(tracks) < 2 or len(edges) < 2:
        return routing, {}
    halves = _cross_spectra(routing, tracks, edges, context)
    plain, apart = halves.sum(axis=(2, 3, 4)).real, np.einsum("hbctt->hb", halves).real
    power, wanted = plain.sum(axis=0), apart.sum(axis=0)
    cancels = (wanted > power * 10 ** (HEARD_DB / 10)) & (wanted > AUDIBLE * wanted.max())
    cancels &= ((plain < apart) | (apart < _VOTE * wanted)).all(axis=0)
    if not cancels.any():
        return routing, {}
    hz = np.sqrt(edges[:-1] * edges[1:])
    phases = _phases(
        halves.sum(axis=0), np.where(cancels, wanted, power) + AUDIBLE * wanted.max(), cancels, hz
    )
    chosen = {
        track: own for track, own in zip(tracks, phases.T, strict=True) if np.abs(own).max() > _LEAST_RADIANS
    }
    size = scaled_size(_TAPS, rate)
    parts = {track: routing.inputs.select(own) for track, own in enumerate(routing.tracks) if own}
    for track, own in chosen.items():
        curve = np.interp(fft.rfftfreq(size, 1 / rate), [0, *hz, min(2 * hz[-1], rate / 2)], [0, *own, 0])
        taper = np.minimum(2 * hann(size), 1)
        taps = (fft.fftshift(fft.irfft(np.exp(1j * curve))) * taper).astype(np.float32)
        parts[track] = Filtered(parts[track], taps, lead=size // 2)
    most = {track: float(hz[np.abs(own).argmax()]) for track, own in chosen.items()}
    return replace(routing, inputs=Stacked(list(parts.values()))) if chosen else routing, most


def _cross_spectra(routing: Routing, tracks: Sequence[int], edges: Values, context: Context) -> Crosses:
    """Of the tracks as the outputs hear them, for each half."""
    halves = Halves(routing.inputs.rate, routing.inputs.frames, overlap=2)
    bounds = np.searchsorted(halves.hz, np.geomspace(edges[0], edges[-1], _CELLS * (len(edges) - 1) + 1))

    def spectra(track: int) -> NDArray[np.complex64]:
        planes = halves.spectra(routing.inputs.select(routing.heard(track)))[..., : bounds[-1]]
        return np.asarray(planes[:, :, 0] + 1j * planes[:, :, 1])

    cells = np.concatenate(list(context.map(spectra, tracks)))
    cells /= np.abs(cells).max() + np.float32(1e-30)
    gains = routing.matrix[:, [channel for track in tracks for channel in routing.heard(track)]]
    members = np.repeat(np.eye(len(tracks)), [len(routing.heard(track)) for track in tracks], axis=1)
    crosses = np.zeros((2, len(bounds) - 1, len(cells), len(cells)), np.complex128)
    for side, cell in np.ndindex(crosses.shape[:2]):
        rows = cells[:, halves.sides == side, bounds[cell] : bounds[cell + 1]].reshape(len(cells), -1)
        crosses[side, cell] = rows @ rows.conj().T
    by_track = members @ (crosses * (gains.T @ gains)) @ members.T
    return np.asarray(by_track.reshape(2, -1, _CELLS, len(tracks), len(tracks)))


def _phases(crosses: Crosses, targets: Values, cancels: NDArray[np.bool_], hz: Values) -> Values:
    """Shaped (bands, tracks), at each band's centre."""
    from scipy.optimize import minimize  # slow to import, and seldom needed

    bands, _, count, _ = crosses.shape
    places = (np.arange(bands * _CELLS) + 0.5) / _CELLS - 0.5
    spread = np.array([np.interp(places, np.arange(bands), row) for row in np.eye(bands)]).T
    slopes = (
        np.diff(np.eye(bands), axis=0, prepend=0)
        / (2 * np.pi * np.diff(hz, prepend=0) * _SMEAR_SECONDS)[:, None]
    )
    floor = targets.max() * AUDIBLE

    def cost(flat: Values) -> tuple[float, Values]:
        phases = flat.reshape(bands, count)
        phasors = np.exp(1j * spread @ phases).reshape(bands, _CELLS, count)
        shares = phasors * np.einsum("bcuv,bcv->bcu", crosses, phasors.conj())
        powers = shares.real.sum(axis=(1, 2)) + floor
        errors, smear = 10 * np.log10(powers / targets), slopes @ phases
        errors -= errors.clip(-_SLACK_DB, _SLACK_DB)
        squares = (phases**2).sum(axis=0) + _LEAST_RADIANS**4
        pulls = (-40 / np.log(10) * errors / powers)[:, None, None] * shares.imag
        # The fourth root makes one large shift cheaper than several small ones.
        gradient = spread.T @ pulls.reshape(-1, count) + _COST * (
            phases / squares**0.75 / 2 + 2 * slopes.T @ smear
        )
        return float(errors @ errors + _COST * ((squares**0.25).sum() + (smear**2).sum())), gradient.ravel()

    # Each run of cancelled bands starts from the one shift of one track that serves it best.
    near, runs = ndimage.label(ndimage.maximum_filter1d(cancels, 2 * _REACH + 1))
    start = np.zeros(bands * count)
    for run in range(1, runs + 1):
        bump = ndimage.uniform_filter1d(1.0 * (near == run), 2 * _REACH + 1, mode="nearest") ** 2 * (
            near == run
        )
        trials = (
            start + np.outer(angle * bump, track).ravel() for track in np.eye(count) for angle in _TRIALS
        )
        start = min(trials, key=lambda trial: cost(trial)[0])
    bounds = [(-np.pi * free, np.pi * free) for free in np.repeat(near > 0, count)]
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5})
    return np.asarray(found.x.reshape(bands, count))
