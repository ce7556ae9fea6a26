"""Gains that keep other sound under speech, and loud passages within its reach. Both only ever turn down."""

import numpy as np
from scipy import ndimage

from dsp.levelling.listening import Curve, Flags, averaged, decibels, steps

_PHRASE_SECONDS = 1.0  # over which speech is weighed against the rest
_LEAD_SECONDS, _RAMP_SECONDS = 0.15, 0.4
_PAUSE_SECONDS = 1.5  # to come back up in a shorter one would pump
_SHORT_TERM_SECONDS = 3  # as in EBU Tech 3341


def ducking_db(speech: Curve, voice: Flags, rest: Curve, margin_db: float, most_db: float) -> Curve:
    """For the rest: down from a little before a voice starts, and only as far as it needs."""
    share = averaged(voice, _PHRASE_SECONDS)
    spoken = averaged(speech * voice, _PHRASE_SECONDS) / np.maximum(share, 1e-9)
    needed = (decibels(averaged(rest, _PHRASE_SECONDS)) + margin_db - decibels(spoken)).clip(
        0, most_db
    ) * voice
    held = ndimage.grey_closing(needed, (steps(_PAUSE_SECONDS),))
    return -_ramped(ndimage.maximum_filter1d(held, 2 * steps(_LEAD_SECONDS) + 1), _RAMP_SECONDS)


def taming_db(power: Curve, ceiling_db: float, most_db: float) -> Curve:
    """What keeps the short-term loudness under a ceiling, moving as slowly as a fader."""
    needed = (decibels(averaged(power, _SHORT_TERM_SECONDS)) - ceiling_db).clip(0, most_db)
    return -_ramped(ndimage.grey_closing(needed, (steps(_SHORT_TERM_SECONDS),)), _SHORT_TERM_SECONDS / 2)


def _ramped(needed: Curve, seconds: float) -> Curve:
    """A smooth curve that is nowhere under this one."""
    return averaged(ndimage.maximum_filter1d(needed, steps(seconds) | 1), seconds).round(3)
