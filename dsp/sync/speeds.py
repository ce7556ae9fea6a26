"""The speeds at which a recording comes out when a frame rate or a sample rate is mistaken."""

from typing import NamedTuple

TRIAL_SPEEDS = (25 / 24, 24 / 25, 48 / 44.1, 44.1 / 48)
"""Patterns still match at 0.1% off their speed, so these four cover all of the named ones."""

_CLOCK_ERROR = 250e-6  # the most by which cheap clocks add to a wrong speed


class WrongSpeed(NamedTuple):
    speed: float
    """Seconds of the file for one of the reference."""
    cause: str


_WRONG_SPEEDS = [
    WrongSpeed(1.001, "a pull-down, as from 24 to 23.976 fps"),
    WrongSpeed(1 / 1.001, "a pull-up, as from 23.976 to 24 fps"),
    WrongSpeed(24 / 25, "a transfer from 24 to 25 fps"),
    WrongSpeed(25 / 24, "a transfer from 25 to 24 fps"),
    WrongSpeed(24 / 1.001 / 25, "a transfer from 23.976 to 25 fps"),
    WrongSpeed(25 * 1.001 / 24, "a transfer from 25 to 23.976 fps"),
    WrongSpeed(44.1 / 48, "44.1 kHz read as 48 kHz"),
    WrongSpeed(48 / 44.1, "48 kHz read as 44.1 kHz"),
]


def cause_of(speed: float) -> str | None:
    return next((each.cause for each in _WRONG_SPEEDS if abs(speed / each.speed - 1) < _CLOCK_ERROR), None)
