"""Takes the bleed out of a whole recording, a stretch at a time.

In each stretch: find when each source sounds, estimate it, subtract its copies from the other microphones,
and mask what the subtraction left.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.bleed.cancelling import BLOCK, REACH, cancel
from dsp.bleed.direction import elsewhere
from dsp.bleed.fitting import Model, fitted
from dsp.bleed.grid import TINY, Flags, Powers, Spectra
from dsp.bleed.leakage import Leakage, predict
from dsp.bleed.masking import NOISE_KEPT, final_gains, first_estimate, synthesize, tally
from dsp.bleed.presence import Presence, find_presence
from dsp.bleed.study import Leak, Study
from dsp.bleed.turns import Turn, Turns, speaking
from dsp.bleed.voicing import find_voice, without_stray_sounds
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.core.spool import Spool
from dsp.spectra.fourier import Fourier

_MARGIN = BLOCK * REACH  # frames; it also covers the latest leak and the room's decay
_STRETCH_SAMPLES = 1 << 22  # over all microphones
_STRETCH_BLOCKS = (2 * REACH, 64)


@dataclass(frozen=True)
class Cleaned:
    """One microphone. Powers are estimates, summed over the recording on a scale common to all."""

    signal: Signal
    """As it came, if nothing leaks into it or only figures were asked for."""
    own: float
    bleed_before: float
    bleed_after: float
    turns: list[Turn]


@dataclass(frozen=True)
class _Stretch:
    samples: dict[int, Block]
    """From a hop before the first frame's centre to a hop after the last one's."""
    powers: NDArray[np.float64]
    """For each microphone: its source, its bleed before and its bleed after."""
    speaking: Flags


def remove_bleed(
    signal: Signal,
    study: Study,
    leaks: Sequence[Leak],
    context: Context,
    *,
    most_db: float | None = None,
    render: bool = True,
) -> dict[int, Cleaned]:
    """Take out these of the study's leaks. Gives each channel of the signal that has a part in them.

    `most_db` limits how far anything is turned down.
    """
    if not leaks or study.measured is None:
        return {}
    model = fitted(study.measured, leaks)
    mics, grid = signal.select(model.channels), model.grid
    left_in = 0.0 if most_db is None else 10 ** (-most_db / 20)
    leaky = np.unique(model.leakage.mics).tolist() if render else []
    by_cell = model.leakage._replace(weights=grid.in_cells(model.leakage.weights))
    length = BLOCK * int(np.clip(_STRETCH_SAMPLES // (mics.channels * grid.hop * BLOCK), *_STRETCH_BLOCKS))
    frames = range(grid.frame_count(mics))
    spools = {mic: Spool(rate=mics.rate, channels=1, context=context) for mic in leaky}
    tails = dict.fromkeys(leaky, np.zeros(grid.hop, np.float32))
    powers, turns = np.zeros((mics.channels, 3)), [Turns(grid) for _ in model.channels]

    def work(first: int) -> _Stretch:
        return _stretch(mics, model, by_cell, frames[first : first + length], leaky)

    for first, stretch in zip(frames[::length], context.map(work, frames[::length]), strict=True):
        powers += stretch.powers
        for each, flags in zip(turns, stretch.speaking, strict=True):
            each.add(first, flags)
        for mic, samples in stretch.samples.items():
            samples[: grid.hop] += tails[mic]
            tails[mic], spool = samples[-grid.hop :], spools[mic]
            done = samples[0 if first else grid.hop : -grid.hop][None, : mics.frames - spool.frames]
            if left_in:
                done += left_in * (mics.select([mic]).read(spool.frames, spool.frames + done.shape[1]) - done)
            spool.append(done)
    own, before, after = powers.T / model.scales.astype(float) ** 2
    after = (left_in * np.sqrt(before) + (1 - left_in) * np.sqrt(after)) ** 2
    seconds = mics.frames / mics.rate
    return {
        channel: Cleaned(
            spools.get(mic) or mics.select([mic]),
            own[mic],
            before[mic],
            after[mic],
            turns[mic].until(seconds),
        )
        for mic, channel in enumerate(model.channels)
    }


def _stretch(mics: Signal, model: Model, by_cell: Leakage, frames: range, rendered: list[int]) -> _Stretch:
    grid, noise, inner = model.grid, model.noise, slice(_MARGIN, -_MARGIN)
    around = range(frames.start - _MARGIN, frames.stop + _MARGIN)
    spectra, powers = grid.analyze(mics, model.scales, around, bins=grid.width)
    bands, others = grid.in_bands(powers), elsewhere(spectra, model.directions)
    presence = find_presence(bands, others, noise.bands, model.leakage, model.gains_db, grid)
    amounts, sounding = presence.amounts, presence.amounts > 0
    own, sources = _sources(spectra, powers, presence, by_cell, model)
    bleed = predict(by_cell, own, sounding)
    voice = find_voice(own, bleed, presence, model.speech_powers, grid)
    heard = np.zeros((mics.channels, mics.channels), bool)
    heard[by_cell.sources, by_cell.mics] = model.speech_powers[by_cell.mics] > 0
    wanted = without_stray_sounds(amounts, voice, heard, grid)
    fourier, samples, totals = Fourier.of_size(len(grid.window)), {}, np.zeros((mics.channels, 3))
    gains = np.empty((len(frames), len(grid.cell_hz)), np.float32)
    for mic in range(mics.channels):
        views = powers[mic, inner], bleed[mic, inner], own[mic, inner], amounts[mic, inner], noise.cells[mic]
        gains.fill(1)
        totals[mic, :2] = tally(*views, gains)
        if mic not in by_cell.mics:
            totals[mic, 1] = 0
            continue
        cancel(
            mic,
            spectra[mic],
            powers[mic],
            bleed[mic],
            amounts[mic],
            noise.cells[mic],
            sources,
            sounding,
            by_cell,
        )
        kept = NOISE_KEPT if noise.in_pauses[mic] else 1.0
        final_gains(powers[mic], bleed[mic], wanted[mic], noise.cells[mic], kept, grid.single, _MARGIN, gains)
        totals[mic, 2] = tally(*views, gains)[1]
        if mic in rendered:
            samples[mic] = np.zeros((len(frames) + 1) * grid.hop, np.float32)
            window = grid.window / model.scales[mic]
            synthesize(fourier, spectra[mic, inner], gains, grid.single, window, samples[mic])
    return _Stretch(samples, totals, (voice & speaking(presence, noise.bands))[:, inner])


def _sources(
    spectra: Spectra, powers: Powers, presence: Presence, by_cell: Leakage, model: Model
) -> tuple[Powers, Spectra]:
    """Each source's power by cell and spectrum by single bin, in the frames where it sounds."""
    grid, amounts = model.grid, presence.amounts
    shares = presence.own / (presence.own + presence.bleed + TINY)
    own = np.asarray(np.repeat(shares, np.diff(grid.band_edges), axis=2), np.float32)
    own *= powers
    bleed = predict(by_cell, own, amounts > 0)
    sources = np.empty((*amounts.shape, 2, grid.single), np.float32)
    for mic in range(len(own)):
        first_estimate(powers[mic], bleed[mic], amounts[mic], spectra[mic], own[mic], sources[mic])
    return own, sources
