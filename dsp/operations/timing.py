"""Alignment as reports give it."""

from collections.abc import Collection, Sequence

import numpy as np
from pydantic import Field

from dsp.alignment.aligning import Alignment, Placement
from dsp.alignment.verdict import Basis
from dsp.operations.base import Report
from dsp.options import Findings

_SPEED_OF_SOUND = 0.343  # metres in a millisecond
_FARTHEST_MS = 150  # a longer delay is more likely a late start than a distance
_MOST_POINTS = 200


class CoursePoint(Findings):
    """The delay at one time."""

    seconds: float = Field(description="Time on the reference's clock.", examples=[12.5])
    delay_ms: float = Field(description="The delay then.", examples=[3.1])


class TrackTiming(Findings):
    """Where one track lies against its reference."""

    label: str = Field(description="What the summary calls the track.", examples=["Track 2"])
    related: bool = Field(
        description="Whether it was timed against another track. If not, it stays where it is.",
        examples=[True],
    )
    reference: int = Field(
        description="The track that it is timed against, counted from 0: itself if none.", examples=[0]
    )
    delay_samples: float = Field(
        description="How much later than the reference it is at the start, at the highest input rate.",
        examples=[148.8],
    )
    delay_ms: float = Field(description="The same in milliseconds.", examples=[3.1])
    polarity: int = Field(description="1, or -1 if it is inverted.", examples=[-1])
    drift_ppm: float = Field(
        description="How fast the delay grows, in microseconds each second.", examples=[12.4]
    )
    confidence: float = Field(
        description="From 0 to 1, at any length. A delay is used from 0.5.", examples=[0.99]
    )
    basis: Basis | None = Field(
        description="What the delay rests on: the `waveform`, or the `onset` of a single hit, "
        "which is good to about half a millisecond.",
        examples=["waveform"],
    )
    moved: bool = Field(
        description="Whether the delay and polarity were taken out. A mix leaves a track in place when it is "
        "pinned, or when its sounds arrive with different delays.",
        examples=[True],
    )
    course: list[CoursePoint] = Field(
        description="The delay over time, in up to 200 points. Empty unless it drifts or the source moves.",
        examples=[[{"seconds": 0, "delay_ms": 3.1}, {"seconds": 60, "delay_ms": 3.844}]],
    )


class TimingReport(Report):
    tracks: list[TrackTiming] = Field(
        description="In input order; for one file, its channels. Empty if the method seeks no delays.",
        examples=[[]],
    )
    groups: list[list[int]] = Field(
        description="Tracks that share a sound, counted from 0, each group's reference first.",
        examples=[[[0, 1]]],
    )


def timing_report(
    alignment: Alignment,
    labels: Sequence[str],
    moved: Collection[int],
    *,
    rate: int,
    frames: int,
    unheard: Collection[int] = (),
) -> TimingReport:
    tracks = [
        _timing(placement, label, index in moved, rate, frames)
        for index, (placement, label) in enumerate(zip(alignment.placements, labels, strict=True))
    ]
    grouped = {index for group in alignment.groups for index in group}
    summary = [
        _sentence(tracks[index], placement, labels, len(alignment.groups) > 1)
        for index, placement in enumerate(alignment.placements)
        if placement.reference != index
    ]
    if untimed := [t.label for i, t in enumerate(tracks) if i in grouped and not t.related]:
        summary.append(f"No single delay fits {listed(untimed)}, though there is sound in common.")
    if len(tracks) > 1 and not grouped:
        summary.append("The tracks share no sound, so each stays where it is.")
    elif grouped and (alone := [t.label for i, t in enumerate(tracks) if i not in {*grouped, *unheard}]):
        summary.append(f"{listed(alone)} had no sound in common with the others.")
    return TimingReport(summary=summary, tracks=tracks, groups=alignment.groups)


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _timing(placement: Placement, label: str, moved: bool, rate: int, frames: int) -> TrackTiming:
    course = placement.course
    count = 0 if course.is_static else min(max(len(course.knots), 2), _MOST_POINTS)
    samples = np.linspace(0, frames, count)
    delay = float(course.at(0))
    return TrackTiming(
        label=label,
        related=placement.related,
        reference=placement.reference,
        delay_samples=round(delay, 4) + 0.0,
        delay_ms=round(delay / rate * 1000, 5) + 0.0,
        polarity=course.polarity,
        drift_ppm=round(course.trend * 1e6, 3) + 0.0,
        confidence=round(placement.confidence, 3),
        basis=placement.basis,
        moved=moved,
        course=[
            CoursePoint(seconds=round(at / rate, 3), delay_ms=round(late / rate * 1000, 4))
            for at, late in zip(samples.tolist(), course.at(samples).tolist(), strict=True)
        ],
    )


def _sentence(track: TrackTiming, placement: Placement, labels: Sequence[str], several_groups: bool) -> str:
    size, reference = abs(track.delay_ms), labels[track.reference]
    inverted = " and inverted" if track.polarity < 0 else ""
    if size < 0.005:
        words = f"{track.label} was in time with {reference}{', but inverted' if inverted else ''}"
    else:
        amount = f"{size / 1000:.3f} s" if size >= 1000 else f"{size:.{1 if size >= 1 else 2}f} ms"
        against = f" against {reference}" if several_groups or track.reference else ""
        words = f"{track.label} was {amount} {'late' if track.delay_ms > 0 else 'early'}{against}{inverted}"
        if 0.15 <= size <= _FARTHEST_MS:
            metres = size * _SPEED_OF_SOUND
            distance = f"{metres:.1f} m" if metres >= 1 else f"{100 * metres:.0f} cm"
            words += f", about {distance} {'further away' if track.delay_ms > 0 else 'nearer'}"
    if placement.course.sway is not None:
        delays = [point.delay_ms for point in track.course]
        words += f"; the delay moved between {min(delays):.1f} and {max(delays):.1f} ms"
    elif abs(track.drift_ppm) >= 0.05:
        words += f"; its clock drifted by {track.drift_ppm:.1f} ppm"
    if placement.rival is not None:
        words += "; some of its sound had other delays, so no single move suits all of it"
    return words + "."
