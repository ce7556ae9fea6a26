"""Channels that feed no loudspeaker: mid and side, ambisonics and the like.

A layout names them in place of loudspeakers. AMBI0 and on are AmbiX's (ACN order, SN3D), as in FFmpeg.
N3D0 and on have that order and the other scale. FUMA_W and the rest are those of traditional B-format.
"""

import re

import numpy as np
from numpy.typing import NDArray

from dsp.media.layouts import Layout

OTHER = "NONE"
"""An ordinary channel beside them."""
FURSE_MALHAM = tuple(f"FUMA_{letter}" for letter in "WXYZRSTUVKLMNOPQ")

_KINDS = {
    "MID|SIDE": "mid-side",
    r"(AMBI|N3D)\d+|FUMA_.": "ambisonic B-format",
    "CAPSULE": "ambisonic A-format",
    "ADAPTED": "extended AmbiX",
    "DMS": "double mid-side",
    "ADM": "ADM objects, scenes or matrices",
}
# Gains into mono, left and right. A sound field is heard through two cardioids that face left and right, as
# in RFC 8486, section 4. FuMa's W lies 3 dB down. FL and FR are the stereo that may come with a field.
_GAINS = {
    "MID": (1, 1, 1),
    "SIDE": (0, 1, -1),
    "AMBI0": (1, 0.5, 0.5),
    "AMBI1": (0, 0.5, -0.5),
    "N3D0": (1, 0.5, 0.5),
    "N3D1": (0, 0.5 / 3**0.5, -0.5 / 3**0.5),
    "FUMA_W": (2**0.5, 0.5**0.5, 0.5**0.5),
    "FUMA_Y": (0, 0.5, -0.5),
    "FL": (0.5, 1, 0),
    "FR": (0.5, 0, 1),
}
_OMNIDIRECTIONAL = {"MID", "AMBI0", "N3D0", "FUMA_W"}


def numbered(prefix: str, channels: int) -> Layout:
    return tuple(f"{prefix}{number}" for number in range(channels))


def kind_of(layout: Layout | None) -> str | None:
    """What people call its components. None if it has none."""
    kinds = (kind for name in layout or () for names, kind in _KINDS.items() if re.fullmatch(names, name))
    return next(kinds, None)


def decoder(layout: Layout, *, mono: bool) -> NDArray[np.float64] | None:
    """Gains shaped (1 or 2, channels). None unless the channels are of one microphone or field."""
    kinds = {kind_of((name,)) for name in layout if name not in ("FL", "FR")}
    omnidirectional = [name for name in layout if name in _OMNIDIRECTIONAL]
    if len(omnidirectional) != 1 or len(kinds) != 1:
        return None
    gains = np.array([_GAINS.get(name, (0, 0, 0)) for name in layout], float).T
    return gains[:1] if mono or len(layout) == 1 else gains[1:]
