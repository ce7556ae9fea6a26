"""What `level` did, as reports give it."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.levelling.listening import Curve
from dsp.operations.reports.plans import Step
from dsp.operations.steps.plan.decisions import Decision
from dsp.operations.steps.production import Production
from dsp.quality.loudness import lufs_of
from dsp.voice.detector import STEP_SECONDS

_MOST_POINTS = 600


class TrackLevel(Step):
    """What `level` did to one track."""

    seconds: list[float] = Field(
        description="Up to 600 times on the reference's clock. Empty if its level was left.",
        examples=[[0, 4.1]],
    )
    gains_db: list[float] = Field(description="Its gain at each of them.", examples=[[0, 7.5]])


class LevelReport(ReportPart):
    """What `level` did."""

    speech_lufs: float | None = Field(
        description="The loudness that speech was brought to or found at, before the output's own gain. "
        "Null if there is none.",
        examples=[-24.2],
    )
    tracks: list[TrackLevel | None] = Field(
        description="In input order; for one file, its channels. Null for one that is not heard.",
        examples=[[]],
    )


def tell_levels(
    production: Production,
    decisions: Mapping[int, Decision],
    gains_db: Mapping[int, Curve],
    speech_power: float | None,
    start_seconds: float,
    context: Context,
    *,
    of_tracks: bool = False,
) -> LevelReport:
    """`start_seconds` is where the curves begin on the reference's clock."""
    if speech_power is None:
        context.warn(
            "no_speech",
            "No speech of a second or more was found, so all levels were left as they are."
            + " If a track holds some, set its `role` to speech." * of_tracks,
        )
    tracks: list[TrackLevel | None] = [None] * len(production.signals)
    for track, decision in decisions.items():
        step, curve = Step.of(decision, production), gains_db.get(track, np.zeros(0))
        points = np.unique(np.linspace(0, len(curve) - 1, min(len(curve), _MOST_POINTS)).astype(int))
        seconds = start_seconds + (points + 0.5) * STEP_SECONDS
        tracks[track] = TrackLevel(
            **dict(step), seconds=seconds.round(2).tolist(), gains_db=(curve[points].round(1) + 0).tolist()
        )
        if len(curve):
            least, most = (round(float(each), 1) + 0 for each in (curve.min(), curve.max()))
            words = f"was levelled, with a gain of {least:+g} dB" + f" to {most:+g} dB" * (most != least)
            words = "kept its level" if least == most == 0 else words
            message = f"{production.called[track]} {words}: {step.message}."
            context.tell("info", "levelled", message, [track], remark=words, least_db=least, most_db=most)
    return LevelReport(
        speech_lufs=None if speech_power is None else round(lufs_of(speech_power), 1), tracks=tracks
    )
