"""Whether microphones clearly have a talker each, so that a mix is better off without their bleed.

Bleed is the point of a drum kit's overheads, a spaced pair or a stereo mix, and instruments are often
recorded for it, so each test here errs towards keeping it.
"""

import numpy as np

from dsp.bleed.grid import TINY, Flags, Grid, Powers
from dsp.bleed.hearing import Hearing
from dsp.bleed.owners import Owners

CLEAR_DB = 3.0
"""The separation of close microphones. A spaced pair has less."""

_SYLLABLE_SECONDS = 0.17
# A voice's harmonics last from one frame to the next, but have moved a syllable later. A note's stay where
# they are, and a drum or a cymbal has none.
_MOST_HELD, _LEAST_GLIDE = 0.6, 0.1
_BRIEF_SECONDS, _HARMONIC = 2, 0.2
_PANNED = 0.6
# A copy this exact has no room in it. If it is also this loud, to bring it into phase is the more faithful.
_DRY, _DRY_DB = 0.8, 10


def find_talkers(structure: Powers, owners: Owners, grid: Grid) -> Flags:
    """The microphones whose own source is speech."""
    next_frame, next_syllable = (
        np.array([_sameness(each, owned, step) for each, owned in zip(structure, owners.owned, strict=True)])
        for step in (1, grid.frames_in(_SYLLABLE_SECONDS))
    )
    talks = (next_syllable < _MOST_HELD * next_frame) & (next_frame - next_syllable > _LEAST_GLIDE)
    # A listener's "mm-hm" is a held note, and too little to judge by. Among talkers it is a voice.
    brief = owners.owned.sum(axis=1) < grid.frames_in(_BRIEF_SECONDS)
    return np.asarray(talks | brief & (next_frame > _HARMONIC) & owners.leaks[talks].any(axis=0))


def talkers_leaks(talks: Flags, hearing: Hearing, owners: Owners) -> Flags:
    """Those of the leaks that run from one talker's microphone to another's."""
    dry = (
        (np.abs(owners.crosses).mean(axis=2) > _DRY) & (owners.separation_db < _DRY_DB) & (hearing.lags == 0)
    )
    panned = (np.abs(owners.crosses.real.mean(axis=2)) > _PANNED) & (hearing.lags == 0)
    leaks = owners.leaks & np.outer(talks, talks)
    clear = leaks & (owners.separation_db >= CLEAR_DB) & ~(dry & dry.T) & ~(panned & panned.T)
    # Two who sit close together at a larger table lose their bleed as the others do.
    seated = clear.any(axis=0) | clear.any(axis=1)
    return np.asarray(leaks & np.outer(seated, seated) & ~(panned & panned.T))


def _sameness(structure: Powers, owned: Flags, step: int) -> float:
    frames = np.flatnonzero(owned[:-step])
    now, later = structure[frames], structure[frames + step]
    return float(np.vdot(now, later) / (np.linalg.norm(now) * np.linalg.norm(later) + TINY))
