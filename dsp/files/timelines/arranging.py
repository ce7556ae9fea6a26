"""From a job's report to a timeline: which file lies where, and on which lane."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import PurePosixPath

from dsp.errors import UncombError
from dsp.files.timelines.devices import device_of, shared_lanes
from dsp.files.timelines.job import Placing, Rendered, ReportedPiece, TimelineJob, Timing
from dsp.files.timelines.model import Clip, Lane, Media, Timeline, shown_size
from dsp.files.timelines.namesakes import distinct_paths
from dsp.media.sources import Source
from dsp.media.timecode import Timecode

NO_TIMELINE = (
    "This job has no timeline. Run align, mix, analyze or debleed on two or more tracks, with a method that "
    "times them. `split` makes a track of each channel of one file."
)

_USUAL_FRAME_RATE, _USUAL_SIZE = Fraction(25), (1920, 1080)
_SECONDS_BEFORE_UNPLACED, _SECONDS_BETWEEN_UNPLACED = 10, 2
_MOST_HIDDEN_SECONDS = 1  # what a device repeats when it stumbles; a longer overlap is another take


def arrange(job: TimelineJob, wants_rendered: Callable[[Sequence[Clip], Fraction], bool] | None) -> Timeline:
    """`wants_rendered` says of a track's clips whether its output should be heard in their place.

    With None, only outputs are heard, as far as there are any.
    """
    if not job.has_timeline:
        raise UncombError("no_timeline", NO_TIMELINE)
    sources = [Source.model_validate(each) for each in job.report["sources"]]
    timings = list(map(_with_all_picture, _with_siblings(_as_planned(job, sources), sources), sources))
    paths = distinct_paths(sources, job.paths)
    frame_rate, offsets = _frame_rate(sources), _offsets(timings, job.reference)
    made = {
        placing.track: (placing, output)
        for index, output in (job.outputs or {}).items()
        for placing in [Placing.model_validate(job.report["outputs"][index])]
    }
    recordings: list[tuple[tuple[object, ...], Lane]] = []
    filmed: set[int] = set()
    only_outputs = wants_rendered is None and bool(made)
    for index, (source, timing) in enumerate(zip(sources, timings, strict=True)):
        path, cautions = paths[source.file]
        offset, placed = offsets[timing.reference], timing.reference == timings[job.reference].reference
        sounds = _clips(source, timing, _original(source, path), offset, placed)
        sounds = [replace(clip, cautions=cautions) for clip in sounds]
        pictures = [] if source.file in filmed else _pictures(sounds)
        filmed.add(source.file)
        if index in made and job.operation != "mix":
            placing, output = made[index]
            if only_outputs or (
                wants_rendered and not output.has_picture and wants_rendered(sounds, frame_rate)
            ):
                on_own_clock = output.has_picture or not timing.moved
                media = _media(output, placing, source)
                heard = _heard_in(output, source)
                sounds = [replace(clip, media=media, channels=heard, cautions=()) for clip in sounds]
                sounds = _from_output(sounds, placing.start_seconds, None if on_own_clock else offset)
                pictures = _pictures(sounds) if output.has_picture else pictures
        elif only_outputs:
            sounds = []
        sounds = [clip for clip in sounds if clip.channels]
        key, name = device_of(source, timing)
        recordings += [(key, lane) for lane in _takes(name, pictures, sounds)]
    if job.operation == "mix" and made and only_outputs:
        ((index, (placing, output)),) = made.items()
        recordings.insert(
            0, (("mix",), _mix_lane(_media(output, placing, sources[index]), placing.start_seconds))
        )
    lanes = shared_lanes(recordings)
    start = min(clip.start for lane in lanes for clip in (*lane.pictures, *lane.sounds))
    sizes = Counter(shown_size(each.picture) for each in sources if each.picture)
    return Timeline(
        name=job.name,
        lanes=lanes,
        start=start,
        frame_rate=frame_rate,
        timecode=_timecode(sources, timings, job.reference, start, frame_rate),
        size=sizes.most_common(1)[0][0] if sizes else _USUAL_SIZE,
        sample_rate=Counter(each.sample_rate for each in sources).most_common(1)[0][0],
    )


def _as_planned(job: TimelineJob, sources: Sequence[Source]) -> list[Timing]:
    """A delay that was measured and left in stays in. What ran beside the reference starts with it."""
    timings = [Timing.model_validate(each) for each in job.report["tracks"]]
    main = timings[job.reference].reference
    heard = next((group for group in job.report.get("groups", ()) if main in group), ())

    def is_beside(track: int) -> bool:
        own, plan = sources[track], timings[track].plan
        on_its_clock = (
            own.seconds == sources[main].seconds or own.file == sources[main].file or track in heard
        )
        return bool(plan and job.operation != "align" and (on_its_clock or plan.move.reason == "pinned"))

    def planned(timing: Timing, source: Source) -> Timing:
        if is_beside(timing.reference):
            timing = timing.model_copy(update={"reference": main})
        if not timing.plan or timing.plan.move.applied or not (timing.pieces or timing.reference == main):
            return timing
        return timing.model_copy(update={"pieces": [_unmoved(source)], "polarity": 1})

    return list(map(planned, timings, sources))


def _unmoved(source: Source) -> ReportedPiece:
    return ReportedPiece(from_seconds=0, to_seconds=source.seconds, start_seconds=0)


def _with_siblings(timings: list[Timing], sources: Sequence[Source]) -> list[Timing]:
    """A track that was not placed goes with another of its file, or else is one piece on its own clock."""
    by_file: dict[int, Timing] = {}
    for timing, source in zip(timings, sources, strict=True):
        if timing.pieces:
            by_file.setdefault(source.file, timing)
    whole = []
    for timing, source in zip(timings, sources, strict=True):
        like = (
            timing
            if timing.pieces
            else by_file.setdefault(source.file, timing.model_copy(update={"pieces": [_unmoved(source)]}))
        )
        whole.append(timing.model_copy(update={"pieces": like.pieces, "reference": like.reference}))
    return whole


def _with_all_picture(timing: Timing, source: Source) -> Timing:
    """Pieces are of sound, and the picture may outlast it."""
    if (seconds := _length(source)) == source.seconds:
        return timing
    last = max(timing.pieces, key=lambda piece: piece.to_seconds)
    longer = last.model_copy(update={"to_seconds": seconds})
    return timing.model_copy(update={"pieces": [longer if each is last else each for each in timing.pieces]})


def _length(source: Source) -> float:
    return max(source.seconds, source.picture.start_seconds + source.picture.seconds if source.picture else 0)


def _offsets(timings: Sequence[Timing], reference: int) -> dict[int, float]:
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
    streams = source.streams or (source.file_channels,)  # reports of earlier releases do not list them
    return Media(path, _length(source), source.sample_rate, streams, source.picture, timecode)


def _media(output: Rendered, placing: Placing, source: Source) -> Media:
    picture = source.picture if output.has_picture else None
    picture = picture and picture.model_copy(update={"start_seconds": 0})
    return Media(
        output.path,
        output.seconds,
        output.sample_rate,
        (output.channels,),
        picture,
        placing.timecode.value if placing.timecode else None,
    )


def _heard_in(output: Rendered, source: Source) -> tuple[int, ...]:
    """LTC is still where it was, unless the sound is a picture's new one."""
    is_own = not output.has_picture and output.channels == len(source.channels or range(source.file_channels))
    return tuple(each for each in range(output.channels) if not (is_own and each in source.ltc_channels))


