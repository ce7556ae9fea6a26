"""What a mix did that it should not have: the result's own check, against the plain sum."""

from dataclasses import dataclass

import numpy as np

from dsp.quality.cancellation import AUDIBLE, EDGES_HZ, Reading, Values
from dsp.spectra.halves import OCTAVES_HZ

_TOLERATED_DB = 1.5  # a change of tone or width that is heard without a comparison
_GATED, _SOUNDING = 1 / 4, 1 / 100  # of a moment's power, and of the loudest moment's
_OFTEN = 0.05


@dataclass(frozen=True)
class Harm:
    """Each is None if there is none."""

    too_loud: tuple[float, float] | None
    """The octave that lies furthest over what bringing copies into phase explains, and by how many dB."""
    width_db: float | None
    """The change of the side signal."""
    gated_share: float | None
    """Of the time, in which the mix lies far under both the plain sum and the tracks' summed power."""


def find_harm(before: Reading, after: Reading, gains: Values, coherences: Values) -> Harm:
    """`gains` is the mix's matrix, and `coherences` has those of each two channels by octave."""
    bands = before.inputs.shape[1]
    octaves = (
        np.round(np.log2(EDGES_HZ[:bands] * 2 ** (1 / 12) / OCTAVES_HZ[0]))
        == np.arange(len(OCTAVES_HZ))[:, None]
    )
    sizes = np.sqrt(before.inputs @ octaves.T)
    copies = np.einsum("oa,ob,ak,bk,abk->k", abs(gains), abs(gains), sizes, sizes, coherences, optimize=True)
    apart, plain, mixed = (
        octaves @ each.bands.sum(axis=0) for each in (before.apart, before.plain, after.plain)
    )
    floor = AUDIBLE * apart.max() + 1e-30
    excess = 10 * np.log10((mixed + floor) / (np.maximum(plain, apart + copies) + floor))

    # A side signal that rises with the rest, as when a stereo copy comes into phase, is no wider.
    side_db = 10 * np.log10((after.side + floor) / (before.side + floor))
    widening = min(abs(side_db), abs(side_db - 10 * np.log10((mixed.sum() + floor) / (plain.sum() + floor))))

    expected, got = (
        np.minimum(before.apart.moments, before.plain.moments).sum(axis=0),
        after.plain.moments.sum(axis=0),
    )
    sounding = expected > _SOUNDING * expected.max()
    gated = np.sum(sounding & (got < _GATED * expected)) / (sounding.sum() + 1e-9)
    return Harm(
        (float(OCTAVES_HZ[excess.argmax()]), float(excess.max())) if excess.max() > _TOLERATED_DB else None,
        float(side_db) if widening > _TOLERATED_DB else None,
        float(gated) if gated > _OFTEN else None,
    )
