"""The mean spectrum and the loudness of a range, at a cost that does not grow with it."""

import numpy as np
from pydantic import Field

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.core.spool import Spool
from dsp.media.tracks import Track
from dsp.quality.loudness import measure_loudness
from dsp.spectra.stft import Stft, hann, scaled_size
from dsp.views.density import band_means, decibels, densities
from dsp.views.ranges import RangeFindings, RangeOptions

_LOWEST_HZ, _HIGHEST_HZ = 20, 20_000
_BANDS_AN_OCTAVE = 48
_FRAME_SIZE = 8192
_EXCERPTS, _FRAMES_AN_EXCERPT = 96, 4  # a minute or so in all
_FADE_SHARE = 0.05
_BATCH = 8


class Spectrum(RangeFindings):
    """The mean spectrum of a range. One of over a minute is judged by 96 evenly spread excerpts."""

    hz: list[float] = Field(
        description="Each band's centre: 48 to the octave, from 20 Hz to 20 kHz or the Nyquist frequency.",
        examples=[[20.0, 20.29]],
    )
    db: list[float] = Field(
        description="Each band's power per hertz, in dB against full scale, averaged over the channels. "
        "Silence is -200.",
        examples=[[-71.5, -70.9]],
    )
    loudness_lufs: float | None = Field(
        description="Loudness by ITU-R BS.1770, for matching levels; null if too short or too quiet.",
        examples=[-18.3],
    )


def spectrum(track: Track, options: RangeOptions, context: Context) -> Spectrum:
    rate = track.signal.rate
    frames = options.frames(track.signal)
    size = scaled_size(_FRAME_SIZE, rate)
    heard = _excerpts(track.signal, frames, _FRAMES_AN_EXCERPT * size, context)
    stft = Stft(hann(size), size // 4)
    total = np.zeros((1, stft.bins))
    for first in stft.frames_touching(0, heard.frames)[::_BATCH]:
        total += densities(heard, stft.starts(range(first, first + _BATCH)), size).sum(axis=0)

    bands = int(np.log2(min(_HIGHEST_HZ, rate / 2) / _LOWEST_HZ) * _BANDS_AN_OCTAVE)
    edges = _LOWEST_HZ * 2 ** ((np.arange(bands + 1) - 0.5) / _BANDS_AN_OCTAVE)
    loudness = measure_loudness(heard, track.layout, context).integrated_lufs()
    return Spectrum.of(
        track.signal,
        frames,
        hz=np.sqrt(edges[1:] * edges[:-1]).round(2).tolist(),
        db=decibels(band_means(total * stft.hop / heard.frames, edges, rate)[0]).round(2).tolist(),
        loudness_lufs=None if loudness is None else round(loudness, 2),
    )


def _excerpts(signal: Signal, frames: range, length: int, context: Context) -> Signal:
    """The whole of a short range, or parts of a long one end to end, faded so that the joins do not click."""
    if len(frames) <= _EXCERPTS * length:
        starts, fade = list(frames[::length]), np.ones(length, np.float32)
    else:
        starts = np.linspace(frames.start, frames.stop - length, _EXCERPTS).astype(int).tolist()
        to_an_end = np.minimum(np.arange(length), np.arange(length)[::-1]) / (_FADE_SHARE * length)
        fade = (np.sin(np.pi / 2 * np.minimum(to_an_end, 1)) ** 2).astype(np.float32)
        fade /= np.sqrt(np.mean(fade**2))
    spool = Spool(rate=signal.rate, channels=signal.channels, context=context)
    for block in context.map(lambda at: signal.read(at, min(at + length, frames.stop)), starts):
        spool.append(block * fade[: block.shape[1]])
    return spool
