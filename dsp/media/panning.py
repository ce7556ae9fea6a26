"""Where a track's channels go in a mix that has more, or other ones."""

import numpy as np
from numpy.typing import NDArray

from dsp.media.layouts import LAYOUTS, SPEAKERS, Layout
from dsp.media.matrices import downmix_matrix

# What stands in for a loudspeaker of 5.1 that a mix does not have, the best first.
_STAND_INS = {"FC": ["FL FR"], "LFE": ["FL FR"], "BL": ["SL", "BC", "FL"], "BR": ["SR", "BC", "FR"]}


def placement(
    source: Layout | None, channels: int, target: Layout | None, width: int, pan: float | None
) -> NDArray[np.float64]:
    """Gains shaped (width, channels). Where a layout is unknown, channels keep their numbers."""
    if target is None or not {"FL", "FR"} <= set(target) <= set(SPEAKERS):
        target, source = (*LAYOUTS["stereo"], *[""] * width)[:width], None
    gains = np.zeros((width, channels))
    if channels == 1:
        homes = ("FC",) if "FC" in target and pan is None else ("FL", "FR")
        gains[[speaker in homes for speaker in target]] = 1
    elif source is None or source == target or not set(source) <= set(SPEAKERS):
        gains = np.eye(width, channels)
    else:
        five_one = downmix_matrix(source, "5.1", center=1, surround=1, height=0.5**0.5, lfe=1)
        onward = np.column_stack([_nearest(speaker, target) for speaker in LAYOUTS["5.1"]])
        for channel, speaker in enumerate(source):
            gains[:, channel] = (
                _nearest(speaker, target) if speaker in target else onward @ five_one[:, channel]
            )
    if pan:
        far_side = "L" if pan > 0 else "R"
        gains[[speaker.endswith(far_side) for speaker in target]] *= 1 - abs(pan)
    return gains


def _nearest(speaker: str, target: Layout) -> NDArray[np.float64]:
    choices = (choice.split() for choice in [speaker, *_STAND_INS.get(speaker, [])])
    homes = next(homes for homes in choices if set(homes) <= set(target))
    return np.array([(each in homes) / len(homes) ** 0.5 for each in target])
