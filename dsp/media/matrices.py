"""Down-mix matrices. Any layout folds into 5.1, and from there by ITU-R BS.775 into stereo or mono."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dsp.media.layouts import LAYOUTS, Layout

TargetLayout = Literal["mono", "stereo", "5.1"]

HALF_POWER = 0.5**0.5

# Where in 5.1 each loudspeaker's sound goes. One that lies between several is shared at equal power.
_AT_EAR_LEVEL = {
    "FL": "FL", "FLC": "FL", "WL": "FL", "DL": "FL",
    "FR": "FR", "FRC": "FR", "WR": "FR", "DR": "FR",
    "FC": "FC",
    "LFE": "LFE", "LFE2": "LFE",
    "BL": "BL", "SL": "BL", "SDL": "BL",
    "BR": "BR", "SR": "BR", "SDR": "BR",
    "BC": "BL BR",
}  # fmt: skip
_ABOVE_OR_BELOW = {
    "TFL": "FL", "BFL": "FL",
    "TFR": "FR", "BFR": "FR",
    "TFC": "FC", "BFC": "FC",
    "TSL": "BL", "TBL": "BL",
    "TSR": "BR", "TBR": "BR",
    "TBC": "BL BR",
    "TC": "FL FR BL BR",
}  # fmt: skip


def downmix_matrix(
    source: Layout, target: TargetLayout, *, center: float, surround: float, height: float, lfe: float
) -> NDArray[np.float64]:
    """Gains shaped (target channels, source channels).

    `center`, `surround` and `lfe` are those channels' gains into a side of stereo. Mono follows from that.
    """
    if len(source) == 1:
        return np.array([[0, 0, 1, 0, 0, 0] if target == "5.1" else [1] * len(LAYOUTS[target])], float).T
    five_one = _into_five_one(source, height)
    if target == "5.1":
        return five_one
    into_stereo = [[1, 0, center, lfe, surround, 0], [0, 1, center, lfe, 0, surround]]
    stereo = np.asarray(into_stereo @ five_one)
    if target == "stereo":
        return stereo
    # Stereo's phantom centre is in both sides at once, so half of each keeps its level.
    is_stereo = not five_one[[2, 4, 5]].any()
    return np.asarray((0.5 if is_stereo else HALF_POWER) * stereo.sum(axis=0, keepdims=True))


def _into_five_one(source: Layout, height: float) -> NDArray[np.float64]:
    matrix = np.zeros((6, len(source)))
    for channel, speaker in enumerate(source):
        homes = [LAYOUTS["5.1"].index(home) for home in (_AT_EAR_LEVEL | _ABOVE_OR_BELOW)[speaker].split()]
        matrix[homes, channel] = (height if speaker in _ABOVE_OR_BELOW else 1) / np.sqrt(len(homes))
    return matrix
