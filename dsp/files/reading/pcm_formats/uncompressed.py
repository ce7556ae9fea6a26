"""From a header to its samples, whatever the header claims about their length."""

from dataclasses import dataclass, field

import numpy as np

from dsp.core.context import Context
from dsp.files.reading.chunks import PLACEHOLDERS, Chunking
from dsp.files.reading.pcm_formats.pcm import Encoding, PcmSignal, silence_invalid
from dsp.files.reading.recording import (
    Facts,
    Recording,
    Sound,
    clock,
    damaged_file,
    no_audio,
    warn_invalid_samples,
    warn_truncated,
)
from dsp.files.reading.source import ByteSource
from dsp.files.reading.tags import start_of_trailing_tags
from dsp.media.layouts import Layout

_LEAST_SURPLUS, _MOST_METADATA = 256, 1 << 24
_EXCERPTS, _EXCERPT_FRAMES = 16, 1024


@dataclass(frozen=True)
class PcmHeader:
    format: str
    rate: int
    channels: int
    encoding: Encoding | None
    """None when the audio is compressed."""
    start: int
    size: int
    """Bytes of audio, as stated."""
    chunking: Chunking
    layout: Layout | None = None
    facts: Facts = field(default_factory=Facts)
    tags: ByteSource | None = None
    """The file's outline, if it has tags or markers."""

    @property
    def end(self) -> int:
        return self.start + self.size

    def states_a_size(self, source: ByteSource) -> bool:
        fits = 0 <= source.size - self.end < _MOST_METADATA
        placeholder = not fits and any(self.size in sizes for sizes in PLACEHOLDERS)
        return self.size > 0 and not placeholder

    def is_cut_short(self, source: ByteSource) -> bool:
        return self.states_a_size(source) and self.end > source.size


def open_uncompressed(source: ByteSource, header: PcmHeader, encoding: Encoding) -> Recording:
    name, rate = source.name, header.rate
    if not (rate and header.channels and encoding.readable):
        claim = f"{header.channels} channels of {8 * encoding.width} bits at {rate} Hz"
        raise damaged_file(name, f"its header states {claim}")
    end, ignored = _true_end(source, header, encoding)
    signal = _samples(source, header, encoding, header.start, end)
    if not signal.frames:
        raise no_audio(name)
    seconds = signal.frames / rate
    stated_seconds = header.size // (header.channels * encoding.width) / rate

    def load(context: Context) -> Sound:
        if header.states_a_size(source) and seconds < stated_seconds:
            warn_truncated(context, name, seconds, stated_seconds)
        if header.states_a_size(source) and seconds > stated_seconds:
            context.warn(
                "wrong_length",
                f"{name} says that it lasts {clock(stated_seconds)}, but its audio goes on to "
                f"{clock(seconds)}. All of it was read.",
                file=name,
                seconds=seconds,
                stated_seconds=stated_seconds,
            )
        if ignored:
            context.warn(
                "ignored_data",
                f"{name} has {ignored} bytes after the end of its audio at {clock(seconds)}. "
                "They were left out.",
                file=name,
                bytes=ignored,
                seconds=seconds,
            )
        if encoding.kind == "float":
            _find_invalid_samples(signal, name, context)
        return Sound(signal, header.layout)

    return Recording(
        header.format, rate, header.channels, header.layout, seconds, load, header.facts, header.tags
    )


def _samples(source: ByteSource, header: PcmHeader, encoding: Encoding, start: int, stop: int) -> PcmSignal:
    return PcmSignal(source.only([(start, stop)]), encoding, rate=header.rate, stored=header.channels)


def _true_end(source: ByteSource, header: PcmHeader, encoding: Encoding) -> tuple[int, int]:
    """Where the audio ends, and how many bytes follow that are neither audio nor metadata."""
    chunking, end = header.chunking, header.end
    untagged = source.only([(0, start_of_trailing_tags(source))])
    if not header.states_a_size(source):
        return chunking.start_of_trailing_chunks(untagged, header.start), 0
    if follower := chunking.real_chunk_after(untagged if untagged.size >= end else source, end):
        return end, source.size - end if follower.name in (b"RIFF", b"FORM", b"data") else 0
    if untagged.size - end < _LEAST_SURPLUS or source.read(end + end % 2, 3) == b"ID3":
        return end, 0
    # A recorder that lost power leaves audio past the stated end. Other bytes would read as loud noise.
    last = chunking.start_of_trailing_chunks(untagged, end)
    stated = _samples(source, header, encoding, header.start, end)
    surplus = _samples(source, header, encoding, end - header.size % (header.channels * encoding.width), last)
    if not (roughness := _roughness(surplus)):
        return end, 0
    return (last, 0) if roughness <= min(3 * _roughness(stated) + 0.05, 0.5) else (end, last - end)


def _roughness(signal: PcmSignal) -> float:
    """The mean step from sample to sample, in the roughest of a few excerpts."""
    if signal.frames < 2:
        return 0.0
    length = min(_EXCERPT_FRAMES, signal.frames)
    starts = np.linspace(0, signal.frames - length, _EXCERPTS, dtype=int).tolist()
    return max(float(np.abs(np.diff(signal.read(at, at + length))).mean()) for at in starts)


def _find_invalid_samples(signal: PcmSignal, name: str, context: Context) -> None:
    spans = signal.spans()
    counted = context.map(lambda span: silence_invalid(signal.as_stored(*span)), spans)
    found = [
        (count, start + first) for (start, _), (count, first) in zip(spans, counted, strict=True) if count
    ]
    if found:
        warn_invalid_samples(context, name, sum(count for count, _ in found), found[0][1] / signal.rate)
