"""Tells a talker's voice from the other sounds at their microphone: breath, wind, clothes and paper.

Those are no bleed, so presence opens for them. But while someone else has the floor they are all that such a
track holds, and they are turned down. A sound counts as voice if it is periodic, however quiet "mm-hm" is, or
if it is as loud as a whisper.
"""

import numpy as np
from scipy import ndimage

from dsp.bleed.grid import TINY, Flags, Grid, Spectrograms
from dsp.bleed.leakage import Leakage
from dsp.bleed.presence import Presence, widen
from dsp.core.signals import Block

_VOICE_HZ = (150, 6000)
_HARMONICS_HZ, _ENVELOPE_HZ = (80, 1300), 350
_STEADY = 0.6
_CLEAR = 4  # times the predicted bleed
_LOUD, _FAINTEST = 10 ** (-17 / 10), 10 ** (-32 / 10)  # of the power of the talker's speech
_CONSONANT_SECONDS = 0.1  # on each side of a vowel
_LEAD_SECONDS, _HOLD_SECONDS, _RELEASE_SECONDS = 0.1, 0.07, 0.12
_FLOOR_SECONDS = 1.2  # a talker keeps the floor through a pause this long
_TURNED_DOWN = 0.1


def voice_power(bands: Spectrograms, grid: Grid) -> Block:
    return np.asarray(bands[:, :, slice(*np.searchsorted(grid.band_hz, _VOICE_HZ))].sum(axis=2))


def find_voice(
    own: Spectrograms, bleed: Spectrograms, presence: Presence, speech_powers: Block, grid: Grid
) -> Flags:
    """By microphone and frame."""
    powers, usual = voice_power(presence.own, grid), speech_powers[:, None]
    voice = powers > _LOUD * usual
    bins = slice(*np.searchsorted(grid.cell_hz, _HARMONICS_HZ))
    doubtful = ~voice & (powers > _FAINTEST * usual)
    mine, theirs = own[:, :, bins][doubtful], bleed[:, :, bins][doubtful]
    # What is left of another's voice is periodic too, but lies where that voice does.
    clear = (mine * (mine > _CLEAR * theirs)).sum(axis=1) > mine.sum(axis=1) / 2
    magnitudes = np.sqrt(mine)
    ripple = magnitudes - ndimage.uniform_filter1d(magnitudes, round(_ENVELOPE_HZ / grid.cell_hz[1]), axis=1)
    ripple /= np.linalg.norm(ripple, axis=1, keepdims=True) + TINY
    # Harmonics stay where they were in the last frame. The peaks of a breath or a gust do not.
    periodic = np.einsum("fk,fk->f", ripple, np.roll(ripple, 1, axis=0)) > _STEADY
    hummed = np.zeros_like(voice)
    hummed[doubtful] = clear & periodic
    hummed[:, 1:] &= hummed[:, :-1] | voice[:, :-1]
    return np.asarray(voice | hummed)


def without_stray_sounds(amounts: Block, voice: Flags, leakage: Leakage, grid: Grid) -> Block:
    """Presence, lowered where a microphone has no voice and one of those that leak into it does."""
    own = ndimage.maximum_filter1d(voice, 2 * grid.frames_in(_CONSONANT_SECONDS) + 1, axis=1).astype(
        np.float32
    )
    others = np.array(
        [voice[leakage.sources[leakage.mics == mic]].any(axis=0) for mic in range(len(voice))], np.float32
    )
    others = ndimage.grey_closing(others, (1, grid.frames_in(_FLOOR_SECONDS)))
    for mine, theirs in zip(own, others, strict=True):
        widen(mine, *map(grid.frames_in, (_LEAD_SECONDS, _HOLD_SECONDS, _RELEASE_SECONDS)))
        widen(theirs, grid.frames_in(_RELEASE_SECONDS), 0, grid.frames_in(_RELEASE_SECONDS))
    return np.asarray(amounts * np.maximum(own, 1 - (1 - _TURNED_DOWN) * others), np.float32)
