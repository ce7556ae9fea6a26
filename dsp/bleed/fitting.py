"""Fits a model of some of a study's leaks to its excerpts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.bleed.direction import Directions, elsewhere, learn_directions
from dsp.bleed.grid import Grid
from dsp.bleed.leakage import Leakage, first_guess, refitted
from dsp.bleed.noise import Noise
from dsp.bleed.owners import leak_ratios
from dsp.bleed.presence import find_presence
from dsp.bleed.study import Leak, Measured
from dsp.bleed.voicing import voice_power
from dsp.core.signals import Block

_ROUNDS = 3
_LEVEL_TELLS_DB = 4.5  # with more separation, direction would only cost quiet words under a louder voice


@dataclass(frozen=True)
class Model:
    """Its microphones are those of `channels`, in that order."""

    channels: list[int]
    grid: Grid
    scales: Block
    gains_db: NDArray[np.float64]
    speech_powers: Block
    """The usual power of each one's talker; 0 among players."""
    noise: Noise
    directions: Directions
    leakage: Leakage
    """By band."""


def fitted(measured: Measured, chosen: Sequence[Leak]) -> Model:
    excerpts, noise, owners, grid = measured.excerpts, measured.noise, measured.owners, measured.grid
    pairs = {(leak.source, leak.mic) for leak in chosen}
    leaks = owners.leaks & [[(source, mic) in pairs for mic in measured.tracks] for source in measured.tracks]
    kept = np.flatnonzero(leaks.any(axis=0) | leaks.any(axis=1))
    directions = learn_directions(excerpts.spectra, owners, leaks & (owners.separation_db < _LEVEL_TELLS_DB))
    if owners.ratios is not None:
        # Players seldom pause, so a refit would take one's quiet notes for another's bleed.
        leakage, speech = first_guess(leaks, owners.ratios[leaks], measured.hearing, grid), [0.0] * len(kept)
    else:
        ratios = leak_ratios(excerpts.bands, measured.hearing, owners.samples, leaks)
        leakage, others = (
            first_guess(leaks, ratios, measured.hearing, grid),
            elsewhere(excerpts.spectra, directions),
        )
        for _ in range(_ROUNDS):
            presence = find_presence(excerpts.bands, others, noise.bands, leakage, owners.gains_db, grid)
            trust = ((1 - presence.amounts) ** 2 * excerpts.running * excerpts.settled)[:, :, None]
            leakage = refitted(leakage, excerpts.bands, noise.bands, presence.own, trust)
        powers = voice_power(excerpts.bands, grid)
        speech = [np.median(powers[mic, owners.owned[mic]]) for mic in kept]
    return Model(
        channels=[measured.channels[mic] for mic in kept],
        grid=grid,
        scales=measured.scales[kept],
        gains_db=owners.gains_db[kept],
        speech_powers=np.array(speech, np.float32),
        noise=Noise(noise.cells[kept], noise.bands[kept], noise.in_pauses[kept]),
        directions=directions._replace(pairs=np.searchsorted(kept, directions.pairs)),
        leakage=leakage._replace(
            sources=np.searchsorted(kept, leakage.sources), mics=np.searchsorted(kept, leakage.mics)
        ),
    )
