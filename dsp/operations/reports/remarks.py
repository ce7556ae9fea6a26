"""What there is to say of one track's place, in a few words each."""

from itertools import pairwise

import numpy as np

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Placement
from dsp.operations.reports.wording import clock_time, counted, duration
from dsp.operations.steps.production import Production
from dsp.sync.speeds import cause_of

_SPEED_OF_SOUND = 343  # metres a second
_DISTANCES = (0.15e-3, 0.06)  # seconds. Less is within one microphone, and more is no room
_IN_TIME = 5e-6
_EXACT = 0.001  # a place less exact than this says nothing of distance or polarity
_LEAST_DRIFT_PPM = 0.05
_ROUGH = 0.02  # half a frame of video
_WRONG_SPEED = 0.0007
_MOST_CUTS = 4
_PAUSE_SECONDS = 10  # a longer gap is a pause or a cut, and no fault


def remarks_on(production: Production, placement: Placement, track: int) -> list[str]:
    """Each goes after the track's name."""
    if placement.reference == track:
        return []
    rate, frames = production.rate, production.signals[track].frames
    if placement.leak and placement.is_identity and placement.precision > _EXACT:
        return [f"shares only a faint leak, {duration(placement.precision)} out, and stays where it is"]
    remarks = [_start(placement, rate), *_cuts(placement, frames, rate), *_speed(placement, frames, rate)]
    if placement.basis == "timecode":
        remarks.append("is placed by its timecode")
    elif placement.precision > _ROUGH:
        remarks.append(f"is placed to within about {duration(placement.precision)}")
    return remarks


def _start(placement: Placement, rate: int) -> str:
    start = float(placement.course.reaching(max(placement.pieces[0].start, 0))) / rate
    exact = placement.other_delay is None and placement.precision < _EXACT
    inverted = exact and placement.basis == "waveform" and placement.course.polarity < 0
    if abs(start) > NEAR_SECONDS:
        words = f"starts at {clock_time(start, 1)}" if start > 0 else f"starts {duration(start)} earlier"
        return f"{words}, inverted" if inverted else words
    if abs(start) < _IN_TIME:
        return "is in time, but inverted" if inverted else "is in time"
    words = f"is {duration(start)} {'late' if start < 0 else 'early'}{' and inverted' if inverted else ''}"
    if exact and placement.is_whole and _DISTANCES[0] <= abs(start) <= _DISTANCES[1]:
        metres = abs(start) * _SPEED_OF_SOUND
        distance = f"{metres:.1f} m" if metres >= 1 else f"{100 * metres:.0f} cm"
        words += f", as if {distance} {'further away' if start < 0 else 'nearer'}"
    return words


def _cuts(placement: Placement, frames: int, rate: int) -> list[str]:
    """Times are on the reference's clock."""
    if placement.is_whole:
        return []
    spans = [piece.on_reference(frames) for piece in placement.pieces]
    if spans != sorted(spans):
        return [f"is an edit of {counted(len(spans), 'piece')}, in another order"]
    jumps = [
        (_jump(before, after) / rate, clock_time(before.on_reference()[1] / rate))
        for before, after in pairwise(placement.pieces)
    ]
    if len(jumps) > _MOST_CUTS:
        lost = sum(size for size, _ in jumps if size > 0)
        return [
            f"has {len(jumps)} breaks from {jumps[0][1]} to {jumps[-1][1]}"
            + f", and lost {duration(lost)} in all" * (lost > 0)
        ]
    return [
        f"has {duration(size)} extra at {at}"
        if size < 0
        else f"{'lost' if size < _PAUSE_SECONDS else 'skips'} {duration(size)} at {at}"
        for size, at in jumps
    ]


def _jump(before: Piece, after: Piece) -> float:
    """The samples that are missing between two pieces; negative if the track has more than the reference."""
    return float(after.course.reaching(before.stop) - before.course.reaching(before.stop))


def _speed(placement: Placement, frames: int, rate: int) -> list[str]:
    longest = max(placement.pieces, key=lambda piece: np.ptp(piece.in_track(frames)))
    course, (start, stop) = longest.course, longest.on_reference(frames)
    trend = course.trend
    if abs(trend) > _WRONG_SPEED and (cause := cause_of(1 + trend)):
        return [f"runs {abs(1 / (1 + trend) - 1):.1%} {'slow' if trend > 0 else 'fast'}: {cause}"]
    if course.wander is not None:
        return [
            f"has a delay that wanders by {duration(np.ptp(course.at(np.linspace(start, stop, 200))) / rate)}"
        ]
    # A drift that adds up to less than the precision is not known.
    if abs(trend) * 1e6 < _LEAST_DRIFT_PPM or abs(trend) * (stop - start) / rate < placement.precision / 3:
        return []
    return [f"drifts by {1e6 * trend:.1f} ppm"]
