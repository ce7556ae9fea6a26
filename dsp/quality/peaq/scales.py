"""The model's time, level and pitch scales."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

RATE = 48_000
FRAME = 2048
HOP = 1024
FRAME_RATE = RATE / HOP
BIN_HZ = RATE / FRAME

FULL_SCALE = 32768
"""The standard states its thresholds in 16-bit steps."""

BANDS = 109
BARK_PER_BAND = 0.25


def _bark(hz: float) -> float:
    return float(7 * np.arcsinh(hz / 650))


def _hz(bark: Values) -> Values:
    return 650 * np.sinh(bark / 7)


_EDGES_BARK = np.minimum(_bark(80) + BARK_PER_BAND * np.arange(BANDS + 1), _bark(18_000))
EDGES_HZ = _hz(_EDGES_BARK)
CENTRES_HZ = _hz((_EDGES_BARK[:-1] + _EDGES_BARK[1:]) / 2)

INTERNAL_NOISE: Values = 10 ** (0.1456 * (CENTRES_HZ / 1000) ** -0.8)
"""The ear's own noise in each band, as power."""


def decay(seconds_at_100_hz: float) -> Values:
    """How much of each band's past is left after one frame. High bands forget within 8 ms."""
    seconds = 0.008 + 100 / CENTRES_HZ * (seconds_at_100_hz - 0.008)
    return np.exp(-1 / (FRAME_RATE * seconds))
