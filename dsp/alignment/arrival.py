"""The lag of the direct sound, from a cross-correlation that a room's reflections fill.

The correlation of a close microphone with a distant one is the room's impulse response: nothing, then the
direct sound, then reflections, which may well be higher, and a long tail. The direct sound is where the
curve's power takes its one step, found as the most likely change of variance. See "How it works" in
docs/align.md.
"""

import numpy as np
from scipy import fft, ndimage

from dsp.alignment.correlation import Peak, parabola_top
from dsp.alignment.course import Values
from dsp.alignment.whitening import BANDWIDTH

_SIDE_SECONDS = 0.025  # over which the power is taken on each side of the step
# In power. Between two distant microphones the curve swells and fades: its steps stay under 1.9, and its two
# sides within 1.3 of each other. With a close one they are over 3 and 1.5, also in noise.
_STEP, _TAIL = 2.3, 1.35
_ONSET_LAG_SECONDS = 0.014  # by which reverberation makes a distant microphone's onsets seem late
_LOBE_SECONDS = 0.001  # a peak's own ripple
_ALONE = 0.6  # of the highest peak: with all others under this, it is the direct sound, and can be refined
_FIRST_PEAK = 0.15  # of the highest reflection, in power
_PARTIAL_BINS = 5  # the width of a held note's partial
_SWELL_SECONDS, _SWELL = 0.025, 1.25  # how far the power is smoothed, and by how much its top must stand out
_NEAR_MIDDLE_SECONDS = 0.015  # onsets are not further out than this


def direct_sound(curve: Values, rate: float) -> Peak | None:
    """None unless the curve, whose middle is lag 0, is that of a room and has no one outstanding peak."""
    side, lobe = min(round(_SIDE_SECONDS * rate), len(curve) // 4), round(_LOBE_SECONDS * rate)
    level = np.abs(curve)
    top = int(level.argmax())
    if np.delete(level, slice(max(top - lobe, 0), top + lobe + 1)).max() <= _ALONE * level[top]:
        return None
    power = np.square(_without_partials(curve))
    running, places = np.cumsum(power), np.arange(side, len(curve) - side)
    before, after = running[places - 1] / places, (running[-1] - running[places - 1]) / (len(curve) - places)
    best = int(np.argmin(places * np.log(before) + (len(curve) - places) * np.log(after)))
    edge, way = int(places[best]), _side_of_tail(power, side)
    if (power[edge : edge + side].sum() / power[edge - side : edge].sum()) ** way < _STEP:
        return None
    # In a clear recording, the little that filters smear ahead of the direct sound is a step already.
    onward = power[edge + way * np.arange(side - 2 * lobe)]
    edge += way * int(np.argmax(onward > _FIRST_PEAK * onward.max()))
    place = edge - lobe + parabola_top(power[edge - lobe : edge + lobe + 1])
    return Peak(place - len(curve) // 2, float(curve[round(place)]))


def likely_lag(curve: Values, rate: float) -> float:
    """Failing a peak, what the reflections say of a place that onsets gave: 0 if nothing.

    Between two distant microphones they gather around the true lag.
    """
    if not curve.any():
        return 0
    power = np.square(_without_partials(curve))
    if way := _side_of_tail(power, min(round(_SIDE_SECONDS * rate), len(curve) // 4)):
        return -way * _ONSET_LAG_SECONDS * rate
    power = ndimage.gaussian_filter1d(power, _SWELL_SECONDS * rate)
    lag = int(power.argmax()) - len(curve) // 2
    stands_out = power.max() > _SWELL * power[[0, -1]].max()
    return lag if stands_out and abs(lag) < _NEAR_MIDDLE_SECONDS * rate else 0


def _side_of_tail(power: Values, side: int) -> int:
    """1 if the reverberation is at positive lags, -1 if at negative ones, and 0 if at both."""
    ratio = power[len(power) // 2 + side :].mean() / power[: len(power) // 2 - side].mean()
    return int(ratio > _TAIL) - int(ratio < 1 / _TAIL)


def _without_partials(curve: Values) -> Values:
    """A held note correlates at all lags, and so fills the silence before the direct sound."""
    spectrum = fft.rfft(curve)
    power = ndimage.uniform_filter1d(np.square(np.abs(spectrum)), _PARTIAL_BINS)
    usual = np.median(power[: int(BANDWIDTH * len(power))]) + 1e-9 * power.max()
    return np.asarray(fft.irfft(spectrum / np.sqrt(np.abs(power) + usual)))
