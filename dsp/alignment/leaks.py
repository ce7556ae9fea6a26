"""Whether all that two tracks share is a faint leak, such as a host's voice from a guest's headphones.

Such a match has a true delay, but it is the delay of the leak and not of the track. It shows in the levels:
wherever the whitened tracks are alike, one is far under its usual loudness. See "How it works" in
docs/align.md.
"""

import numpy as np

from dsp.alignment.confidence import Match
from dsp.alignment.course import Values
from dsp.alignment.refining import block_centres
from dsp.alignment.retiming import ROUGH_TAPS, retimed
from dsp.alignment.whitening import Whitened

_BLOCK = 1024  # 85 ms: one talker at a time
_BLOCKS_AT_A_PLACE = 8
_KNOCK = 24  # blocks. The loudest two seconds may be a knock, and no sound of a track's own
_FAINT = 0.01  # 20 dB down. Two talkers at one table each have their own voice among the shared sound
_SUSPECT = 0.25  # of a track's energy, falling where the other is faint
_BY_CHANCE = 0.1  # the correlation of unrelated blocks stays under this


def is_leak(first: Whitened, second: Whitened, match: Match) -> bool:
    course, correlation = match.pieces[0].course, match.correlation

    def energies(starts: Values) -> Values:
        later = starts + course.at(starts)
        return np.array([first.energy(starts.astype(int), _BLOCK), second.energy(later.astype(int), _BLOCK)])

    everywhere = energies(np.arange(0.0, first.white.frames, _BLOCK)) + 1e-30
    usual = np.sort(everywhere)[:, : everywhere.shape[1] - min(_KNOCK, everywhere.shape[1] // 4)]
    loud = np.square(usual).sum(axis=1) / usual.sum(axis=1)
    # Most pairs are loud at the same time, and need no closer look.
    while_other_sounds = ((everywhere < _FAINT * loud[:, None]) * everywhere[::-1]).sum(axis=1)
    if not (while_other_sounds > _SUSPECT * everywhere[::-1].sum(axis=1)).any():
        return False
    length = _BLOCKS_AT_A_PLACE * _BLOCK
    places = block_centres(correlation.centres, np.abs(correlation.shares)) - length / 2
    moved = retimed(second.white, course, first.white.frames, taps=ROUGH_TAPS)
    starts = np.unique(places.astype(int))
    a, b = (each.excerpts(starts.tolist(), length).reshape(-1, _BLOCK) for each in (first.white, moved))
    likeness = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1) + 1e-30)
    shared = np.maximum(likeness - _BY_CHANCE, 0) ** 2
    levels = energies(np.add.outer(starts, np.arange(0.0, length, _BLOCK)).ravel()) @ shared
    return bool((levels < _FAINT * loud * shared.sum()).any())
