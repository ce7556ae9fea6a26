"""Fits a model of some of a study's leaks to its excerpts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dsp.bleed.following import Gauge, calibrated, strengths
from dsp.bleed.grid import Flags, Grid
from dsp.bleed.hum import Hum, find_hum, subtract_hum
from dsp.bleed.leakage import Leakage, first_guess, refitted
from dsp.bleed.noise import Noise, measure_noise, noise_rises
from dsp.bleed.owners import leak_ratios
from dsp.bleed.precedence import Seating, find_seating, precedence_db
from dsp.bleed.presence import find_presence
from dsp.bleed.study import Measured
from dsp.bleed.voicing import voice_power
from dsp.core.signals import Block

_ROUNDS = 3


@dataclass(frozen=True)
class Talk:
    """What can be learnt only where sources take turns, and so pause."""

    hums: list[Hum]
    gauge: Gauge
    speech_powers: Block
    """The usual power of each talker."""


@dataclass(frozen=True)
class Model:
    """Its microphones are those of `channels`, in that order."""

    channels: list[int]
    grid: Grid
    scales: Block
    gains_db: NDArray[np.float64]
    noise: Noise
    seating: Seating
    leakage: Leakage
    """By band."""
    talk: Talk | None = None
    """None among players."""


def fitted(measured: Measured, leaks: Flags) -> Model:
    """`leaks` marks some of those between the study's microphones."""
    owners, hearing, grid = measured.owners, measured.hearing, measured.grid
    kept = np.flatnonzero(leaks.any(axis=0) | leaks.any(axis=1))
    excerpts, among, talking = measured.excerpts.of(kept), np.ix_(kept, kept), owners.ratios is None
    leaks, lags, owned, gains_db = (
        leaks[among],
        hearing.lags[among],
        owners.owned[kept],
        owners.gains_db[kept],
    )
    hums = [find_hum(each) for each in excerpts.spectra] if talking else []
    for hum, *whole in zip(hums, excerpts.spectra, excerpts.cells, strict=False):
        for spectra, cells in zip(*(np.split(each, len(excerpts.starts)) for each in whole), strict=True):
            subtract_hum(hum, spectra, cells, grid)
    excerpts = replace(excerpts, bands=(bands := grid.in_bands(excerpts.cells)))
    noise = measure_noise(excerpts, grid)
    if owners.ratios is None:
        ratios = leak_ratios(bands, lags, owners.samples[among], leaks)
    else:
        ratios = owners.ratios[among][leaks]
    leakage = first_guess(leaks, ratios, lags, grid)
    seating = find_seating(
        excerpts.spectra, owners.crosses[among], owned, leaks & leaks.T & (lags == 0) & talking, grid
    )
    channels = [measured.channels[mic] for mic in kept]
    model = Model(channels, grid, measured.scales[kept], gains_db, noise, seating, leakage)
    if not talking:
        return model  # players seldom pause, so a refit would take one's quiet notes for another's bleed
    floors = noise_rises(bands, noise.bands, grid)[:, :, None] * noise.bands[:, None]
    ahead_db = precedence_db(excerpts.spectra, bands, seating, leakage, gains_db, grid)
    gauge = calibrated(leakage, bands, floors, ahead_db, grid)
    leakage = leakage._replace(strengths=strengths(gauge, bands, floors, ahead_db, grid))
    for _ in range(_ROUNDS):
        presence = find_presence(bands, ahead_db, floors, leakage, grid)
        trust = ((1 - presence.amounts) ** 2 * excerpts.running * excerpts.settled)[:, :, None]
        leakage = refitted(leakage, bands, floors, presence.own, trust)
    speech = [np.median(each[frames]) for each, frames in zip(voice_power(bands, grid), owned, strict=True)]
    return replace(model, leakage=leakage, talk=Talk(hums, gauge, np.array(speech, np.float32)))
