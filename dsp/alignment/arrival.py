"""The direct sound among a room's reflections.

The correlation of a close microphone with a distant one is the room's impulse response: nothing, then the
direct sound, then reflections, which may well be higher, and a long tail. The direct sound is the first peak
on the side that has no tail.
"""

import numpy as np

from dsp.alignment.correlation import Peak, parabola_top, spread_of
from dsp.alignment.course import Values

_EARLY_SECONDS = 0.03  # the highest reflection comes no later than this after the direct sound
_SIDE_SECONDS = 0.045
_TAIL = 1.15  # how much louder the one side is than the other; between two distant microphones, neither is
_EDGE, _EDGE_SECONDS = 1.7, 0.015  # the step in level at the direct sound
_OVER_NOISE = 4.5  # standard deviations
_OF_HIGHEST = 0.3
_LOBE_SECONDS = 0.0005
_ALONE = 0.6  # of the highest peak: with all others under this, it is the direct sound, and can be refined


def direct_sound(curve: Values, rate: float) -> Peak | None:
    """None unless the curve, whose middle is lag 0, is that of a room and has no one outstanding peak."""
    level, early, side = np.abs(curve), round(_EARLY_SECONDS * rate), round(_SIDE_SECONDS * rate)
    top, lobe = int(level.argmax()), round(_LOBE_SECONDS * rate)
    others = np.delete(level, slice(max(top - lobe, 0), top + lobe + 1))
    if not early + side / 2 < top < len(curve) - early - side / 2 or others.max() < _ALONE * level[top]:
        return None
    before, after = spread_of(level[: top - early][-side:]), spread_of(level[top + early :][:side])
    least = max(_OVER_NOISE * min(before, after), _OF_HIGHEST * level[top])
    if max(before, after) < _TAIL * min(before, after) or level[top] < least:
        return None
    inward = 1 if before < after else -1
    approach = top + inward * np.arange(-early, 1)
    first = int(approach[np.argmax(level[approach] >= least)])
    ahead, behind = (
        spread_of(level[first + way * np.arange(lobe, round(_EDGE_SECONDS * rate))])
        for way in (-inward, inward)
    )
    if behind < _EDGE * ahead:
        return None
    place = first - lobe + parabola_top(level[first - lobe : first + lobe + 1])
    return Peak(place - len(curve) // 2, float(curve[round(place)]))
