"""From a job's report to a timeline: which file lies where, and on which lane."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import PurePosixPath
from typing import Any, Protocol, Self

from pydantic import BaseModel

from dsp.errors import UncombError
from dsp.files.timelines.model import Clip, Lane, Media, Timeline
from dsp.media.sources import Source, SourceTimecode
from dsp.media.timecode import Timecode

NO_TIMELINE = (
    "This job has no timeline. Run align, mix, analyze or debleed on two or more tracks, with a method that "
    "times them. `split` makes a track of each channel of one file."
)

_USUAL_FRAME_RATE, _USUAL_SIZE = Fraction(25), (1920, 1080)
_SECONDS_BEFORE_UNPLACED, _SECONDS_BETWEEN_UNPLACED = 10, 2
_TOUCHING_SECONDS = 0.02  # a camera that starts a new file loses or repeats a little


class _Piece(BaseModel):
    from_seconds: float
    to_seconds: float
    start_seconds: float
    speed: float = 1


class _Timing(BaseModel):
    """What a timeline needs of a report's track."""

    name: str
    reference: int
    pieces: list[_Piece]
    polarity: int
    moved: bool
    timecode_seconds: float | None


class _Placing(BaseModel):
    """What a timeline needs of a report's output."""

    track: int
    start_seconds: float
    timecode: SourceTimecode | None


class _Described(Protocol):
    @property
    def duration(self) -> float | None: ...
    @property
    def sample_rate(self) -> int: ...
    @property
    def channels(self) -> int: ...
    @property
    def has_picture(self) -> bool | None: ...


@dataclass(frozen=True)
class Rendered:
    """An output file."""

    path: str
    seconds: float
    sample_rate: int
    channels: int
    has_picture: bool

    @classmethod
    def of(cls, path: str, file: _Described) -> Self:
        return cls(path, file.duration or 0, file.sample_rate, file.channels, bool(file.has_picture))


@dataclass(frozen=True)
class Job:
    name: str
    operation: str
    report: Mapping[str, Any]
    reference: int
    paths: Sequence[str] | None = None
    """Of each input. By default, its name: the timeline is to lie beside the files."""
    outputs: Mapping[int, Rendered] | None = None
    """By their index in the report."""

    @property
    def has_timeline(self) -> bool:
        """Not so if it timed nothing, or only the channels of one file."""
        return 1 < len(self.report.get("sources", ())) == len(self.report.get("tracks", ()))


def arrange(job: Job, wants_rendered: Callable[[Sequence[Clip], Fraction], bool] | None) -> Timeline:
    """`wants_rendered` says of a track's clips whether its output should be heard in their place.

    With None, only outputs are heard, as far as there are any.
    """
    if not job.has_timeline:
        raise UncombError("no_timeline", NO_TIMELINE)
    sources = [Source.model_validate(each) for each in job.report["sources"]]
    timings = _with_siblings([_Timing.model_validate(each) for each in job.report["tracks"]], sources)
    frame_rate, offsets = _frame_rate(sources), _offsets(timings, job.reference)
    made = {
        placing.track: (placing, output)
        for index, output in (job.outputs or {}).items()
        for placing in [_Placing.model_validate(job.report["outputs"][index])]
    }
    recordings: list[tuple[tuple[object, ...], Lane]] = []
    filmed: set[int] = set()
    only_outputs = wants_rendered is None and bool(made)
    for index, (source, timing) in enumerate(zip(sources, timings, strict=True)):
        media = _original(source, job.paths[source.input] if job.paths else source.file_name)
        offset, placed = offsets[timing.reference], timing.reference == timings[job.reference].reference
        sounds = _clips(source, timing, media, offset, placed)
        pictures = [] if source.file in filmed else _pictures(sounds)
        filmed.add(source.file)
        if index in made and job.operation != "mix":
            placing, output = made[index]
            if only_outputs or (
                wants_rendered and not output.has_picture and wants_rendered(sounds, frame_rate)
            ):
                on_own_clock = output.has_picture or not timing.moved
                sounds = _from_output(
                    sounds,
                    _media(output, placing, source),
                    placing.start_seconds,
                    None if on_own_clock else offset,
                )
                pictures = _pictures(sounds) if output.has_picture else pictures
        elif only_outputs:
            sounds = []
        key, name = _device(source, timing)
        recordings.append((key, Lane(name, pictures, sounds)))
    if job.operation == "mix" and made and only_outputs:
        ((index, (placing, output)),) = made.items()
        recordings.insert(
            0, (("mix",), _mix_lane(_media(output, placing, sources[index]), placing.start_seconds))
        )
    lanes = _lanes([(key, lane) for key, lane in recordings if lane.pictures or lane.sounds])
    start = min(clip.start for lane in lanes for clip in (*lane.pictures, *lane.sounds))
    sizes = Counter((each.picture.width, each.picture.height) for each in sources if each.picture)
    return Timeline(
        name=job.name,
        lanes=lanes,
        start=start,
        frame_rate=frame_rate,
        timecode=_timecode(sources, timings, job.reference, start, frame_rate),
        size=sizes.most_common(1)[0][0] if sizes else _USUAL_SIZE,
        sample_rate=Counter(each.sample_rate for each in sources).most_common(1)[0][0],
    )


