"""A job's sound at one stage of its work, made by range from its files and its report.

Nothing is rendered or stored, so the "before" of an hour's mix costs what is listened to.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dsp.alignment.course import Course
from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import Piece, Pieces
from dsp.core.context import Context
from dsp.core.options import Options
from dsp.core.signals import Block
from dsp.errors import UncombError
from dsp.files.reading.loading import with_channels
from dsp.files.reading.options import StreamChoice
from dsp.media.layouts import LAYOUTS, Layout
from dsp.media.tracks import Track
from dsp.operations.mix import MixInput, route_tracks
from dsp.operations.steps.decoding import for_loudspeakers
from dsp.views.monitoring import Arranged, Strip, Unopened, at_rate, fold_to_stereo
from store.errors import ProblemError
from store.tables import File, Job, Json

Opener = Callable[[str, StreamChoice], Track]
"""Gives the track of a file's id."""
TrackNumbers = list[Annotated[int, Field(ge=0)]]


class StageOptions(Options):
    stage: Literal["given", "plain", "placed", "result"] = Field(
        default="plain",
        description="Which sum. `given`: the inputs as they came, all starting together. `plain`: those that "
        "were far out are in their places, with small delays left in, as a mix's loss is measured. "
        "`placed`: each input is where the report puts it. `result`: the outputs.",
        examples=["placed"],
    )
    solo: TrackNumbers = Field(
        default=[], description="Only these of the report's tracks, counted from 0.", examples=[[1]]
    )
    mute: TrackNumbers = Field(default=[], description="Not these tracks.", examples=[[0]])
    origin_seconds: float = Field(
        default=0,
        ge=-1e6,
        le=1e6,
        description="Where the view's time 0 lies on the reference's clock. "
        "Below 0, it shows what came before the reference.",
        examples=[-12],
    )


@dataclass(frozen=True)
class Finished:
    """What views need of a job. Its spec's URLs hold secrets, and stay behind."""

    tenant: str
    operation: str
    inputs: list[Json]
    report: Json
    outputs: list[File]

    @classmethod
    def of(cls, job: Job) -> "Finished":
        if job.report is None:
            detail = f"{job.id} is {job.status}, and has no result to show."
            raise ProblemError(409, "no_report", detail, job=job.id)
        inputs = [{name: each[name] for name in each.keys() - {"url"}} for each in job.spec["inputs"]]
        return cls(job.tenant, job.operation, inputs, job.report, list(job.outputs))


def staged(job: Finished, options: StageOptions, opener: Opener) -> Track:
    tracks = _Tracks(job, opener)
    if options.stage == "result":
        parts, layout = tracks.results(picking=bool(options.solo or options.mute))
    else:
        parts, layout = tracks.inputs(options)
    if (last := max([0, *options.solo, *options.mute])) >= len(parts):
        raise UncombError(
            "no_such_track", f"The job has no track {last}. It has {len(parts)}, counted from 0."
        )
    heard = sorted(set(options.solo or range(len(parts))) - set(options.mute))
    origin = round(options.origin_seconds * parts[0].signal.rate)
    return Track("The job", Arranged(parts, heard, origin), layout)


