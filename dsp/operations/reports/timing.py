"""Where each track lies, as reports give it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from dsp.alignment.confidence import Basis
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Placement, components
from dsp.alignment.sharing import DELAY_PRECISION
from dsp.bleed.study import role_of
from dsp.core.context import Context
from dsp.core.findings import remarks_of
from dsp.core.options import ReportPart
from dsp.operations.base import Report
from dsp.operations.reports.doubts import tell_timecodes, warn_of_adrift, warn_of_doubts
from dsp.operations.reports.places import is_inverted, tell_place
from dsp.operations.reports.plans import Step, TrackPlan
from dsp.operations.reports.turns import Turn, remote_turns
from dsp.operations.steps.plan.decisions import Decision, shares_waveform
from dsp.operations.steps.production import Production
from dsp.operations.steps.surveying import Survey

_MOST_POINTS = 200


class CoursePoint(ReportPart):
    """The delay at one time."""

    seconds: float = Field(description="Time on the reference's clock.", examples=[12.5])
    delay_ms: float = Field(description="The delay then.", examples=[3.1])


class PieceTiming(ReportPart):
    """An unbroken part of a track."""

    from_seconds: float = Field(description="Where it starts in the file.", examples=[0])
    to_seconds: float = Field(description="Where it ends in the file.", examples=[70.25])
    start_seconds: float = Field(description="Where it starts on the reference's clock.", examples=[122.876])
    speed: float = Field(description="Seconds of the file for one of the reference.", examples=[1.000045])
    confidence: float = Field(
        description="From 0 to 1. Under 0.5, the piece fits as well somewhere else.", examples=[0.99]
    )


class TrackTiming(ReportPart):
    """Where one track lies against its reference."""

    label: str = Field(description="What the report's other fields call the track.", examples=["Track 2"])
    name: str = Field(
        description="The file's name, and the channel's if it has one.", examples=["camera.mp4"]
    )
    related: bool = Field(
        description="Whether its place against another track is known. If not, it stays where it is.",
        examples=[True],
    )
    reference: int = Field(
        description="The track that it is timed against, counted from 0: itself if none.", examples=[0]
    )
    start_seconds: float = Field(
        description="Where its first sample lies on its reference's clock.", examples=[122.876]
    )
    pieces: list[PieceTiming] = Field(
        description="One for each unbroken part, in the file's order. Empty if it is not related.",
        examples=[
            [{"from_seconds": 0, "to_seconds": 70.25, "start_seconds": 122.876, "speed": 1, "confidence": 1}]
        ],
    )
    delay_samples: float = Field(
        description="How much later than the reference it is at the start, at the job's sample rate.",
        examples=[148.8],
    )
    delay_ms: float = Field(description="The same in milliseconds.", examples=[3.1])
    precision_ms: float | None = Field(
        description="By about how much its place may be off. Null for a reference, or if it is not related.",
        examples=[0.021],
    )
    polarity: int = Field(description="1, or -1 if it is inverted.", examples=[-1])
    drift_ppm: float = Field(
        description="How fast the delay grows in its first piece, in microseconds each second.",
        examples=[12.4],
    )
    confidence: float = Field(
        description="From 0 to 1, at any length. A delay is used from 0.5.", examples=[0.99]
    )
    basis: Basis | None = Field(
        description="What its place rests on: the `waveform`, the `onset` of a single hit, "
        "the `pattern` of its sound, or `timecode`.",
        examples=["waveform"],
    )
    moved: bool = Field(
        description="Whether the delay and polarity were taken out. `plan` says why.",
        examples=[True],
    )
    course: list[CoursePoint] = Field(
        description="The delay over time, in up to 200 points. Empty unless it drifts, "
        "jumps or the source moves.",
        examples=[[{"seconds": 0, "delay_ms": 3.1}, {"seconds": 60, "delay_ms": 3.844}]],
    )
    timecode_seconds: float | None = Field(
        description="The timecode of its first sample, in real seconds since midnight. "
        "LTC wins over the header.",
        examples=[56731.2],
    )
    remarks: list[str] = Field(
        description="The findings on this track in a few words each, for a table.",
        examples=[["was placed at 2:02.9", "lost 0.25 s at 1:10, and was cut to fit"]],
    )
    turns: list[Turn] = Field(
        default=[],
        description="When it speaks, if it is a voice that shares no sound with the other tracks. Where they "
        "hear each other, `bleed` has their turns.",
        examples=[[{"start_seconds": 3.02, "end_seconds": 7.14}]],
    )
    plan: TrackPlan | None = Field(
        default=None,
        description="What is done to it, and why. Jobs of earlier releases lack it.",
        examples=[None],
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


class Timings:
    """What a survey says of its tracks. Making it tells of their places; `done` is false for `analyze`."""

    def __init__(self, survey: Survey, context: Context, *, trusted: bool, done: bool = True) -> None:
        self._survey, self._done = survey, done
        self.placements = _believed(survey)
        warn_of_doubts(survey, self.placements, context)
        warn_of_adrift(survey, self.placements, context)
        tell_timecodes(survey.production, self.placements, context, trusted=trusted)
        for track, placement in enumerate(self.placements):
            if placement.related and self._move(track).reason != "conversation":
                tell_place(survey.production, track, placement, self._move(track), context, done=done)

    @property
    def groups(self) -> list[list[int]]:
        survey, evidence = self._survey, self._survey.evidence
        pairs = [
            *((each.reference, track) for track, each in enumerate(self.placements)),
            *(pair for pair, each in evidence.sharing.items() if shares_waveform(each)),
            *((leak.source, leak.mic) for leak in survey.plan.leaks),
        ]
        return [group for group in components(survey.wishes.order, pairs) if len(group) > 1]

    def tracks(self, context: Context, repairs: Sequence[Decision] = ()) -> list[TrackTiming]:
        """Once all has been told. `repairs` are those that were made, in an operation that makes any."""
        survey = self._survey
        production, wishes = survey.production, survey.wishes

        def timing(track: int, placement: Placement) -> TrackTiming:
            move, role = self._move(track), role_of(wishes.tracks[track].role, survey.evidence.voices[track])
            plan = TrackPlan(
                role=None if role == "auto" else role,
                move=move,
                flip=move
                if is_inverted(placement) or (move.applied and placement.course.polarity < 0)
                else None,
                bleed=None if wishes.operation == "align" else Step.of(survey.plan.bleeds[track], production),
                repair=Step.of(repairs[track], production) if repairs else None,
            )
            remarks = remarks_of(context.findings, track)
            return _timing(production, track, placement, self._done and move.applied, remarks, plan)

        turns = remote_turns(survey, replace(context, on_progress=lambda _: None))
        return [
            timing(*each).model_copy(update={"turns": turns.get(each[0], [])})
            for each in enumerate(self.placements)
        ]

    def _move(self, track: int) -> Step:
        move = self._survey.plan.moves[track]
        idle = move.applied and track not in self._survey.moved
        return Step.of(Decision(False, "in_time") if idle else move, self._survey.production)


def _believed(survey: Survey) -> list[Placement]:
    """Where the plan puts the tracks that it moves, and where the others were found, if that held up."""
    found, moved = survey.alignment.placements, survey.moved

    def placement(track: int, move: Decision) -> Placement:
        own = found[track]
        if move.reason == "echo" and move.partner is not None:
            late = 1 - survey.evidence.sharing[min(track, move.partner), max(track, move.partner)].in_time
            own = Placement(
                found[move.partner].reference, (), min(late, 1), True, "waveform", DELAY_PRECISION
            )
        if track in moved:
            return replace(own, pieces=survey.pieces[track], related=True)
        if move.reason == "leak":
            return replace(own, pieces=(Piece(),), precision=abs(own.course.delay) / survey.production.rate)
        return Placement(track) if move.reason in ("programmed", "no_waveform", "unconfirmed") else own

    placements = [placement(*each) for each in enumerate(survey.plan.moves)]
    followed = {each.reference for track, each in enumerate(placements) if each.reference != track}
    return [
        replace(each, related=track in followed) if each.reference == track and track not in moved else each
        for track, each in enumerate(placements)
    ]


def _timing(
    production: Production, track: int, placement: Placement, moved: bool, remarks: list[str], plan: TrackPlan
) -> TrackTiming:
    timecode = production.timecodes[track]
    rate, frames, course = production.rate, production.signals[track].frames, placement.course
    delay, pieces = float(course.at(0)), placement.pieces if placement.related else ()
    most = max(_MOST_POINTS // len(placement.pieces), 2)
    changing = sorted(pieces, key=Piece.on_reference) if len(pieces) > 1 or not course.is_static else []
    return TrackTiming(
        label=production.labels[track],
        name=production.names[track],
        related=placement.related,
        reference=placement.reference,
        start_seconds=round(float(course.reaching(0)) / rate, 8) + 0.0,
        pieces=[_piece(piece, frames, rate, placement.confidence) for piece in pieces],
        delay_samples=round(delay, 4) + 0.0,
        delay_ms=round(delay / rate * 1000, 5) + 0.0,
        precision_ms=round(1000 * placement.precision, 3) if placement.basis else None,
        polarity=course.polarity,
        drift_ppm=round(course.trend * 1e6, 3) + 0.0,
        confidence=round(placement.confidence, 3),
        basis=placement.basis,
        moved=moved,
        course=[point for piece in changing for point in _points(piece, frames, rate, most)][:_MOST_POINTS],
        timecode_seconds=timecode and round(timecode.seconds, 6),
        remarks=remarks,
        plan=plan,
    )


def _piece(piece: Piece, frames: int, rate: int, confidence: float) -> PieceTiming:
    (start, stop), (begin, end) = piece.in_track(frames), piece.on_reference(frames)
    return PieceTiming(
        from_seconds=round(start / rate, 8),
        to_seconds=round(stop / rate, 8),
        start_seconds=round(begin / rate, 8) + 0.0,
        speed=round((stop - start) / (end - begin), 10) if end > begin else 1,
        confidence=round(piece.confidence or confidence, 3),
    )


def _points(piece: Piece, frames: int, rate: int, most: int) -> list[CoursePoint]:
    begin, end = piece.on_reference(frames)
    samples = np.linspace(
        max(begin, 0) if end > 0 else begin, end, min(max(len(piece.course.knots), 2), most)
    )
    return [
        CoursePoint(seconds=round(at / rate, 3), delay_ms=round(late / rate * 1000, 4))
        for at, late in zip(samples.tolist(), piece.course.at(samples).tolist(), strict=True)
    ]
