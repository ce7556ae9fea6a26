"""Takes out the bleed between microphones in one room, a stretch at a time.

In each stretch: find how strong each leak is and when each source sounds, estimate the source, subtract its
copies from the other microphones, and mask what the subtraction left.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.bleed.cancelling import cancel
from dsp.bleed.cleaned import Cleaned, Joined
from dsp.bleed.fitting import Model
from dsp.bleed.following import SURELY_DB, strengths
from dsp.bleed.grid import TINY, Flags
from dsp.bleed.hum import subtract_hum
from dsp.bleed.leakage import Leakage, predict
from dsp.bleed.masking import NOISE_KEPT, final_gains, synthesize, tally
from dsp.bleed.noise import noise_rises
from dsp.bleed.precedence import precedence_db
from dsp.bleed.presence import find_presence
from dsp.bleed.turns import OVER_NOISE, OWN_SHARE, Turns
from dsp.bleed.voicing import find_voice, without_stray_sounds
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.spectra.fourier import Fourier

_MARGIN = 48  # frames: enough for the latest leak, the room's decay and a filter to settle
_STRETCH_SAMPLES = 1 << 22  # over all microphones


@dataclass(frozen=True)
class _Stretch:
    samples: dict[int, Block]
    """From a hop before the first frame's centre to a hop after the last one's."""
    powers: NDArray[np.float64]
    """For each microphone: its source, its bleed before and its bleed after."""
    speaking: Flags


def without_crosstalk(signal: Signal, model: Model, context: Context, *, render: bool) -> dict[int, Cleaned]:
    mics, grid = signal.select(model.channels), model.grid
    leaky = np.unique(model.leakage.mics).tolist() if render else []
    by_cell = model.leakage._replace(weights=grid.in_cells(model.leakage.weights))
    length = int(np.clip(_STRETCH_SAMPLES // (mics.channels * grid.stft.hop), 2 * _MARGIN, 10 * _MARGIN))
    frames, step = grid.stft.frames_touching(0, mics.frames), grid.hop_seconds
    joined = {mic: Joined(mics, grid.stft.hop, context) for mic in leaky}
    powers, turns = np.zeros((mics.channels, 3)), [Turns(step, -step / 2) for _ in model.channels]

    def work(first: int) -> _Stretch:
        return _stretch(mics, model, by_cell, frames[first : first + length], leaky)

    for first, stretch in zip(frames[::length], context.map(work, frames[::length]), strict=True):
        powers += stretch.powers
        for each, flags in zip(turns, stretch.speaking, strict=True):
            each.add(first, flags)
        for mic, samples in stretch.samples.items():
            joined[mic].add(samples)
    own, before, after = powers.T / model.scales.astype(float) ** 2
    return {
        channel: Cleaned(
            joined[mic].spool if mic in joined else mics.select([mic]),
            own[mic],
            before[mic],
            after[mic],
            turns[mic].until(mics.frames / mics.rate),
        )
        for mic, channel in enumerate(model.channels)
    }


def _stretch(mics: Signal, model: Model, by_cell: Leakage, frames: range, rendered: list[int]) -> _Stretch:
    grid, noise, talk, inner = model.grid, model.noise, model.talk, slice(_MARGIN, -_MARGIN)
    around = range(frames.start - _MARGIN, frames.stop + _MARGIN)
    spectra, powers = grid.analyze(mics, model.scales, around, bins=grid.width)
    for mic, hum in enumerate(talk.hums if talk else []):
        subtract_hum(hum, spectra[mic], powers[mic], grid)
    bands = grid.in_bands(powers)
    rises = noise_rises(bands, noise.bands, grid) if talk else np.ones(bands.shape[:2], np.float32)
    floors = rises[:, :, None] * noise.bands[:, None]
    ahead_db = precedence_db(spectra, bands, model.seating, by_cell, model.gains_db, grid)
    now = strengths(talk.gauge, bands, floors, ahead_db, grid) if talk else rises[by_cell.mics]
    by_cell = by_cell._replace(strengths=now)
    presence = find_presence(bands, ahead_db, floors, model.leakage._replace(strengths=now), grid)
    wanted = amounts = presence.amounts
    shares = grid.by_cell(presence.own / (presence.own + presence.bleed + TINY))
    own, sources = shares * powers, shares[:, :, None, : grid.single] * spectra[..., : grid.single]
    bleed = predict(by_cell, own, amounts > 0)
    # Stricter than presence, which also opens for a breath and stays open for a decay.
    held = np.minimum(presence.bleed, bands)  # from a band that a codec empties, far too much is predicted
    speaking = (amounts == 1) & ((presence.own - held - OVER_NOISE * floors).sum(axis=2) > 0)
    if talk:
        voice = find_voice(own, bleed, presence, talk.speech_powers, grid)
        wanted, speaking = without_stray_sounds(amounts, voice, by_cell, grid), speaking & voice
    fourier, samples, totals = Fourier.of_size(grid.stft.size), {}, np.zeros((mics.channels, 3))
    gains = np.empty((len(frames), len(grid.cell_hz)), np.float32)
    for mic in range(mics.channels):
        # Where the sound surely comes from elsewhere, all that is in the track counts as bleed.
        mine = np.where((ahead_db[mic] < -SURELY_DB) & ~speaking[mic], 0, amounts[mic])
        views = powers[mic, inner], bleed[mic, inner], own[mic, inner], mine[inner], noise.cells[mic]
        gains.fill(1)
        totals[mic, :2] = tally(*views, gains)
        if mic not in by_cell.mics:
            totals[mic, 1] = 0
            continue
        cancel(mic, spectra[mic], powers[mic], bleed[mic], amounts, noise.cells[mic], sources, by_cell)
        kept = NOISE_KEPT if talk else 1.0
        final_gains(
            powers[mic],
            bleed[mic],
            wanted[mic],
            noise.cells[mic],
            rises[mic],
            kept,
            grid.single,
            _MARGIN,
            gains,
        )
        totals[mic, 2] = tally(*views, gains)[1]
        # What a lossy codec leaves of another voice passes for presence, but little of it outlasts the mask.
        left = np.einsum("fk,fk->f", powers[mic, inner], np.square(gains))
        speaking[mic, inner] &= left >= OWN_SHARE * bands[mic, inner].sum(axis=1)
        if mic in rendered:
            samples[mic] = np.zeros((len(frames) + 1) * grid.stft.hop, np.float32)
            window = grid.stft.window / model.scales[mic]
            synthesize(fourier, spectra[mic, inner], gains, grid.single, window, samples[mic])
    return _Stretch(samples, totals, speaking[:, inner])
