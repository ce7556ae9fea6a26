"""When each microphone's own source sounds: wherever it holds more than bleed and noise explain.

The loudest microphone's sound is first taken as its own. Each round then predicts the bleed from the sources
as they stand, and gives each source what is left over. A silent source predicts nothing, so a talker who has
the floor alone loses nothing to the echo of their own voice.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.bleed.grid import Grid, Powers
from dsp.bleed.leakage import Leakage, predict
from dsp.bleed.owners import levels_db
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block

_ROUNDS = 3
_HIGHEST_HZ = 10_000
# A hum fills only the lowest bands, so those also count by themselves. Having few bins, they scatter more.
_HUMMED_HZ, _HUM_MARGIN = 600, 2
_UNEXPLAINED = np.float32(2.5)  # 4 dB: a band's bleed is seldom further over its prediction
_MOST_EXCESS = np.float32(8)  # so that one band alone, as of a hum or a thump, is weak evidence
_EVIDENCE = (np.float32(0.07), np.float32(0.16))  # the mean log excess at which presence is 0, and 1
_ELSEWHERE, _ELSEWHERE_DB = (0.4, 0.7), 3  # where direction rules a source out, and what it counts as
_LEAD_SECONDS = 0.07  # opens this early, for the soft start of a first syllable
_HOLD_SECONDS, _RELEASE_SECONDS = 0.1, 0.12


@dataclass(frozen=True)
class Presence:
    amounts: Block
    """From 0 to 1, shaped (microphones, frames)."""
    own: Powers
    """By band."""
    bleed: Powers


def find_presence(
    bands: Powers, elsewhere: Block, noise: Block, leakage: Leakage, gains_db: NDArray[np.float64], grid: Grid
) -> Presence:
    """`elsewhere` is what the direction of the delay says, as `direction.elsewhere` gives it."""
    levels = levels_db(bands, grid) - gains_db[:, None] - _ELSEWHERE_DB * elsewhere
    possible = np.interp(elsewhere, _ELSEWHERE, [1, 0]).astype(np.float32)
    sounding = np.ones(levels.shape, bool)
    for source, mic, lag in zip(leakage.sources, leakage.mics, leakage.lags, strict=True):
        sounding[mic] &= levels[mic] >= np.roll(levels[source], lag)
    own, amounts = bands.copy(), np.empty(levels.shape, np.float32)
    judged, hummed = np.searchsorted(grid.band_hz, [_HIGHEST_HZ, _HUMMED_HZ]).tolist()
    lead, hold, release = map(grid.frames_in, (_LEAD_SECONDS, _HOLD_SECONDS, _RELEASE_SECONDS))
    for _ in range(_ROUNDS):
        bleed = predict(leakage, own, sounding)
        for mic in range(len(bands)):
            _weigh(bands[mic], bleed[mic], noise[mic, :judged], hummed, amounts[mic])
            amounts[mic] *= possible[mic]
            widen(amounts[mic], lead, hold, release)
            _leave_over(bands[mic], bleed[mic], noise[mic], amounts[mic], own[mic])
        sounding = amounts > 0
    return Presence(amounts, own, bleed)


@kernel
def _weigh(bands: Block, bleed: Block, noise: Block, hummed: int, amounts: Block) -> None:
    evidence = np.zeros(len(bands) + 2, np.float32)
    for frame in range(len(bands)):
        product = low = 1.0
        for band in range(len(noise)):
            excess = bands[frame, band] / (_UNEXPLAINED * (bleed[frame, band] + noise[band]))
            product *= float(min(max(excess, np.float32(1)), _MOST_EXCESS))
            low *= float(min(max(excess / _HUM_MARGIN, 1), _MOST_EXCESS)) if band < hummed else 1
        evidence[frame + 1] = max(np.log(product) / len(noise), np.log(low) / hummed)
    for frame in range(len(bands)):
        mean = (evidence[frame] + evidence[frame + 1] + evidence[frame + 2]) / 3
        amounts[frame] = min(max((mean - _EVIDENCE[0]) / (_EVIDENCE[1] - _EVIDENCE[0]), 0), 1)


@kernel
def widen(amounts: Block, lead: int, hold: int, release: int) -> None:
    """Open early and close late, both by a ramp."""
    heard = amounts.copy()
    for frame in range(len(amounts)):
        for step in range(-lead, hold + release + 1):
            if 0 <= frame - step < len(amounts):
                share = 1 + step / (lead + 1) if step < 0 else min(1 - (step - hold) / (release + 1), 1)
                amounts[frame] = max(amounts[frame], share * heard[frame - step])


@kernel
def _leave_over(bands: Block, bleed: Block, noise: Block, amounts: Block, own: Block) -> None:
    for frame in range(len(bands)):
        for band in range(len(noise)):
            left = bands[frame, band] - bleed[frame, band] - noise[band]
            own[frame, band] = amounts[frame] * max(left, np.float32(0))
