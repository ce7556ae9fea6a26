"""Stores a track in a file, at a given gain."""

import os
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.errors import UncombError
from dsp.files.reading.ffmpeg.flac import MASK_TAG
from dsp.files.reading.ffmpeg.trimming import set_padding, trim_of
from dsp.files.speakers import to_mask
from dsp.files.writing.boxes import Boxes, add_boxes
from dsp.files.writing.quantizing import needs_dither, to_int16, to_int24
from dsp.files.writing.tagging import add_notes
from dsp.files.writing.target import Target
from dsp.files.writing.wav_notes import broadcast_chunks, tag_chunks
from dsp.files.writing.wav_writer import SAMPLE_BYTES, wav_header
from dsp.media.tracks import Track

Converter = Callable[[tuple[int, int]], tuple[NDArray[np.number], float]]
"""Gives the stored samples of a span, interleaved, and their peak."""

_MUXERS_AND_CODECS = {
    "flac": ("flac", "flac"),
    "mp3": ("mp3", "libmp3lame"),
    "opus": ("opus", "libopus"),
    "m4a": ("ipod", "aac"),
}


def encode(track: Track, target: Target, gain: float, path: Path, context: Context) -> float:
    """Gives the peak after the gain. The track is read once, or twice for 16 bits."""
    write = _write_wav if target.format == "wav" else _write_compressed
    return write(track, target, _converter(track.signal, target, gain, context), path, context)


def not_finite() -> UncombError:
    return UncombError("not_finite", "The result overflowed. Turn the inputs down, or try another method.")


def _converter(signal: Signal, target: Target, gain: float, context: Context) -> Converter:
    dither = target.sample_format == "int16" and any(
        context.part(0, 0).map(lambda span: needs_dither(signal, *span, gain), signal.spans())
    )

    def convert(span: tuple[int, int]) -> tuple[NDArray[np.number], float]:
        block = signal.read(*span)
        peak = gain * float(np.maximum(block.max(), -block.min()))
        if not np.isfinite(peak):
            raise not_finite()
        if target.sample_format == "int16":
            return to_int16(block, gain, span[0] if dither else None), peak
        if target.sample_format == "int24":
            return to_int24(block, gain, width=3 if target.format == "wav" else 4), peak
        return np.multiply(block.T, np.float32(gain), order="C"), peak

    return convert


def _write_wav(track: Track, target: Target, convert: Converter, path: Path, context: Context) -> float:
    signal, sample_format = track.signal, target.sample_format or "float32"
    notes = broadcast_chunks(track, 8 * SAMPLE_BYTES[sample_format], target.file_name)
    header = wav_header(
        rate=signal.rate,
        channels=signal.channels,
        frames=signal.frames,
        sample_format=sample_format,
        layout=target.layout,
        broadcast=notes + tag_chunks(track.notes, signal.rate),
    )
    frame_size = signal.channels * SAMPLE_BYTES[sample_format]
    with path.open("wb", buffering=0) as file:

        def write_at(offset: int, data: memoryview) -> None:
            while data:
                count = os.pwrite(file.fileno(), data, offset)
                offset, data = offset + count, data[count:]

        def write_span(span: tuple[int, int]) -> float:
            samples, peak = convert(span)
            write_at(len(header) + span[0] * frame_size, samples.data.cast("B"))
            return peak

        size = signal.frames * frame_size
        write_at(0, memoryview(header))
        write_at(len(header) + size, memoryview(bytes(size % 2)))
        return max(context.map(write_span, signal.spans()), default=0.0)


def _write_compressed(
    track: Track, target: Target, convert: Converter, path: Path, context: Context
) -> float:
    signal = track.signal
    muxer, codec = _MUXERS_AND_CODECS[target.format]
    layout = "+".join(target.layout) if target.layout else f"{signal.channels} channels"
    sample_format = {"int16": "s16", "int24": "s32", None: "flt"}[target.sample_format]
    options = {"fflags": "+bitexact"}  # or else Ogg would get a random serial number
    if target.format == "m4a":
        options |= {"movflags": "+faststart", "movie_timescale": str(target.rate)}
    highest = 0.0
    boxes = Boxes(track.notes.tags) if target.format == "m4a" and track.notes.tags else None
    with av.open(f"file:{path}", "w", format=muxer, container_options=options) as container:
        stream = container.add_stream(codec, rate=target.rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.thread_count = 1
        add_notes(container, track)
        if boxes:
            boxes.make_room(stream)
        if target.bit_rate_kbps:
            stream.bit_rate = 1000 * target.bit_rate_kbps
        else:
            stream.format = sample_format
            if signal.channels > 2:
                container.metadata[MASK_TAG] = f"0x{to_mask(target.layout):04X}"
        if target.format == "m4a" and (target.bit_rate_kbps or 0) >= 64 * signal.channels:
            # At these rates FFmpeg calls this coder the better, and it has none of the other's stray peaks.
            stream.codec_context.options = {"aac_coder": "fast"}
        if target.format == "opus" and not target.layout:
            stream.codec_context.options = {"mapping_family": "255"}  # separate channels, for no loudspeaker
        spans = signal.spans()
        for (start, stop), (samples, peak) in zip(spans, context.map(convert, spans), strict=True):
            frame = av.AudioFrame(sample_format, layout, stop - start)
            frame.planes[0].update(samples.tobytes())
            frame.rate, frame.pts = target.rate, start
            container.mux(stream.encode(frame))
            highest = max(highest, peak)
        *packets, last = stream.encode(None)
        if target.format == "mp3":  # FFmpeg would state only the part of the padding that is in this packet
            set_padding(last, sum(trim_of(packet).padding for packet in (*packets, last)))
        container.mux([*packets, last])
    if boxes:
        add_boxes(path, boxes, 0)
    return highest
