"""Puts clips on whole frames, as video editors need them, and works out the error that this makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from dsp.files.timelines.model import Clip, Timeline

UNPLACED = "Not placed: it shares no sound with the reference."
INVERTED = "Its polarity is opposite to the reference's: invert it."

_LEAST_WARP = 5e-4  # under a pull-up's 0.1%, and over any clock's drift


@dataclass(frozen=True)
class Cut:
    """A clip in frames of the timeline."""

    clip: Clip
    start: int
    media_start: int
    frames: int
    speed: float
    error_seconds: float
    """The furthest that any of it lies from its true place."""
    frame_rate: Fraction

    @property
    def note(self) -> str:
        return (
            f"Within {1000 * self.error_seconds:.0f} ms of its true place." if self.clip.placed else UNPLACED
        )

    @property
    def is_off(self) -> bool:
        """Whether it is further out than rounding to a frame explains."""
        return self.error_seconds * self.frame_rate > 1

    @property
    def marker(self) -> str:
        """All that the format cannot put right. Mostly nothing."""
        faults = list(self.clip.cautions)
        if not self.clip.placed:
            faults.append(UNPLACED)
        elif self.is_off:
            faults.append(f"Drifts: up to {1000 * self.error_seconds:.0f} ms out of sync at its ends.")
        if self.clip.inverted:
            faults.append(INVERTED)
        return " ".join(faults)


def on_frames(clips: Sequence[Clip], timeline: Timeline, *, warps: bool) -> list[Cut]:
    """The reference lies on a frame. `warps` is for a format that can state a clip's speed."""
    cuts: list[Cut] = []
    zero = round(timeline.start * timeline.frame_rate)
    for clip in clips:
        earliest = cuts[-1].start + cuts[-1].frames if cuts else 0
        if (cut := _cut(clip, timeline.frame_rate, zero, earliest, warps)).frames > 0:
            cuts.append(cut)
    return cuts


def drifts(clips: Sequence[Clip], frame_rate: Fraction, *, warps: bool) -> bool:
    return any(_cut(clip, frame_rate, 0, None, warps).is_off for clip in clips)


def _cut(clip: Clip, frame_rate: Fraction, zero: int, earliest: int | None, warps: bool) -> Cut:
    rate = float(frame_rate)
    speed = clip.speed if warps and abs(clip.speed - 1) > _LEAST_WARP else 1
    media_start = round(clip.media_start * rate)
    frames = max(round((clip.media_start + clip.seconds * clip.speed) * rate) - media_start, 1) / speed
    # Drift that cannot be stated is shared between the two ends.
    drift = clip.seconds * (clip.speed / speed - 1) * rate / 2
    wanted = clip.start * rate - zero + (media_start - clip.media_start * rate) / speed - drift
    start = round(wanted)
    hidden = max(earliest - start, 0) if earliest is not None else 0
    return Cut(
        clip,
        start + hidden,
        media_start + round(hidden * speed),
        round(frames) - hidden,
        speed,
        (abs(start - wanted) + abs(drift)) / rate,
        frame_rate,
    )
