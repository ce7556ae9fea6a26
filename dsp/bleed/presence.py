"""When each microphone's own source sounds: wherever it holds more than bleed and noise explain.

A sound is first given to the microphone that has precedence. Each round then predicts the bleed from the
sources as they stand, and gives each what is left over. A silent source predicts nothing, so a talker who has
the floor alone loses nothing to the echo of their own voice.
"""

from dataclasses import dataclass

import numpy as np

from dsp.bleed.grid import Grid, Spectrograms
from dsp.bleed.leakage import Leakage, predict
from dsp.compiled.kernels import kernel
from dsp.core.signals import Block

_ROUNDS = 3
_HIGHEST_HZ = 10_000
# A hum fills only the lowest bands, so those also count by themselves. Having few bins, they scatter more.
_HUMMED_HZ, _HUM_MARGIN = 600, 2
_UNEXPLAINED = np.float32(2.5)  # 4 dB: a band's bleed is seldom further over its prediction
_MOST_EXCESS = np.float32(8)  # so that one band alone, as of a hum or a thump, is weak evidence
_EVIDENCE = (np.float32(0.07), np.float32(0.16))  # the mean log excess at which presence is 0, and 1
_LEAD_SECONDS = 0.07  # opens this early, for the soft start of a first syllable
_HOLD_SECONDS, _RELEASE_SECONDS = 0.1, 0.12


@dataclass(frozen=True)
class Presence:
    amounts: Block
    """From 0 to 1, shaped (microphones, frames)."""
    own: Spectrograms
    """By band."""
    bleed: Spectrograms


def find_presence(
    bands: Spectrograms, ahead_db: Block, noise: Spectrograms, leakage: Leakage, grid: Grid
) -> Presence:
    """`ahead_db` is as `precedence_db` gives it."""
    sounding = ahead_db >= 0
    own, amounts = bands.copy(), np.empty(ahead_db.shape, np.float32)
    judged, hummed = np.searchsorted(grid.band_hz, [_HIGHEST_HZ, _HUMMED_HZ]).tolist()
    lead, hold, release = map(grid.frames_in, (_LEAD_SECONDS, _HOLD_SECONDS, _RELEASE_SECONDS))
    for _ in range(_ROUNDS):
        bleed = predict(leakage, own, sounding)
        for mic in range(len(bands)):
            _weigh(bands[mic], bleed[mic], noise[mic], judged, hummed, amounts[mic])
            widen(amounts[mic], lead, hold, release)
            _leave_over(bands[mic], bleed[mic], noise[mic], amounts[mic], own[mic])
        sounding = amounts > 0
    return Presence(amounts, own, bleed)


@kernel
def _weigh(bands: Block, bleed: Block, noise: Block, judged: int, hummed: int, amounts: Block) -> None:
    evidence = np.zeros(len(bands) + 2, np.float32)
    for frame in range(len(bands)):
        product = low = 1.0
        for band in range(judged):
            excess = bands[frame, band] / (_UNEXPLAINED * (bleed[frame, band] + noise[frame, band]))
            product *= float(min(max(excess, np.float32(1)), _MOST_EXCESS))
            low *= float(min(max(excess / _HUM_MARGIN, 1), _MOST_EXCESS)) if band < hummed else 1
        evidence[frame + 1] = max(np.log(product) / judged, np.log(low) / hummed)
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
        for band in range(bands.shape[1]):
            left = bands[frame, band] - bleed[frame, band] - noise[frame, band]
            own[frame, band] = amounts[frame] * max(left, np.float32(0))
