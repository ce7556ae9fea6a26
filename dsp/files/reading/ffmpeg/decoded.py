"""Collects decoded frames into a signal on the recording's true timeline."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import av
import numpy as np

from dsp.core.context import Context
from dsp.core.resampling import resampled
from dsp.core.signals import Block, Signal
from dsp.core.spool import Spool
from dsp.files.limits import Limits
from dsp.files.reading.ffmpeg.splicing import Gap, Splice, Spliced, around_gaps
from dsp.files.reading.pcm_formats.pcm import silence_invalid
from dsp.files.reading.recording import Sound, clock, damaged_file, warn_invalid_samples
from dsp.files.speakers import from_ffmpeg, settled_layout
from dsp.media.layouts import Layout, usual_layout
from dsp.media.panning import placement

OPENING_FRAMES = 16
"""How many frames decide a stream's shape."""

_BATCH = 1 << 16
_PLACES_NAMED = 3
_MOST_SHAPES = 32
# A codec that sends nothing while nobody speaks, as Opus can, stops only once the sound has fallen this far.
_PAUSE_LEVEL, _PAUSE_SECONDS = 10 ** (-30 / 20), 0.02


@dataclass(frozen=True)
class Shape:
    rate: int
    layout_name: str
    channels: int
    layout: Layout | None

    @staticmethod
    def of(frame: av.AudioFrame) -> "Shape":
        channels = frame.layout.nb_channels
        layout = settled_layout(channels, from_ffmpeg(frame.layout))
        return Shape(frame.rate, frame.layout.name, channels, layout)

    @staticmethod
    def most_common(frames: Iterable[av.AudioFrame]) -> "Shape":
        return Counter(map(Shape.of, frames)).most_common(1)[0][0]

    def __str__(self) -> str:
        return f"{self.layout_name} at {self.rate} Hz"


@dataclass(frozen=True)
class _Section:
    """Audio of one shape, from frame `first` of that shape's spool."""

    shape: Shape
    first: int
    start_seconds: float


def as_block(frame: av.AudioFrame) -> Block:
    """A decoded frame in any sample format, as floats."""
    kind, width, channels = frame.format.name[0], frame.format.bytes, frame.layout.nb_channels
    dtype = {"s": "i", "u": "u"}.get(kind, "f") + str(width)
    if frame.format.is_planar:
        stored = np.array([np.frombuffer(memoryview(plane), dtype, frame.samples) for plane in frame.planes])
    else:
        stored = np.frombuffer(memoryview(frame.planes[0]), dtype, frame.samples * channels)
        stored = stored.reshape(-1, channels).T
    with np.errstate(over="ignore"):
        block = stored.astype(np.float32)
    if kind in "su":
        block *= 2.0 ** (1 - 8 * width)
        block -= kind == "u"
    return block


