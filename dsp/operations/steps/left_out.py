"""Channels that a down-mix leaves out: timecode, which it must, and an LFE, which may be no LFE at all."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.media.layouts import Layout
from dsp.media.tracks import Track

# An LFE ends at 120 Hz. Gentle filters leave a little above that, but next to nothing past here.
_FULL_RANGE_HZ = 300
_FULL_RANGE_SHARE = 0.1  # of the power; speech has a third or more up there
_AUDIBLE_POWER = 10 ** (-60 / 10)  # dither and hiss are full-range too, but lie under this
_FRAME_SECONDS = 0.128
_LOUDEST_FRAMES = 8


def without_ltc(track: Track, matrix: NDArray[np.float64], context: Context) -> NDArray[np.float64]:
    """The matrix with no gain for timecode, unless the file holds nothing else."""
    if not track.ltc_channels or not track.sound_channels:
        return matrix
    numbers = " and ".join(str(channel + 1) for channel in track.ltc_channels)
    context.warn("ltc_channel", f"Channel {numbers} of {track.name} holds timecode (LTC), and was left out.")
    kept = matrix.copy()
    if track.signal.channels == 2:  # the other side is then a mono recording, not half of a pair
        kept[:, track.sound_channels[0]] = matrix.sum(axis=1)
    kept[:, track.ltc_channels] = 0
    return kept


def warn_of_dropped_lfe(track: Track, layout: Layout, matrix: NDArray[np.float64], context: Context) -> None:
    for channel in track.sound_channels:
        dropped = layout[channel].startswith("LFE") and not matrix[:, channel].any()
        if dropped and _is_full_range(track.signal.select([channel]), context.part(0, 0)):
            context.warn(
                "lfe_dropped",
                f"Channel {channel + 1} of {track.name} was left out as the LFE, but it holds full-range "
                "sound, such as speech. If the channels are microphones, use mix with `split`. "
                "Otherwise set lfe_gain_db or input_layout.",
            )


def _is_full_range(signal: Signal, context: Context) -> bool:
    """Judged by the loudest moments of each block, since a microphone may be spoken into only once."""
    length = fft.next_fast_len(round(_FRAME_SECONDS * signal.rate), real=True)
    window, edge = np.hanning(length).astype(np.float32), round(_FULL_RANGE_HZ * length / signal.rate)

    def holds_treble(span: tuple[int, int]) -> bool:
        start, stop = span
        frames = signal.read(start, stop + (start - stop) % length).reshape(-1, length)
        steps = np.diff(frames)  # so that a loud rumble does not hide a voice elsewhere
        frames = frames[np.argsort(np.einsum("fn,fn->f", steps, steps))[-_LOUDEST_FRAMES:]]
        power = np.abs(fft.rfft(frames * window)) ** 2 * 2 / (length * float(window @ window))
        high = power[:, edge:].sum(axis=1)
        return bool(np.any((high > _AUDIBLE_POWER) & (high > _FULL_RANGE_SHARE * power.sum(axis=1))))

    return any(context.map(holds_treble, signal.spans()))
