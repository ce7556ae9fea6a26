"""Where a single hit or a struck note begins, from its level alone.

The waveforms of one drum hit at two microphones have little in common, and what rings on after it
correlates at lags that are no delay at all. See "How it works" in docs/align.md.
"""

import numpy as np

from dsp.core.signals import Signal

_LONGEST_SECONDS = 30  # a longer track is no single hit, and this one is read whole
_THRESHOLD = 0.1  # of the peak
_ATTACK_SECONDS, _ATTACK = 0.04, 0.5  # a struck sound reaches this much of its peak in this time
_PUSH_SECONDS = 0.001  # shorter than a drum's first half cycle
_FRAME_SECONDS, _LEAST_FRAMES = 0.05, 4  # in which to see it decay
_DIED_AWAY = 0.01  # of the highest power: 20 dB down
_SECOND_RISE, _SECOND_HIT = 10, 1 / 30  # a climb of 10 dB to within 15 dB of the first is no mere beating


def lone_onset(mono: Signal) -> float | None:
    """Where a track that is one sharp, decaying sound begins. None for any other track."""
    if mono.frames > _LONGEST_SECONDS * mono.rate:
        return None
    level = np.abs(mono.read(0, mono.frames)[0]).astype(np.float64)
    if not level.any():
        return None
    onset = int(np.argmax(level > _THRESHOLD * level.max()))
    sharp = level[onset : onset + round(_ATTACK_SECONDS * mono.rate)].max() > _ATTACK * level.max()
    frame = round(_FRAME_SECONDS * mono.rate)
    power = np.add.reduceat(level[onset:] ** 2, np.arange(0, len(level) - onset, frame))
    decays = len(power) >= _LEAST_FRAMES and power[-2:].max() < _DIED_AWAY * power.max()
    # A second hit shows as power that climbs back from a low.
    struck_again = np.any(
        (power > _SECOND_RISE * np.minimum.accumulate(power)) & (power > _SECOND_HIT * power.max())
    )
    if not (sharp and decays) or struck_again:
        return None
    below = level[onset - 1] if onset else 0.0
    return float(onset - (level[onset] - _THRESHOLD * level.max()) / (level[onset] - below))


def attack_polarity(first: Signal, second: Signal, onsets: tuple[float, float]) -> int:
    """Whether the two sounds set out in the same direction."""
    length = round(_PUSH_SECONDS * first.rate)
    pushes = [
        signal.read(round(onset), round(onset) + length)[0] @ np.linspace(1, 0, length) ** 2
        for signal, onset in zip((first, second), onsets, strict=True)
    ]
    return 1 if pushes[0] * pushes[1] >= 0 else -1