def _clips(source: Source, timing: Timing, media: Media, offset: float, placed: bool) -> list[Clip]:
    held = source.positions or source.channels or range(source.file_channels)
    channels = tuple(channel for index, channel in enumerate(held) if index not in source.ltc_channels)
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
        replace(clip, channels=(), inverted=False).within(
            each.start_seconds, each.start_seconds + each.seconds
        )
        for clip in sounds
        if (each := clip.media.picture)
    ]
    return [clip for clip in shown if clip.seconds]


def _takes(name: str, pictures: Sequence[Clip], sounds: Sequence[Clip]) -> list[Lane]:
    """A lane for a recording, or more if its pieces overlap, as several takes to one playback do."""
    lanes: list[Lane] = []
    ends: list[float] = []
    pieces = {clip.group: clip for clip in (*sounds, *pictures)}
    for piece in sorted(pieces.values(), key=lambda clip: clip.start):
        latest = piece.start + min(_MOST_HIDDEN_SECONDS, piece.seconds / 2)
        free = next((index for index, end in enumerate(ends) if end <= latest), len(ends))
        if free == len(lanes):
            lanes.append(Lane(name, [], []))
        ends[free : free + 1] = [piece.end]
        lanes[free].pictures.extend(clip for clip in pictures if clip.group == piece.group)
        lanes[free].sounds.extend(clip for clip in sounds if clip.group == piece.group)
    return lanes


def _from_output(sounds: Sequence[Clip], start: float, offset: float | None) -> list[Clip]:
    """The output starts at `start` on the reference's clock, which starts at `offset`; with None, on its
    own."""
    clips = []
    for clip in sounds:
        media = clip.media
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


def _frame_rate(sources: Sequence[Source]) -> Fraction:
    filmed = [each.picture.frame_rate for each in sources if each.picture]
    stamped = [each.timecode.frame_rate for each in sources if each.timecode and each.timecode.frame_rate]
    return Counter(filmed or stamped or [_USUAL_FRAME_RATE]).most_common(1)[0][0]


def _timecode(
    sources: Sequence[Source], timings: Sequence[Timing], reference: int, start: float, frame_rate: Fraction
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