def _with_siblings(timings: list[_Timing], sources: Sequence[Source]) -> list[_Timing]:
    """A track that was not placed goes with another of its file, or else is one piece on its own clock."""
    by_file: dict[int, _Timing] = {}
    for timing, source in zip(timings, sources, strict=True):
        if timing.pieces:
            by_file.setdefault(source.file, timing)
    whole = []
    for timing, source in zip(timings, sources, strict=True):
        piece = _Piece(from_seconds=0, to_seconds=source.seconds, start_seconds=0)
        like = (
            timing
            if timing.pieces
            else by_file.setdefault(source.file, timing.model_copy(update={"pieces": [piece]}))
        )
        whole.append(timing.model_copy(update={"pieces": like.pieces, "reference": like.reference}))
    return whole


def _offsets(timings: Sequence[_Timing], reference: int) -> dict[int, float]:
    """Where each reference's clock starts. Tracks that are in sync only with each other come last,
    together."""
    extents = {timings[reference].reference: (0.0, 0.0)}
    for timing in timings:
        for piece in timing.pieces:
            first, last = extents.get(timing.reference, (0, 0))
            end = piece.start_seconds + (piece.to_seconds - piece.from_seconds) / piece.speed
            extents[timing.reference] = min(first, piece.start_seconds), max(last, end)
    (main, (_, end)), *others = extents.items()
    offsets, end = {main: 0.0}, end + _SECONDS_BEFORE_UNPLACED
    for root, (first, last) in others:
        offsets[root] = float(round(end - first))
        end = offsets[root] + last + _SECONDS_BETWEEN_UNPLACED
    return offsets


def _original(source: Source, path: str) -> Media:
    timecode = source.timecode.value if source.timecode else None
    seconds = max(
        source.seconds, source.picture.start_seconds + source.picture.seconds if source.picture else 0
    )
    return Media(path, seconds, source.sample_rate, source.file_channels, source.picture, timecode)


def _media(output: Rendered, placing: _Placing, source: Source) -> Media:
    picture = source.picture if output.has_picture else None
    picture = picture and picture.model_copy(update={"start_seconds": 0})
    return Media(
        output.path,
        output.seconds,
        output.sample_rate,
        output.channels,
        picture,
        placing.timecode.value if placing.timecode else None,
    )


def _clips(source: Source, timing: _Timing, media: Media, offset: float, placed: bool) -> list[Clip]:
    channels = source.channels or tuple(range(source.file_channels))
    clips = [
        Clip(
            name=PurePosixPath(source.file_name).name,
            media=media,
            start=offset + piece.start_seconds,
            media_start=piece.from_seconds,
            seconds=(piece.to_seconds - piece.from_seconds) / piece.speed,
            group=(source.file, number),
            channels=channels,
            speed=piece.speed,
            inverted=timing.polarity < 0,
            placed=placed,
        )
        for number, piece in enumerate(timing.pieces)
    ]
    return sorted(clips, key=lambda clip: clip.start)


def _pictures(sounds: Sequence[Clip]) -> list[Clip]:
    shown = [
        replace(clip.within(picture.start_seconds, picture.start_seconds + picture.seconds), channels=())
        for clip in sounds
        if (picture := clip.media.picture)
    ]
    return [clip for clip in shown if clip.seconds]


