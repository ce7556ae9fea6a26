"""Collects decoded frames into a signal on the recording's true timeline."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

import av
import numpy as np

from dsp.context import Context
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.pcm import silence_invalid
from dsp.files.reading.recording import clock, damaged_file, warn_invalid_samples
from dsp.signals import Block, Signal
from dsp.spool import Spool

OPENING_FRAMES = 16
"""How many frames decide a stream's shape."""

_FRAMES_OF_A_CHANGE = 8  # fewer than this of another shape are damage
_BATCH = 1 << 16
_PLACES_NAMED = 3


@dataclass(frozen=True)
class Shape:
    rate: int
    layout_name: str
    channels: int

    @staticmethod
    def of(frame: av.AudioFrame) -> "Shape":
        return Shape(frame.rate, frame.layout.name, frame.layout.nb_channels)

    @staticmethod
    def most_common(frames: Iterable[av.AudioFrame]) -> "Shape":
        return Counter(map(Shape.of, frames)).most_common(1)[0][0]

    def __str__(self) -> str:
        return f"{self.layout_name} at {self.rate} Hz"


@dataclass(frozen=True, order=True)
class Gap:
    """Audio that is missing."""

    at: int
    """Frames decoded before it."""
    frames: int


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
    def __init__(self, name: str, shape: Shape, context: Context, limits: Limits) -> None:
        self.shape = shape
        self.frames = 0
        """Decoded so far, gaps not counted."""
        self.gaps: list[Gap] = []
        self._name = name
        self._context = context
        self._limits = limits
        self._spool = Spool(rate=shape.rate, channels=shape.channels, context=context)
        self._batch = av.AudioFifo()
        self._model: av.AudioFrame | None = None
        self._strays: list[Shape] = []
        self._invalid_count = self._first_invalid = 0

    def add(self, frame: av.AudioFrame) -> bool:
        """False for a frame that does not belong. Takes the frame's timestamp away."""
        model = self._model
        if not (model and frame.rate == model.rate and frame.layout == model.layout):
            if (shape := Shape.of(frame)) != self.shape:
                self._note_stray(shape)
                return False
            model = None
        if not model or frame.format.name != model.format.name:  # FLAC may change its bit depth
            self._flush()
            self._batch, self._model = av.AudioFifo(), frame
        self._strays.clear()
        frame.pts = None
        self._batch.write(frame)
        self.frames += frame.samples
        if self.frames - self._spool.frames >= _BATCH:
            self._flush()
        return True

    def _note_stray(self, shape: Shape) -> None:
        self._strays = [*(stray for stray in self._strays if stray == shape), shape]
        if len(self._strays) >= _FRAMES_OF_A_CHANGE:
            raise self.change_to(shape)

    def change_to(self, shape: Shape) -> UncombError:
        return UncombError(
            "format_changes",
            f"{self._name} changes from {self.shape} to {shape} at {clock(self.frames / self.shape.rate)}. "
            "Split it there, or convert it to one sample rate and layout.",
        )

    def _flush(self) -> None:
        if batch := self._batch.read():
            self._limits.check_length(self._name, self.frames / self.shape.rate)
            block = as_block(batch)
            count, first = silence_invalid(block)
            if not self._invalid_count:
                self._first_invalid = self._spool.frames + first
            self._invalid_count += count
            self._spool.append(block)

    def length(self) -> int:
        """Frames with the gaps. One at the very end does not count: no audio needs keeping in place."""
        return self.frames + sum(gap.frames for gap in self.gaps if gap.at < self.frames)

    def finish(self, *, skip: int = 0, drop: int = 0) -> Signal:
        """The signal less `skip` frames at its start and `drop` at its end. Warns of the gaps."""
        self._flush()
        rate, frames = self.shape.rate, self.length() - skip - drop
        if frames <= 0:
            raise damaged_file(self._name, "none of its audio can be decoded")
        self._limits.check_length(self._name, frames / rate)
        if self._invalid_count:
            warn_invalid_samples(self._context, self._name, self._invalid_count, self._first_invalid / rate)
        missing: Counter[int] = Counter()
        for gap in self.gaps:
            if gap.at < self.frames and gap.frames > 0:
                missing[gap.at] += gap.frames
        if not missing and frames == self.frames:
            return self._spool
        signal = _Spliced(self._spool, [Gap(*gap) for gap in sorted(missing.items())], skip, frames)
        if silences := signal.silences():
            places = [f"from {clock(a / rate)} to {clock(b / rate)}" for a, b in silences[:_PLACES_NAMED]]
            more = f" and in {len(silences) - len(places)} more places" if len(silences) > len(places) else ""
            self._context.warn(
                "damaged_audio",
                f"{self._name} is damaged or has no audio {', '.join(places)}{more}. "
                "Silence there keeps the rest in time.",
            )
        return signal


class _Spliced(Signal):
    """A part of a signal into which silence has been let."""

    def __init__(self, source: Signal, gaps: list[Gap], skip: int, frames: int) -> None:
        super().__init__(rate=source.rate, channels=source.channels, frames=frames)
        self._source = source
        # Run i is source[edges[i] : edges[i + 1]], moved later by shifts[i].
        self._edges = [0, *(gap.at for gap in gaps), source.frames]
        self._shifts = list(accumulate((gap.frames for gap in gaps), initial=-skip))
        self._starts = [edge + shift for edge, shift in zip(self._edges, self._shifts, strict=False)]

    def silences(self) -> list[tuple[int, int]]:
        ends = zip(self._edges[1:], self._shifts, self._starts[1:], strict=False)
        return [(max(edge + shift, 0), next_start) for edge, shift, next_start in ends if next_start > 0]

    def _read(self, start: int, stop: int) -> Block:
        block = np.zeros((self.channels, stop - start), np.float32)
        for run in range(bisect_right(self._starts, start) - 1, bisect_right(self._starts, stop)):
            shift = self._shifts[run]
            first, last = max(start, self._starts[run]), min(stop, self._edges[run + 1] + shift)
            if first < last:
                block[:, first - start : last - start] = self._source.read(first - shift, last - shift)
        return block
