"""Single hits and struck notes, timed by where they begin.

The waveforms of one drum hit at two microphones have little in common, and what rings on after it
correlates at lags that are no delay at all.
"""

import numpy as np

from dsp.core.signals import Signal

_LONGEST_SECONDS = 30
_THRESHOLD = 0.1  # of the peak
_ATTACK_SECONDS = 0.04
_FRAME_SECONDS = 0.05


def lone_onset(mono: Signal) -> float | None:
    """Where a track that is one sharp, decaying sound begins. None for any other track."""
    if mono.frames > _LONGEST_SECONDS * mono.rate:
        return None
    level = np.abs(mono.read(0, mono.frames)[0]).astype(np.float64)
    if not level.any():
        return None
    onset = int(np.argmax(level > _THRESHOLD * level.max()))
    sharp = level[onset : onset + round(_ATTACK_SECONDS * mono.rate)].max() > level.max() / 2
    frame = round(_FRAME_SECONDS * mono.rate)
    power = np.add.reduceat(level[onset:] ** 2, np.arange(0, len(level) - onset, frame))
    decays = len(power) >= 4 and power[-2:].max() < power.max() / 100
    # A second hit shows as power that climbs back from a low.
    struck_again = np.any((power > 10 * np.minimum.accumulate(power)) & (power > power.max() / 30))
    if not (sharp and decays) or struck_again:
        return None
    below = level[onset - 1] if onset else 0.0
    return float(onset - (level[onset] - _THRESHOLD * level.max()) / (level[onset] - below))


def attack_polarity(first: Signal, second: Signal, onsets: tuple[float, float]) -> int:
    """Whether the two sounds set out in the same direction."""
    length = round(0.001 * first.rate)
    pushes = [
        signal.read(round(onset), round(onset) + length)[0] @ np.linspace(1, 0, length) ** 2
        for signal, onset in zip((first, second), onsets, strict=True)
    ]
    return 1 if pushes[0] * pushes[1] >= 0 else -1
