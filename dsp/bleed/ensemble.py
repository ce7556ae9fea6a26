"""Which spot microphones have an instrument of their own, when all play at once.

No player has the floor, so `owners` has no frames to go by. But notes seldom share a bin. This makes the same
comparison of levels bin by bin, among the bins in which each microphone is strong.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from dsp.bleed.excerpts import Excerpts
from dsp.bleed.grid import TINY, Flags, Grid
from dsp.bleed.hearing import Hearing
from dsp.bleed.owners import Owners, fitted_gains
from dsp.core.signals import Block

_MOST_FRAMES = 1000
_STRONG_SHARE = 0.08  # of all cells, once the spectrum's usual tilt is taken out
_TILT_HZ = 300
_LEAD_QUANTILE = 0.7
# A room's resonances alone separate two microphones on one source by 3 dB, and on one held note by 6.
_LEAST_SEPARATION_DB = 7.0
_MARGIN = 0.3  # of the separation, by which an owner leads every other microphone
_LEAST_OWNED = 0.2  # of its strong cells; an overhead or a room microphone leads in far fewer
_PRIOR_CELLS = 30  # a band with fewer owned cells than this leans on the other bands


def find_ensemble(
    excerpts: Excerpts, hearing: Hearing, owners: Owners, together: Flags, grid: Grid
) -> Owners:
    step = excerpts.cells.shape[1] // _MOST_FRAMES + 1
    levels = np.array(
        [10 * np.log10(ndimage.uniform_filter(each, 3).clip(0) + TINY) for each in excerpts.cells]
    )
    widths = np.gradient(grid.cell_hz)
    flattened = levels[:, ::step] + (10 * np.log10((grid.cell_hz + _TILT_HZ) / widths)).astype(np.float32)
    strong = flattened > np.quantile(flattened, 1 - _STRONG_SHARE, axis=(1, 2), keepdims=True)
    places = [(frames * step, cells) for frames, cells in map(np.nonzero, strong)]

    def leads(source: int, mic: int) -> Block:
        frames, cells = places[source]
        later = (frames + hearing.lags[source, mic]) % levels.shape[1]
        return np.asarray(levels[source, frames, cells] - levels[mic, later, cells])

    sounds = strong.any(axis=(1, 2))
    rivals = (hearing.heard | hearing.heard.T) & ~together & np.outer(sounds, sounds)
    extremes = np.zeros(rivals.shape)
    for source, mic in np.argwhere(rivals):
        extremes[source, mic] = np.quantile(leads(source, mic), _LEAD_QUANTILE)
    separation, offsets = (extremes + extremes.T) / 2, (extremes - extremes.T) / 2
    rivals &= separation >= _LEAST_SEPARATION_DB
    owned = [np.ones(len(frames), bool) for frames, _ in places]
    for source, mic in np.argwhere(rivals):
        owned[source] &= leads(source, mic) > offsets[source, mic] + _MARGIN * separation[source, mic]
    plays = np.array([each.sum() > _LEAST_OWNED * len(each) for each in owned])
    rivals &= np.outer(plays, plays)
    leaks, ratios = rivals & hearing.heard, np.zeros((*rivals.shape, len(grid.band_hz)), np.float32)
    for source, mic in np.argwhere(leaks):
        found = leads(source, mic)[owned[source]]
        bands = np.searchsorted(grid.band_edges, places[source][1][owned[source]], "right") - 1
        sums, counts = (np.bincount(bands, each, len(grid.band_hz)) for each in (found, None))
        ratios[source, mic] = 10 ** (-(sums + _PRIOR_CELLS * found.mean()) / (counts + _PRIOR_CELLS) / 10)
    return replace(
        owners,
        owned=excerpts.running & excerpts.settled & (plays[:, None] | owners.owned),
        leaks=leaks,
        one_way=np.zeros_like(leaks),
        gains_db=fitted_gains(offsets, rivals),
        separation_db=separation,
        overlap=np.ones(rivals.shape),
        ratios=ratios,
    )
