"""A short range as a WAV that any browser plays."""

import numpy as np
from pydantic import Field

from dsp.core.context import Context
from dsp.core.signals import Block
from dsp.errors import UncombError
from dsp.files.writing.wav_writer import wav_header
from dsp.media.tracks import Track
from dsp.mixing.plain import PlainSum
from dsp.views.monitoring import at_rate, fold_to_stereo
from dsp.views.ranges import RangeOptions

RATE = 48_000

_LONGEST_SECONDS = 30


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
    options.frames(signal)  # refuses an empty range
    heard = at_rate(PlainSum(signal, fold_to_stereo(track)), RATE)
    first = round(start * RATE)
    stop = max(round(end * RATE), first + 1)
    # In parts, since a file of many channels is large before it is folded.
    step = max(signal.stride * RATE // signal.rate, 1)
    blocks = context.map(lambda at: heard.read(at, min(at + step, stop)), range(first, stop, step))
    return float_wav(np.concatenate(list(blocks), axis=1))


def float_wav(block: Block) -> bytes:
    channels, frames = block.shape
    header = wav_header(
        rate=RATE, channels=channels, frames=frames, sample_format="float32", layout=None, broadcast=None
    )
    return header + block.T.astype("<f4").tobytes()
