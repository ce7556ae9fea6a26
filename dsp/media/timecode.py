"""Timecode (SMPTE ST 12-1): between a frame's label and real seconds since midnight.

At 23.976 and 29.97 frames a second, labels count 24 or 30 frames to the second, and so fall behind the clock
by 3.6 s an hour. Drop-frame counting makes that up by skipping labels.
"""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, Self

TimecodeSource = Literal["ltc", "camera", "header", "made"]
"""`header` is a Broadcast Wave time stamp, which on a recorder with no timecode input is its wall clock.
`made` only keeps outputs in place against each other."""

_DAY = 24 * 3600
_FRAME_RATES = [Fraction(whole * 1000, per) for whole in (24, 30, 48, 60, 120) for per in (1000, 1001)]
_FRAME_RATES += [Fraction(25), Fraction(50), Fraction(100)]
_RATE_TOLERANCE = 0.0004  # under half of the 0.1% between 29.97 and 30


@dataclass(frozen=True)
class Timecode:
    seconds: float
    """When the first sample was recorded, in real seconds since midnight."""
    source: TimecodeSource
    frame_rate: Fraction | None = None
    drop_frame: bool = False

    @classmethod
    def parse(cls, label: str, frame_rate: Fraction, source: TimecodeSource) -> Self | None:
        """From a label such as 01:00:00:00, or 01:00:00;00 for drop-frame."""
        fields = re.fullmatch(r"(\d\d):([0-5]\d):([0-5]\d)([:;.,])(\d{2,3})", label.strip())
        if not fields or frame_rate < 1:
            return None
        hours, minutes, seconds, frames = (int(fields[group]) for group in (1, 2, 3, 5))
        drop_frame = fields[4] != ":" and round(frame_rate) % 30 == 0
        count = frame_count(hours % 24, minutes, seconds, frames, round(frame_rate), drop_frame)
        return cls(float(count / frame_rate), source, frame_rate, drop_frame)

    @property
    def day_seconds(self) -> float:
        """Real seconds from one midnight of the labels to the next."""
        if not self.frame_rate:
            return _DAY
        return float(frame_count(24, 0, 0, 0, round(self.frame_rate), self.drop_frame) / self.frame_rate)

    def later(self, seconds: float) -> Self:
        return replace(self, seconds=(self.seconds + seconds) % self.day_seconds) if seconds else self

    def since(self, other: "Timecode") -> float:
        """Seconds from `other` to this, by the shorter way round the clock: 00:01 is after 23:59."""
        day = (self if self.frame_rate else other).day_seconds
        return (self.seconds - other.seconds + day / 2) % day - day / 2

    def label(self, frame_rate: Fraction) -> str:
        """Of the nearest frame, at this rate."""
        per_second, count = round(frame_rate), round(self.seconds * frame_rate)
        drop_frame = self.drop_frame and per_second % 30 == 0
        if drop_frame:
            skipped = per_second // 15
            tens, rest = divmod(count, 600 * per_second - 9 * skipped)
            count += skipped * (9 * tens + max(rest - skipped, 0) // (60 * per_second - skipped))
        seconds, frames = divmod(count, per_second)
        time = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{time}{';' if drop_frame else ':'}{frames:02}"


def frame_count(
    hours: int, minutes: int, seconds: int, frames: int, per_second: int, drop_frame: bool
) -> int:
    """Frames since midnight. Drop-frame skips two labels in 30 at each minute but every tenth."""
    minutes += 60 * hours
    skipped = per_second // 15 * (minutes - minutes // 10) if drop_frame else 0
    return (60 * minutes + seconds) * per_second + frames - skipped


def standard_rate(frames_a_second: float | Fraction) -> Fraction | None:
    """The frame rate of film or video that a rounded or measured figure stands for."""
    nearest = min(_FRAME_RATES, key=lambda rate: abs(float(rate) - float(frames_a_second)))
    return nearest if abs(float(frames_a_second) / float(nearest) - 1) < _RATE_TOLERANCE else None