@dataclass(frozen=True)
class _Tracks:
    job: Finished
    opener: Opener

    def inputs(self, options: StageOptions) -> tuple[list[Strip], Layout | None]:
        job, tracks, layout = self.job, _at_one_rate(self._sources()), None
        if job.operation == "shift":
            gains, layout = [np.eye(tracks[0].signal.channels, dtype=np.float32)], tracks[0].layout
        elif job.operation == "downmix":
            tracks, matrix = _channels(self._as_routed(tracks[0])), np.array(job.report["matrix"], np.float32)
            gains = np.hsplit(matrix, len(tracks))
        elif job.operation == "mix" or (job.operation == "analyze" and len(tracks) > 1):
            tracks, gains, layout = self._as_mixed(tracks, options.solo)
        else:
            tracks = _channels(self._as_routed(tracks[0])) if len(tracks) == 1 else tracks
            gains = _monitored(tracks)
        timings = job.report.get("tracks") or [{}] * len(tracks)
        return [
            Strip(track.signal, gain, self._pieces(timing, options.stage, track.signal.rate))
            for track, gain, timing in zip(tracks, gains, timings, strict=True)
        ], layout

    def results(self, *, picking: bool) -> tuple[list[Strip], Layout | None]:
        job, stated = self.job, self.job.report["outputs"]
        if not job.outputs or len(job.outputs) < len(stated):
            raise ProblemError(409, "no_outputs", "The job made no audio, or that has been deleted.")
        tracks, layout = _at_one_rate([self._output(file) for file in job.outputs]), None
        starts = [each.get("start_seconds", 0) for each in stated]
        count = len(job.report.get("tracks") or ())
        if len(tracks) == count > 1 and len(sources := job.report.get("sources", ())) == count:
            tracks = [
                replace(track, ltc_channels=tuple(source["ltc_channels"]))
                for track, source in zip(tracks, sources, strict=True)
            ]
        elif job.operation == "align" and len(job.inputs) == len(tracks) == 1:
            tracks, starts = _channels(tracks[0]), starts * count
        if picking and len(tracks) != count:
            raise UncombError("tracks_are_mixed", "The result has no tracks to solo or mute. Try `placed`.")
        gains = _monitored(tracks)
        if len(tracks) == 1:
            gains, layout = [np.eye(tracks[0].signal.channels, dtype=np.float32)], tracks[0].layout
        return [
            Strip(track.signal, gain, (Piece(Course(-round(start * track.signal.rate))),))
            for track, gain, start in zip(tracks, gains, starts, strict=True)
        ], layout

    def _sources(self) -> list[Track]:
        """The first release's reports do not describe their sources, so those are opened at once."""
        if "sources" not in self.job.report:
            return [self._open(index, each.get("channels")) for index, each in enumerate(self.job.inputs)]
        return [self._source(source) for source in self.job.report["sources"]]

    def _source(self, source: Json) -> Track:
        signal = Unopened(
            lambda: self._open(source["input"], source["channels"]).signal,
            rate=source["sample_rate"],
            channels=len(source["channels"] or range(source["file_channels"] or 1)),
            seconds=source["seconds"],
        )
        layout = _named(source["layout"])
        return Track(source["file_name"], signal, layout, ltc_channels=tuple(source["ltc_channels"]))

    def _open(self, index: int, channels: Sequence[int] | None) -> Track:
        chosen = self.job.inputs[index]
        if not chosen.get("file"):
            detail = f"inputs[{index}] came by URL and is not stored. Only the stage `result` can be shown."
            raise ProblemError(409, "input_not_stored", detail)
        return with_channels(self.opener(chosen["file"], chosen.get("stream")), channels)

    def _output(self, file: File) -> Track:
        if file.duration is None:
            return self.opener(file.id, None)
        signal = Unopened(
            lambda: self.opener(file.id, None).signal,
            rate=file.sample_rate,
            channels=file.channels,
            seconds=file.duration,
        )
        return Track(file.name, signal, _named(file.layout))

    def _as_routed(self, track: Track) -> Track:
        """A job's one track, decoded as the job decoded it."""
        for finding in self.job.report.get("findings", ()):
            if finding["code"] == "channels_decoded":
                return for_loudspeakers(track, Context(), mono=finding["values"]["layout"] == "mono")
        return track

    def _as_mixed(
        self, tracks: list[Track], solo: Sequence[int]
    ) -> tuple[list[Track], list[Block], Layout | None]:
        """With the mix's own gains, pans and polarities. A guide track is heard when it is soloed."""
        sources = self.job.report.get("sources") or [{"input": index} for index in range(len(tracks))]
        inputs = [self.job.inputs[source["input"]] for source in sources]
        options = [
            MixInput.model_validate(
                {name: chosen[name] for name in chosen.keys() & MixInput.model_fields.keys()}
                | ({"mute": False} if index in solo else {})
            )
            for index, chosen in enumerate(inputs)
        ]
        routing, production, layout = route_tracks(tracks, options, Context(), "wav")
        tracks = [Track(track.name, signal) for track, signal in zip(tracks, production.signals, strict=True)]
        return tracks, [routing.matrix[:, channels] for channels in routing.tracks], layout

    def _pieces(self, timing: Json, stage: str, rate: int) -> Pieces:
        """A check moves nothing, so its tracks go where a mix would put them."""
        pieces, plan = timing.get("pieces"), timing.get("plan")
        moves = plan["move"]["applied"] if plan else timing.get("moved") or self.job.operation == "analyze"
        if stage == "given" or not pieces or not moves:
            return (Piece(),)
        if stage == "plain" and len(pieces) == 1 and _farthest(pieces[0]) <= NEAR_SECONDS:
            return (Piece(),)
        return tuple(
            Piece(
                Course(
                    (piece["from_seconds"] - piece["start_seconds"] * piece["speed"]) * rate,
                    piece["speed"] - 1,
                    timing["polarity"],
                ),
                piece["from_seconds"] * rate,
                piece["to_seconds"] * rate,
            )
            for piece in pieces
        )


def _farthest(piece: Json) -> float:
    """How far either end of a piece is moved, in seconds."""
    first = piece["start_seconds"] - piece["from_seconds"]
    last = first + (piece["to_seconds"] - piece["from_seconds"]) * (1 / piece["speed"] - 1)
    return float(max(abs(first), abs(last)))


def _named(layout: str | None) -> Layout | None:
    """Not `parse_layout`, since a file may name loudspeakers that a user may not."""
    return LAYOUTS.get(layout) or tuple(layout.split("+")) if layout else None


def _at_one_rate(tracks: Sequence[Track]) -> list[Track]:
    rate = max(track.signal.rate for track in tracks)
    return [replace(track, signal=at_rate(track.signal, rate)) for track in tracks]


def _channels(track: Track) -> list[Track]:
    return [with_channels(track, [channel]) for channel in range(track.signal.channels)]


def _monitored(tracks: Sequence[Track]) -> list[Block]:
    """Gains into mono or stereo that leave out timecode. A mono track goes to both sides."""
    folds = [fold_to_stereo(track) for track in tracks]
    for fold, track in zip(folds, tracks, strict=True):
        fold[:, list(track.ltc_channels)] = 0
    width = max(map(len, folds))
    return [np.repeat(fold, width // len(fold), axis=0) for fold in folds]
