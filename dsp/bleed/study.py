"""What there is to know about a recording's bleed before any of it is taken out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.bleed.direction import Directions, elsewhere, learn_directions
from dsp.bleed.ensemble import find_ensemble
from dsp.bleed.excerpts import read_excerpts, scan
from dsp.bleed.grid import Grid
from dsp.bleed.hearing import LATEST_SECONDS, find_hearing, fine_structure
from dsp.bleed.leakage import Leakage, first_guess, refitted
from dsp.bleed.noise import Noise, measure_noise
from dsp.bleed.owners import find_owners, leak_ratios
from dsp.bleed.presence import find_presence
from dsp.bleed.talkers import CLEAR_DB, find_talkers, talkers_leaks
from dsp.bleed.voicing import voice_power
from dsp.core.context import Context
from dsp.core.signals import Block, Signal

MOST_MICROPHONES = 32
"""The memory for excerpts grows as the square."""

_LOWEST_RATE = 4000
_ROUNDS = 3
_LEVEL_TELLS_DB = 4.5  # with more separation, direction would only cost quiet words under a louder voice


@dataclass(frozen=True)
class Study:
    """Its microphones are those of `channels`, in that order."""

    channels: list[int]
    """Those that have a source of their own, and that leak or are leaked into."""
    talkers: bool
    """Some of them clearly have a talker each."""
    near_ties: list[int]
    """Channels whose source is hardly louder there than in another."""
    grid: Grid
    scales: Block
    gains_db: NDArray[np.float64]
    speech_powers: Block
    """The usual power of each one's talker; 0 where the source is something else."""
    noise: Noise
    directions: Directions
    leakage: Leakage
    """By band."""


def study(signal: Signal, tracks: Sequence[int], context: Context, *, talkers_only: bool) -> Study | None:
    """None if there is nothing to separate. Channels with one number in `tracks` share a source."""
    if len(set(tracks)) < 2 or signal.rate < _LOWEST_RATE or signal.frames < 2 * LATEST_SECONDS * signal.rate:
        return None
    grid = Grid.at(signal.rate)
    found = scan(signal, grid, context.part(0, 0.5))
    if talkers_only and found.contrast_db < 2 * CLEAR_DB:
        return None
    excerpts = read_excerpts(signal, grid, found, context.part(0.5, 0.8))
    noise = measure_noise(excerpts, grid)
    structure = fine_structure(excerpts, noise, grid)
    hearing = find_hearing(structure, grid)
    if not hearing.heard.any():
        return None
    together = np.equal.outer(tracks, tracks)
    owners = find_owners(excerpts, noise, hearing, together, grid)
    talks = find_talkers(structure, owners, grid)
    of_talkers = talkers_leaks(talks, hearing, owners)
    leaks = of_talkers if talkers_only else owners.leaks
    if (leaks & np.outer(talks, talks)).any():
        tied, gains_db = leaks & (owners.separation_db < CLEAR_DB), owners.gains_db
        directions = learn_directions(
            excerpts.spectra, owners, leaks & (owners.separation_db < _LEVEL_TELLS_DB)
        )
        leakage = first_guess(
            leaks, leak_ratios(excerpts.bands, hearing, owners.samples, leaks), hearing, grid
        )
        others = elsewhere(excerpts.spectra, directions)
        for index in range(_ROUNDS):
            context.on_progress(0.8 + 0.2 * index / _ROUNDS)
            presence = find_presence(excerpts.bands, others, noise.bands, leakage, gains_db, grid)
            trust = ((1 - presence.amounts) ** 2 * excerpts.running * excerpts.settled)[:, :, None]
            leakage = refitted(leakage, excerpts.bands, noise.bands, presence.own, trust)
    elif not talkers_only and (ensemble := find_ensemble(excerpts, hearing, together, grid)).leaks.any():
        # Players seldom pause, so a refit would take one's quiet notes for another's bleed.
        leaks, gains_db, tied = ensemble.leaks, ensemble.gains_db, np.zeros_like(leaks)
        directions = learn_directions(excerpts.spectra, owners, tied)
        leakage = first_guess(leaks, ensemble.ratios, hearing, grid)
    else:
        return None
    kept = np.flatnonzero(leaks.any(axis=0) | leaks.any(axis=1))
    powers = voice_power(excerpts.bands, grid)
    speech = [np.median(powers[mic, owners.owned[mic]]) if talks[mic] else 0 for mic in kept]
    return Study(
        channels=kept.tolist(),
        talkers=bool(of_talkers.any()),
        near_ties=np.flatnonzero(tied.any(axis=1)).tolist(),
        grid=grid,
        scales=found.scales[kept],
        gains_db=gains_db[kept],
        speech_powers=np.array(speech, np.float32),
        noise=Noise(noise.cells[kept], noise.bands[kept], noise.in_pauses[kept]),
        directions=directions._replace(pairs=np.searchsorted(kept, directions.pairs)),
        leakage=leakage._replace(
            sources=np.searchsorted(kept, leakage.sources), mics=np.searchsorted(kept, leakage.mics)
        ),
    )
