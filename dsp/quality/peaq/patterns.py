"""Forward masking, adaptation and modulation, from the excitation of each frame and of those before it.

Part of the basic model of ITU-R BS.1387. See "How it works" in docs/compare.md.
"""

from dataclasses import dataclass

import numpy as np

from dsp.compiled.kernels import kernel
from dsp.quality.peaq.scales import BANDS, FRAME_RATE, Values, decay


@dataclass(frozen=True)
class Patterns:
    """Each is shaped (2, channels, frames, bands): the reference, then the test."""

    excitation: Values
    adapted: Values
    """The excitation without the steady differences of level and colour that a listener gets used to."""
    modulation: Values
    envelope: Values
    """Compressed excitation, averaged over time."""


class Smoother:
    """A first-order low-pass along frames that starts from zero and carries on from call to call."""

    def __init__(self, seconds_at_100_hz: float = 0.050) -> None:
        self._decay = decay(seconds_at_100_hz)
        self._state: Values | None = None

    def __call__(self, values: Values) -> Values:
        rows = values.reshape(-1, *values.shape[-2:])
        if self._state is None:
            self._state = np.zeros((len(rows), BANDS))
        return _smooth(rows, self._decay, self._state).reshape(values.shape)


@kernel
def _smooth(values: Values, kept: Values, state: Values) -> Values:
    smoothed = np.empty_like(values)
    for row, frame in np.ndindex(values.shape[:2]):
        past, new, result = state[row], values[row, frame], smoothed[row, frame]
        for band in range(BANDS):
            past[band] = result[band] = kept[band] * past[band] + (1 - kept[band]) * new[band]
    return smoothed


class Listener:
    """Hears batches of frames in order, from the start of the audio."""

    def __init__(self, channels: int) -> None:
        self._masking = Smoother(0.030)
        self._level, self._cross, self._own, self._correction = (Smoother() for _ in range(4))
        self._envelope, self._change = Smoother(), Smoother()
        self._last_compressed: Values = np.zeros((2, channels, 1, BANDS))

    def hear(self, unsmeared: Values) -> Patterns:
        excitation = np.maximum(unsmeared, self._masking(unsmeared))
        compressed = np.exp(0.3 * np.log(unsmeared))
        change = np.abs(np.diff(compressed, axis=-2, prepend=self._last_compressed))
        self._last_compressed = compressed[..., -1:, :]
        envelope = self._envelope(compressed)
        modulation = FRAME_RATE * self._change(change) / (1 + envelope / 0.3)
        return Patterns(excitation, self._adapt(excitation), modulation, envelope)

    def _adapt(self, excitation: Values) -> Values:
        """Turn the louder signal down to the other: first as a whole, then band by band."""
        reference, test = self._level(excitation)
        ratio = (np.sqrt(reference * test).sum(-1, keepdims=True) / test.sum(-1, keepdims=True)) ** 2
        levelled = excitation * _gains_to_the_quieter(1 / ratio)
        reference, test = levelled
        ratio = self._cross(test * reference) / self._own(reference * reference)
        gains = _gains_to_the_quieter(ratio)
        return levelled * self._correction(_average_nearby(gains.reshape(-1, BANDS)).reshape(gains.shape))


def _gains_to_the_quieter(test_over_reference: Values) -> Values:
    return np.stack([np.minimum(test_over_reference, 1), np.minimum(1 / test_over_reference, 1)])


@kernel
def _average_nearby(values: Values) -> Values:
    """The mean over three bands below and four above, as far as there are any."""
    means = np.empty_like(values)
    running = np.zeros(BANDS + 1)
    for frame in range(len(values)):
        for band in range(BANDS):
            running[band + 1] = running[band] + values[frame, band]
        for band in range(BANDS):
            low, high = max(band - 3, 0), min(band + 5, BANDS)
            means[frame, band] = (running[high] - running[low]) / (high - low)
    return means
