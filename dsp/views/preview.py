"""A short range as a WAV that any browser plays."""

import math

import numpy as np
import soxr
from pydantic import Field

from dsp.core.context import Context
from dsp.core.signals import Block
from dsp.errors import UncombError
from dsp.files.writing.wav_writer import wav_header
from dsp.media.layouts import SPEAKERS, usual_layout
from dsp.media.matrices import downmix_matrix
from dsp.media.tracks import Track
from dsp.views.ranges import RangeOptions

RATE = 48_000

_LONGEST_SECONDS = 30
_MARGIN_SECONDS = 0.05  # the resampler's filter is shorter than this at any rate
_HALF_POWER = math.sqrt(0.5)


class PreviewOptions(RangeOptions):
    end_seconds: float | None = Field(
        default=None,
        gt=0,
        description=f"Where it ends: at most {_LONGEST_SECONDS} s after the start, as it does by default "
        "unless the file ends first. Time past the file's end is silence.",
        examples=[4],
    )


def preview(track: Track, options: PreviewOptions, context: Context) -> bytes:
    """Mono or stereo at RATE. Previews of neighbouring ranges join without a seam."""
    signal, start = track.signal, options.start_seconds
    end = options.end_seconds or min(start + _LONGEST_SECONDS, signal.frames / signal.rate)
    if end - start > _LONGEST_SECONDS + 1 / RATE:
        raise UncombError(
            "range_too_long",
            f"A preview lasts at most {_LONGEST_SECONDS} s, not {end - start:g}. "
            "Ask for less, or download the file.",
        )
    frames, margin = options.frames(signal), math.ceil(_MARGIN_SECONDS * signal.rate)
    # From an instant at which both rates have a sample, so that every preview lies on one grid.
    period = signal.rate // math.gcd(signal.rate, RATE)
    first, stop = (frames.start - margin) // period * period, math.ceil(end * signal.rate) + margin
    fold = _fold(track)
    blocks = context.map(
        lambda at: fold @ signal.read(at, min(at + signal.stride, stop)), range(first, stop, signal.stride)
    )
    samples = np.concatenate(list(blocks), axis=1).T
    if signal.rate != RATE:
        samples = soxr.resample(samples, signal.rate, RATE)
    skip = round(start * RATE) - first * RATE // signal.rate
    return float_wav(samples[skip : skip + max(round(end * RATE) - round(start * RATE), 1)].T)


def float_wav(block: Block) -> bytes:
    channels, frames = block.shape
    header = wav_header(
        rate=RATE, channels=channels, frames=frames, sample_format="float32", layout=None, broadcast=None
    )
    return header + block.T.astype("<f4").tobytes()


def _fold(track: Track) -> Block:
    """The gains that take the channels to at most two."""
    channels = track.signal.channels
    if channels <= 2:
        return np.eye(channels, dtype=np.float32)
    layout = track.layout or usual_layout(channels)
    if layout and set(layout) <= set(SPEAKERS):
        matrix = downmix_matrix(
            layout, "stereo", center=_HALF_POWER, surround=_HALF_POWER, height=_HALF_POWER, lfe=0
        )
        return matrix.astype(np.float32)
    return np.full((1, channels), channels**-0.5, np.float32)