class Decoded:
    """Positions count frames at the rate of `shape`, with which the stream opens, even if that changes."""

    def __init__(self, name: str, shape: Shape, context: Context, limits: Limits) -> None:
        self.shape = shape
        self.gaps: list[Gap] = []
        self._name = name
        self._context = context
        self._limits = limits
        self._position = 0.0
        self._spools: dict[Shape, Spool] = {}
        self._sections: list[_Section] = []
        self._batch = av.AudioFifo()
        self._model: av.AudioFrame | None = None
        self._invalid_count, self._first_invalid = 0, 0.0

    @property
    def frames(self) -> int:
        """Decoded so far, gaps not counted."""
        return round(self._position)

    def continues(self, frame: av.AudioFrame) -> bool:
        """Whether the frame has the shape of the one before it."""
        if model := self._model:
            return frame.rate == model.rate and frame.layout == model.layout
        return Shape.of(frame) == self.shape

    def add(self, frame: av.AudioFrame) -> None:
        """Takes the frame's timestamp away."""
        model = self._model
        # FLAC may change its bit depth.
        if not (model and self.continues(frame) and frame.format.name == model.format.name):
            self._flush()
            self._batch, self._model = av.AudioFifo(), frame
            self._begin(Shape.of(frame))
        frame.pts = None
        self._batch.write(frame)
        self._position += frame.samples * self.shape.rate / frame.rate
        if self._batch.samples >= _BATCH:
            self._flush()

    def _begin(self, shape: Shape) -> None:
        if self._sections and self._sections[-1].shape == shape:
            return
        if shape not in self._spools:
            self._limits.check_shape(self._name, shape.rate, shape.channels)
            if len(self._spools) == _MOST_SHAPES:
                raise damaged_file(self._name, "its sample rate and channels change all the time")
            self._spools[shape] = Spool(rate=shape.rate, channels=shape.channels, context=self._context)
        self._sections.append(_Section(shape, self._spools[shape].frames, self._position / self.shape.rate))

    def _flush(self) -> None:
        if batch := self._batch.read():
            seconds = self._position / self.shape.rate
            self._limits.check_length(self._name, seconds)
            block, shape = as_block(batch), self._sections[-1].shape
            count, first = silence_invalid(block)
            if not self._invalid_count:
                self._first_invalid = seconds - (block.shape[1] - first) / shape.rate
            self._invalid_count += count
            self._spools[shape].append(block)

    def length(self) -> int:
        """Frames with the gaps. One at the very end does not count: no audio needs keeping in place."""
        return self.frames + sum(gap.frames for gap in self.gaps if gap.at < self.frames)

    def finish(self, *, start: int = 0, drop: int = 0, alone: bool = True) -> Sound:
        """The sound with its first frame laid at `start`, less `drop` at its end. Warns of the gaps.

        Sound that breaks off in a file of its own has dropped out. Beside a picture it may have been paused.
        """
        self._flush()
        frames = start + self.length() - drop
        if frames <= 0 or not self._sections:
            raise damaged_file(self._name, "none of its audio can be decoded")
        self._limits.check_length(self._name, frames / self.shape.rate)
        if self._invalid_count:
            warn_invalid_samples(self._context, self._name, self._invalid_count, self._first_invalid)
        signal, layout = self._joined(start / self.shape.rate)
        scale = signal.rate / self.shape.rate
        gaps = [
            replace(gap, at=round(gap.at * scale), frames=round(gap.frames * scale))
            for gap in sorted(self.gaps, key=lambda gap: gap.at)
            if gap.at < self.frames and gap.frames
        ]
        if not gaps and not start and frames == self.frames:
            return Sound(signal, layout)
        splices = around_gaps(signal, gaps, round(start * scale))
        self._warn_of_gaps(gaps, splices, alone)
        return Sound(Spliced(splices, round(frames * scale)), layout)

    def _joined(self, start_seconds: float) -> Sound:
        """All sections at the highest rate and in the widest layout, so that none loses anything."""
        widest = max(self._spools, key=lambda shape: shape.channels)
        if len(self._spools) == 1:
            return Sound(self._spools[widest], widest.layout)
        rate, context = max(shape.rate for shape in self._spools), self._context.part(1, 1)
        signals = {
            shape: _Widened(resampled(spool, rate, context), shape, widest)
            for shape, spool in self._spools.items()
        }
        frames = round(self._position * rate / self.shape.rate)
        splices = [
            Splice(
                signals[s.shape], round(s.first * rate / s.shape.rate), round(s.start_seconds * rate), frames
            )
            for s in self._sections
        ]
        first, second, *others = self._sections
        self._context.warn(
            "format_changes",
            f"{self._name} changes from {first.shape} to {second.shape} at "
            f"{clock(start_seconds + second.start_seconds)}{', and again later' * bool(others)}. "
            f"All of it was read as {replace(widest, rate=rate)}.",
            file=self._name,
            first_seconds=start_seconds + second.start_seconds,
            count=1 + len(others),
            sample_rate=rate,
            channels=widest.channels,
        )
        return Sound(Spliced(splices, frames), widest.layout)

    def _warn_of_gaps(self, gaps: Sequence[Gap], splices: Sequence[Splice], alone: bool) -> None:
        signal, peak = splices[0].source, max(spool.peak for spool in self._spools.values())
        damaged: list[tuple[int, int]] = []
        missing: list[tuple[int, int]] = []
        for gap, after in zip(gaps, splices[1:], strict=True):
            if gap.frames < 0 or after.start <= 0:
                continue
            if not gap.damaged:
                before = signal.read(gap.at - round(_PAUSE_SECONDS * signal.rate), gap.at)
                if np.sqrt(np.mean(before**2)) <= _PAUSE_LEVEL * peak:
                    continue
            silences, start = damaged if gap.damaged or alone else missing, max(after.start - gap.frames, 0)
            if silences and silences[-1][1] == start:
                start = silences.pop()[0]
            silences.append((start, after.start))
        for code, fault, silences in (
            ("damaged_audio", "is damaged or has no audio", damaged),
            ("audio_gaps", "was recorded with no audio", missing),
        ):
            if silences:
                spans = [(start / signal.rate, stop / signal.rate) for start, stop in silences]
                self._context.warn(
                    code,
                    f"{self._name} {fault} {_places(spans)}. Silence there keeps the rest in time.",
                    file=self._name,
                    count=len(spans),
                    seconds=sum(stop - start for start, stop in spans),
                    first_places=[[start, stop] for start, stop in spans[:_PLACES_NAMED]],
                )


def _places(silences: Sequence[tuple[float, float]]) -> str:
    named = [f"from {clock(a)} to {clock(b)}" for a, b in silences[:_PLACES_NAMED]]
    more = len(silences) - len(named)
    return ", ".join(named) + f" and in {more} more places" * bool(more)


class _Widened(Signal):
    """Each channel at its own loudspeaker in a wider layout."""

    def __init__(self, source: Signal, shape: Shape, widest: Shape) -> None:
        super().__init__(rate=source.rate, channels=widest.channels, frames=source.frames)
        self._source = source
        gains = np.ones((1, 1))
        if widest.channels > 1:
            target = widest.layout or usual_layout(widest.channels)
            gains = placement(shape.layout, shape.channels, target, widest.channels, None)
        self._gains = gains.astype(np.float32)

    def _read(self, start: int, stop: int) -> Block:
        return self._gains @ self._source.read(start, stop)
