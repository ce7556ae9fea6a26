"""A picture of a range: time across, frequency up, level as colour."""

import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import Field

from dsp.core.context import Context
from dsp.media.tracks import Track
from dsp.spectra.stft import BATCH, scaled_size
from dsp.views.density import Values, band_means, decibels, densities
from dsp.views.ranges import RangeOptions

_FRAME_SIZE = 2048
_DARKEST_DB, _BRIGHTEST_DB = -80, -14
_COLOURS = [(8, 10, 20), (38, 20, 84), (122, 34, 126), (208, 62, 104), (250, 142, 82), (253, 246, 190)]


class SpectrogramOptions(RangeOptions):
    width: int = Field(
        default=800,
        ge=1,
        le=2048,
        description="In pixels. Each column shows about 40 ms at its middle.",
        examples=[600],
    )
    height: int = Field(default=320, ge=1, le=1024, description="In pixels.", examples=[240])
    high_hz: float = Field(
        default=16_000,
        ge=100,
        le=192_000,
        description="The frequency at the top. Any other, f, lies sqrt(f / high_hz) of the way up.",
        examples=[8000],
    )
    gain_db: float = Field(
        default=0,
        ge=-120,
        le=120,
        description="Brightens the picture. At 0, the colours suit audio of about -20 LUFS.",
        examples=[6],
    )


def spectrogram(track: Track, options: SpectrogramOptions, context: Context) -> bytes:
    """A PNG. Levels are tilted by 3 dB an octave, so that pink noise has one colour."""
    signal = track.signal
    frames = options.frames(signal)
    size = scaled_size(_FRAME_SIZE, signal.rate)
    step = len(frames) / options.width
    starts = (frames.start + (np.arange(options.width) + 0.5) * step).astype(np.int64) - size // 2
    edges = options.high_hz * np.linspace(0, 1, options.height + 1) ** 2

    def columns(some: NDArray[np.int64]) -> Values:
        return band_means(densities(signal, some, size), edges, signal.rate)

    # Columns that lie close together share a read.
    together = int(np.clip(signal.stride // 2 // step, 1, BATCH))
    groups = [starts[at : at + together] for at in range(0, options.width, together)]
    levels = decibels(np.concatenate(list(context.map(columns, groups))) * (edges[1:] + edges[:-1]) / 2)
    return _png((levels.T[::-1] + options.gain_db - _DARKEST_DB) / (_BRIGHTEST_DB - _DARKEST_DB))


def _png(brightness: Values) -> bytes:
    picture = Image.fromarray(np.ascontiguousarray(brightness.clip(0, 1) * 255, np.uint8))
    stops = 255 * np.linspace(0, 1, len(_COLOURS)) ** 0.7  # the dark end is stretched, to keep quiet detail
    palette = np.column_stack([np.interp(np.arange(256), stops, part) for part in np.transpose(_COLOURS)])
    picture.putpalette(palette.astype(np.uint8).tobytes())
    content = io.BytesIO()
    picture.save(content, "PNG", compress_level=1)
    return content.getvalue()
