"""Decodes the chosen streams of a container in one pass, and puts them on the container's clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np
import soxr

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.core.spool import Spool
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.ffmpeg.atoms import Edit
from dsp.files.reading.ffmpeg.avi import avi_gaps
from dsp.files.reading.ffmpeg.clocks import ByteClock, Clock, OggClock, Packet, TimestampClock
from dsp.files.reading.ffmpeg.decoded import Decoded, Shape
from dsp.files.reading.ffmpeg.demuxing import BARE_FRAMES, TIMESTAMPED, Demuxer, start_of
from dsp.files.reading.ffmpeg.extents import (
    LONGEST_PADDING,
    SLACK_SECONDS,
    lost_its_start,
    stated_extent,
    stated_seconds,
)
from dsp.files.reading.ffmpeg.splicing import Gap, Splice, Spliced
from dsp.files.reading.ffmpeg.trimming import set_padding
from dsp.files.reading.options import StreamChoice
from dsp.files.reading.recording import Sound, clock, damaged_file, warn_truncated
from dsp.files.reading.source import ByteSource

_PACKETS_OF_A_CHANGE = 8  # fewer than this of another shape are damage
_ROUNDING_SECONDS = 0.001
_NOTICEABLE_DRIFT_SECONDS = 0.02  # half a frame of picture
_MOST_DRIFT = 0.02  # no real clock is further out, so the timestamps are broken


@dataclass(frozen=True)
class Contents:
    """What opening the file found."""

    choice: StreamChoice
    shapes: Sequence[Shape]
    origin: float | None
    """When the file starts, on its own clock. None for a lone stream, which starts with its audio."""
    edits: Sequence[Sequence[Edit]]
    cut_short: bool


class _Pass:
    """Adds the frames and gaps of one stream in one part of a file to `decoded`."""

    def __init__(self, demuxer: Demuxer, first: Packet, decoded: Decoded) -> None:
        self._demuxer, self._decoded = demuxer, decoded
        self._start, rate = decoded.frames, decoded.shape.rate
        self._index, self._tick = first.stream_index, float(first.stream.time_base or 0)
        self.lost_start = lost_its_start(demuxer, first)
        self.clock = _clock(demuxer, self._tick, rate)
        self.extent = stated_extent(demuxer, first, rate)
        # FFmpeg would trim ALAC's last packet, which is short already, and miscount a lone page of Vorbis.
        self._mistrimmed = demuxer.family == "caf" or (demuxer.family == "ogg" and self.extent.padded)
        self.padding = 0
        """Frames at its end that the encoder added. Known after `end`."""
        self._losses = 0
        self._strays: list[tuple[Packet, list[av.AudioFrame]]] = []

    def feed(self, packet: Packet) -> None:
        if self._mistrimmed:
            set_padding(packet, 0)
        if self._losses != self._demuxer.losses:
            self._losses = self._demuxer.losses
            self.clock.lost_bytes(self._decoded.frames - self._start)
        frames = self._demuxer.decode(packet)
        if frames and not self._decoded.continues(frames[0]):
            if self._strays and Shape.of(self._strays[0][1][0]) != Shape.of(frames[0]):
                self._settle_strays(belong=False)
            self._strays.append((packet, frames))
            if len(self._strays) == _PACKETS_OF_A_CHANGE:
                self._settle_strays(belong=True)
            return
        if self._strays:
            self._settle_strays(belong=False)
        self._take(packet, frames)

    def _settle_strays(self, *, belong: bool) -> None:
        for packet, frames in self._strays:
            self._take(packet, frames if belong else None)
        self._strays.clear()

    def _take(self, packet: Packet, frames: list[av.AudioFrame] | None) -> None:
        at, pts = self._decoded.frames, frames[0].pts if frames else None
        for frame in frames or ():
            self._decoded.add(frame)
        if packet.size and frames:
            self.clock.decoded(packet, at - self._start, self._decoded.frames - at, pts)
        elif packet.size and frames is None:
            self.clock.failed(packet, at - self._start)

    def end(self) -> None:
        self._settle_strays(belong=False)
        frames, stated = self._decoded.frames - self._start, self.extent.frames
        gaps = self.clock.gaps(frames, stated - frames if stated else None)
        if self._demuxer.family == "avi" and not gaps:
            gaps = avi_gaps(self._demuxer.source, self._index, self._tick * self._decoded.shape.rate)
        if self.lost_start and self.clock.start:
            gaps.append(Gap(0, round(self.clock.start)))
        surplus = (
            frames + sum(gap.frames for gap in gaps if gap.at < frames) - self.extent.priming - (stated or 0)
        )
        self.padding = surplus if self.extent.padded and stated and 0 < surplus <= LONGEST_PADDING else 0
        self._decoded.gaps += [replace(gap, at=self._start + gap.at) for gap in gaps]


def _clock(demuxer: Demuxer, tick: float, rate: int) -> Clock:
    if demuxer.family in BARE_FRAMES:
        return ByteClock(rate)
    if demuxer.family not in TIMESTAMPED or not tick:
        return Clock(rate)
    return OggClock(rate, tick, demuxer.source) if demuxer.family == "ogg" else TimestampClock(rate, tick)


def decode_streams(
    parts: Sequence[ByteSource], contents: Contents, context: Context, limits: Limits
) -> list[Sound]:
    """`parts` are files that were joined to make this one."""
    name, total, done = parts[0].name, sum(part.size for part in parts), 0
    streams = [Decoded(name, shape, context, limits) for shape in contents.shapes]
    # FFmpeg follows a list of several edits only to the nearest packet.
    edited = any(len(edits) > 1 for edits in contents.edits)
    passes: list[list[_Pass]] = []
    breaks_off, promise = contents.cut_short, None
    for part in parts:
        try:
            demuxer = Demuxer(part, contents.choice, unedited=edited)
        except UncombError:
            if part is not parts[-1] or not passes:
                raise
            breaks_off = True
            break
        for decoded, before in zip(streams, passes[-1] if passes else (), strict=False):
            decoded.gaps.append(Gap(decoded.frames, -before.padding))
        with demuxer:
            step = context.part(done / total, (done := done + part.size) / total)
            passes.append(_decode(demuxer, streams, step))
            first, extent = streams[0], passes[-1][0].extent
            breaks_off = (
                contents.cut_short or demuxer.failed or any(gap.at == first.frames for gap in first.gaps)
            )
            reached = max(demuxer.reach, first.length() / first.shape.rate)
            stated = (
                stated_seconds(demuxer, extent, first.shape.rate) if extent.frames or demuxer.reach else 0
            )
            if len(passes) == 1 and stated and stated - reached > SLACK_SECONDS * (not contents.cut_short):
                breaks_off, promise = True, stated
            _warn_of_joins(demuxer, contents.origin, context)
    sounds = []
    for index, decoded in enumerate(streams):
        opening, closing = passes[0][index], passes[-1][index]
        if edited:
            sound = _finish(decoded, opening, closing, origin=0)
            sound = sound._replace(
                signal=_edit(name, sound.signal, contents.edits[index], contents.origin, context)
            )
            limits.check_length(name, sound.signal.frames / sound.signal.rate)
        else:
            sound = _finish(decoded, opening, closing, contents.origin)
        if contents.origin is not None and not edited:
            seconds = opening.clock.drift / decoded.shape.rate
            sound = sound._replace(signal=_without_drift(name, sound.signal, seconds, context.part(1, 1)))
        sounds.append(sound)
    if breaks_off:
        warn_truncated(context, name, sounds[0].signal.frames / sounds[0].signal.rate, promise)
    return sounds


def _decode(demuxer: Demuxer, streams: Sequence[Decoded], context: Context) -> list[_Pass]:
    if len(demuxer.streams) != len(streams):
        raise damaged_file(demuxer.source.name, "it was joined from files with different numbers of streams")
    targets = {stream.index: decoded for stream, decoded in zip(demuxer.streams, streams, strict=True)}
    passes: dict[int, _Pass] = {}
    for count, packet in enumerate(demuxer.packets()):
        if count % 128 == 0:
            context.on_progress(demuxer.progress())
        if (index := packet.stream_index) not in passes:
            passes[index] = _Pass(demuxer, packet, targets[index])
        passes[index].feed(packet)
    for each in passes.values():
        each.end()
    return [passes[index] for index in targets]


def _finish(decoded: Decoded, opening: _Pass, closing: _Pass, origin: float | None) -> Sound:
    rate, due = decoded.shape.rate, opening.clock.start
    late = 0 if origin is None or due is None else round(due - origin * rate)
    start = (late if late > _ROUNDING_SECONDS * rate else 0) - opening.extent.priming
    return decoded.finish(start=start, drop=closing.padding, alone=origin is None)


def _edit(name: str, media: Signal, edits: Sequence[Edit], origin: float | None, context: Context) -> Signal:
    """What a player makes of the audio, to the sample."""
    splices, rate, time = [], media.rate, Fraction(0)
    for edit in edits or [Edit(Fraction(0), Fraction(0))]:
        length = edit.length
        if edit.media_start is not None:
            rest = max(Fraction(media.frames, rate) - edit.media_start, Fraction(0))
            length = length or rest * (edit is edits[-1] if edits else 1)
            origin = float(time) if origin is None else origin
            start = round((time - origin) * rate)
            splices.append(
                Splice(media, round(edit.media_start * rate), start, round(min(length, rest) * rate))
            )
            if not edit.normal_speed:
                context.warn(
                    "speed_ignored",
                    f"{name} is to be played faster or slower from {clock(max(start, 0) / rate)}. "
                    "Its sound was read at normal speed there. Export it from the editor to apply that.",
                    file=name,
                    start_seconds=max(start, 0) / rate,
                )
        time += length
    if (frames := max((splice.start + splice.frames for splice in splices if splice.frames), default=0)) <= 0:
        raise damaged_file(name, "its edit list leaves out all of its audio")
    return Spliced(splices, frames)


def _without_drift(name: str, signal: Signal, seconds: float, context: Context) -> Signal:
    """In a screen or webcam recording, the sound card's clock runs apart from the picture's."""
    drift = seconds * signal.rate / signal.frames
    if abs(seconds) < _NOTICEABLE_DRIFT_SECONDS or abs(drift) > _MOST_DRIFT:
        return signal
    context.warn(
        "clock_followed",
        f"The sound of {name} runs {1000 * abs(seconds):.0f} ms {'ahead of' if seconds > 0 else 'behind'} "
        "the file's own clock by its end. It was resampled to stay with the picture and the other streams.",
        file=name,
        ahead_ms=1000 * seconds,
    )
    spool = Spool(rate=signal.rate, channels=signal.channels, context=context)
    converter = soxr.ResampleStream(1, 1 + drift, signal.channels, dtype="float32", quality="HQ")
    for (_, stop), block in zip(signal.spans(), context.blocks(signal), strict=True):
        spool.append(converter.resample_chunk(np.ascontiguousarray(block.T), last=stop == signal.frames).T)
    return spool


def _warn_of_joins(demuxer: Demuxer, origin: float | None, context: Context) -> None:
    if joins := demuxer.restarts.joins.get(demuxer.stream.index):
        seconds = max(joins[0] - (start_of(demuxer.stream) if origin is None else origin), 0)
        context.warn(
            "clock_restarts",
            f"The clock of {demuxer.source.name} starts anew at {clock(seconds)}"
            f"{' and later' * (len(joins) > 1)}, as where two were joined. It was read on with no gap.",
            file=demuxer.source.name,
            first_seconds=seconds,
            count=len(joins),
        )
