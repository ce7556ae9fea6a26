"""When, at which frequencies and how each channel of a chain is repaired.

It follows from the evidence in `tiles` and from the bands that a plain sum loses.
See "The repairs" in docs/auto.md.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from dsp.core.context import Context
from dsp.core.signals import Block
from dsp.mixing.auto.chains import Chain
from dsp.mixing.auto.tiles import measure_tiles, tile_length
from dsp.quality.cancellation import Values
from dsp.spectra.fourier import spectrum_width
from dsp.spectra.halves import OCTAVES_HZ

# Evidence this strong proves a fault: panned sound stays under 0.04, and a concert hall's diffuse sound
# under 0.07. Within two seconds of such proof, far weaker evidence shows how far the fault reaches.
_PROOF, _PROOF_TILES = 0.09, 12
_EVIDENCE, _LINGER_TILES = (0.005, 0.01), 2
_NOTCH_DB = (0.3, 0.8)  # a band's loss, from what unrelated sounds show by chance to a full repair
_LIKENESS = (0.04, 0.12)  # in an octave or the next, from that of cymbals in a room to that of a spaced pair
_MOST_EXPOSED = 0.1  # of a channel. With more of its own, a borrowed phase would be heard


@dataclass(frozen=True)
class Amounts:
    """Rows are the channels after the leader. Amounts of repair run from 0, a plain sum, to 1."""

    tile: int
    by_tile: Block
    """Amounts for all bins, where one tile meets the next."""
    by_bin: Block
    """Amounts for all times and channels, around the bands that a plain sum would lose."""
    covered: NDArray[np.bool_]
    """The channels before this one hear all that it does, so that they can lend it their phase."""
    limits: Block
    """The most repair in each bin. Magnitudes add up only where the channels are copies."""
    noise: Block
    """The power in each bin that is the channel's own at all times. It must not be brought into phase."""

    @property
    def is_plain(self) -> bool:
        return not (self.by_tile.any() or self.by_bin.any())

    def at(self, samples: NDArray[np.int64]) -> Block:
        place = np.clip(samples / self.tile - 1, 0, self.by_tile.shape[1] - 1)
        below, above = (
            self.by_tile[:, np.floor(place).astype(int)],
            self.by_tile[:, np.ceil(place).astype(int)],
        )
        return np.ascontiguousarray(below + place % 1 * (above - below), np.float32)


def find_amounts(
    chain: Chain, centres_hz: Values, losses_db: Values, likeness: Values | None, context: Context
) -> Amounts:
    """`losses_db` are those of the chain's plain sum, in bands with these centres."""
    hz = np.arange(spectrum_width(chain.stft.size), dtype=np.float64) * chain.stft.bin_hz(chain.inputs.rate)
    tiles = measure_tiles(chain, hz, context)
    proven = ndimage.maximum_filter1d(tiles.evidence, 2 * _PROOF_TILES + 1, axis=1) > _PROOF
    lasting = ndimage.maximum_filter1d(tiles.evidence * proven, 2 * _LINGER_TILES + 1, axis=1)
    # A plain sum that has cancelled says nothing about the next channel, so that one is repaired too.
    by_tile = np.maximum.accumulate(_ramp(lasting, *_EVIDENCE), axis=0)
    by_band = ndimage.maximum_filter1d(_ramp(np.nan_to_num(losses_db), *_NOTCH_DB), 5)
    by_bin = ndimage.uniform_filter1d(ndimage.maximum_filter1d(np.interp(hz, centres_hz, by_band), 5), 3)
    covered, limits = (
        (tiles.exposure < _MOST_EXPOSED) & (likeness is not None),
        np.ones((len(by_tile), len(hz))),
    )
    if likeness is not None:
        alike = _ramp(ndimage.maximum_filter1d(likeness, 3), *_LIKENESS)
        limits = np.array([np.interp(hz, OCTAVES_HZ, row) for row in alike])
    return Amounts(
        tile_length(chain), by_tile, _ramp(by_bin, 1e-3, 1), covered, limits.astype(np.float32), tiles.noise
    )


def _ramp(values: NDArray[np.floating], low: float, high: float) -> Block:
    return np.clip((values - low) / (high - low), 0, 1).astype(np.float32)