def _from_output(sounds: Sequence[Clip], media: Media, start: float, offset: float | None) -> list[Clip]:
    """The output starts at `start` on the reference's clock, which starts at `offset`; with None, on its
    own."""
    clips = []
    for clip in sounds:
        clip = replace(clip, media=media, channels=tuple(range(media.channels)))
        if offset is None:
            clip = replace(
                clip, media_start=clip.media_start - start, inverted=clip.inverted and not media.picture
            )
        else:
            clip = replace(clip, media_start=clip.start - offset - start, speed=1, inverted=False)
        clips.append(clip.within(0, media.seconds))
    return [clip for clip in clips if clip.seconds]


def _mix_lane(media: Media, start: float) -> Lane:
    clip = Clip(
        PurePosixPath(media.path).name, media, start, 0, media.seconds, (-1, 0), tuple(range(media.channels))
    )
    return Lane("Mix", _pictures([clip]), [clip])


def _device(source: Source, timing: _Timing) -> tuple[tuple[object, ...], str]:
    """What the recordings of one device's input have in common, and a name for their lane.

    Two cameras of one model differ in their folders, or in the letters with which their files' names begin.
    """
    path, picture = PurePosixPath(source.file_name), source.picture
    letters = re.split(r"\d", path.stem)[0].rstrip("-_ ")
    channel = timing.name.removeprefix(source.file_name)
    shape = (picture.width, picture.height, picture.frame_rate) if picture else source.sample_rate
    # A recorder names its files after the scene, so their letters say nothing.
    told = source.device if source.device and not picture else (source.device, letters, path.suffix.lower())
    return (told, path.parent, shape, channel), (
        source.device or letters or path.parent.name or path.name
    ) + channel


def _lanes(recordings: Sequence[tuple[tuple[object, ...], Lane]]) -> list[Lane]:
    """Recordings of one device share a lane. Those that overlap cannot be from one."""
    lanes: dict[tuple[object, ...], list[Lane]] = {key: [] for key, _ in recordings}
    for key, recording in sorted(recordings, key=lambda each: _extent(each[1])[0]):
        start = _extent(recording)[0]
        if free := next((lane for lane in lanes[key] if _extent(lane)[1] <= start + _TOUCHING_SECONDS), None):
            free.pictures.extend(recording.pictures)
            free.sounds.extend(recording.sounds)
        else:
            lanes[key].append(recording)
    named, seen = [], Counter[str]()
    for lane in (lane for each in lanes.values() for lane in each):
        seen[lane.name] += 1
        named.append(replace(lane, name=f"{lane.name} {seen[lane.name]}") if seen[lane.name] > 1 else lane)
    return named


def _extent(lane: Lane) -> tuple[float, float]:
    rows = [row for row in (lane.pictures, lane.sounds) if row]
    return min(row[0].start for row in rows), max(row[-1].end for row in rows)


def _frame_rate(sources: Sequence[Source]) -> Fraction:
    filmed = [each.picture.frame_rate for each in sources if each.picture]
    stamped = [each.timecode.frame_rate for each in sources if each.timecode and each.timecode.frame_rate]
    return Counter(filmed or stamped or [_USUAL_FRAME_RATE]).most_common(1)[0][0]


def _timecode(
    sources: Sequence[Source], timings: Sequence[_Timing], reference: int, start: float, frame_rate: Fraction
) -> Timecode:
    """The reference's, or else the first camera's. It is 0 where it would have to start before midnight."""
    drop_frame = (
        any(each.timecode and each.timecode.drop_frame for each in sources) and round(frame_rate) % 30 == 0
    )
    cameras = (index for index, each in enumerate(sources) if each.picture)
    for timing in (timings[index] for index in (reference, *cameras)):
        if timing.timecode_seconds is not None and timing.reference == timings[reference].reference:
            first = timing.pieces[0]
            seconds = timing.timecode_seconds + first.from_seconds - first.start_seconds + start
            return Timecode(max(seconds, 0), "made", frame_rate, drop_frame)
    return Timecode(0, "made", frame_rate, drop_frame)
