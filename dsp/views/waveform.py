"""The lowest and highest sample under each column of a drawing."""

import numpy as np
from pydantic import Field

from dsp.core.context import Context
from dsp.media.tracks import Track
from dsp.views.ranges import RangeFindings, RangeOptions

_SAMPLES_A_READ = 1 << 20  # each read may be a request to a bucket


class Waveform(RangeFindings):
    """The peaks of a range that is cut into equal steps. No sample is skipped."""

    low: list[float] = Field(
        description="The lowest sample of any channel in each step; full scale is 1.",
        examples=[[-0.52, -0.31]],
    )
    high: list[float] = Field(description="The highest, likewise.", examples=[[0.48, 0.35]])


class WaveformOptions(RangeOptions):
    points: int = Field(
        default=1000,
        ge=1,
        le=8192,
        description="How many steps. A range of fewer samples gives a step for each sample.",
        examples=[600],
    )


def waveform(track: Track, options: WaveformOptions, context: Context) -> Waveform:
    signal = track.signal
    frames = options.frames(signal)
    points = min(options.points, len(frames))
    edges = frames.start + np.arange(points + 1) * len(frames) // points
    stop = min(frames.stop, signal.frames)
    # A step that reaches past the file's end holds silence.
    low = np.where(edges[1:] > stop, 0.0, np.inf)
    high = -low
    length = _SAMPLES_A_READ // signal.channels
    starts = range(frames.start, stop, length)
    blocks = context.map(lambda at: signal.read(at, min(at + length, stop)), starts)
    for start, block in zip(starts, blocks, strict=True):
        first, last = np.searchsorted(edges, [start, start + block.shape[1] - 1], "right") - 1
        steps = slice(first, last + 1)
        cuts = np.maximum(edges[steps] - start, 0)
        low[steps] = np.minimum(low[steps], np.minimum.reduceat(block, cuts, axis=1).min(axis=0))
        high[steps] = np.maximum(high[steps], np.maximum.reduceat(block, cuts, axis=1).max(axis=0))
    return Waveform.of(signal, frames, low=low.round(6).tolist(), high=high.round(6).tolist())
