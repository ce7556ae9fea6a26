"""Finds linear timecode (SMPTE ST 12-1) that was recorded on a channel, and reads the time from it.

LTC is a square wave that turns over at every bit, and once more within a 1. A frame is 64 bits of time, in
binary-coded decimal with the lowest bit first, and then the sync word 0011 1111 1111 1101.
"""

import re
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
import soxr
from numpy.typing import NDArray

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.media.timecode import Timecode, frame_count

_FRAME_RATES = [Fraction(24_000, 1001), Fraction(24), Fraction(25), Fraction(30_000, 1001), Fraction(30)]
# Half a bit lasts 208 to 261 microseconds at these rates, and a whole one 417 to 521.
_INTERVAL_EDGES = (100e-6, 340e-6, 700e-6)
_INTERVAL_MARKS = np.frombuffer(b"?sL?", np.uint8)
_SYNC_WORD = re.compile(b"LLs{24}Lss")
_TURNS_A_SECOND = (1500, 6000)  # from 24 frames of zeros to 30 frames of ones, and a margin
_LOWEST_RATE = 32_000  # below this, samples are too coarse to time half a bit
_HYSTERESIS = 0.3  # of the peak; an input's high-pass filter lets each level sag towards 0
_EXCERPTS, _EXCERPT_SECONDS = 4, 0.2
_RATE_SECONDS = 2  # enough to tell 29.97 from 30
_LEAST_FRAMES = 3
_OVER_CODE = 4  # sound of this many times the code's power is heard over it


@dataclass(frozen=True)
class _Frame:
    start_seconds: float
    seconds: float
    label: tuple[int, int, int, int]
    """Hours, minutes, seconds and frames."""
    drop_frame: bool


def find_ltc(signal: Signal, context: Context) -> tuple[tuple[int, ...], Timecode | None]:
    """The channels that hold nothing but LTC, and the timecode of the signal's first sample."""
    length = round(_EXCERPT_SECONDS * signal.rate)
    starts = np.unique(np.linspace(0, max(signal.frames - length, 0), _EXCERPTS).astype(int)).tolist()
    channels, timecodes = [], []
    for channel, excerpts in enumerate(signal.excerpts(starts, length)):
        coded = [len(_frames(excerpt, signal.rate)) >= _LEAST_FRAMES for excerpt in excerpts]
        if not any(coded):
            continue
        alone, first = signal.select([channel]), coded.index(True)
        if not (timecode := _timecode(alone, starts[first])):
            continue
        # The code leaks into a microphone's channel, and some boxes send it only at the start of a take.
        power = float(np.mean(excerpts[first] ** 2))
        others = (excerpt for excerpt, has_code in zip(excerpts, coded, strict=True) if not has_code)
        mostly = sum(np.mean(excerpt**2) > power / _OVER_CODE for excerpt in others) < sum(coded)
        if pure := mostly and _is_never_louder(alone, _OVER_CODE * power, length, context):
            channels.append(channel)
        timecodes.append((pure, power, timecode))
    return tuple(channels), max(timecodes, key=lambda found: found[:2])[2] if timecodes else None


def _is_never_louder(signal: Signal, power: float, length: int, context: Context) -> bool:
    def is_louder(span: tuple[int, int]) -> bool:
        start, stop = span
        parts = signal.read(start, stop + (start - stop) % length).reshape(-1, length)
        return bool(np.mean(parts**2, axis=1).max() > power)

    return not any(context.map(is_louder, signal.spans()))


def _timecode(signal: Signal, start: int) -> Timecode | None:
    length = _RATE_SECONDS * signal.rate
    start = max(min(start, signal.frames - length), 0)
    frames = _frames(signal.read(start, start + length)[0], signal.rate)
    if len(frames) < _LEAST_FRAMES:
        return None
    period = float(np.median([frame.seconds for frame in frames]))
    per_second = round(min(_FRAME_RATES, key=lambda rate: abs(rate * period - 1)))
    drop_frame = per_second == 30 and 2 * sum(frame.drop_frame for frame in frames) > len(frames)
    counts = np.array([frame_count(*frame.label, per_second, drop_frame) for frame in frames])
    times = np.array([frame.start_seconds for frame in frames])
    # LTC has no checksum, so only the frames that count on from one another are believed.
    origins = (counts - np.round((times - times[0]) * per_second)) % frame_count(
        24, 0, 0, 0, per_second, drop_frame
    )
    values, votes = np.unique(origins, return_counts=True)
    agreeing = np.flatnonzero(origins == values[votes.argmax()])
    if len(agreeing) < _LEAST_FRAMES:
        return None
    span = times[agreeing[-1]] - times[agreeing[0]]
    measured = round(span * per_second) / span
    rate = min((r for r in _FRAME_RATES if round(r) == per_second), key=lambda r: abs(r - measured))
    first = Timecode(int(counts[agreeing[0]]) / float(rate), "ltc", rate, drop_frame)
    return first.later(-start / signal.rate - float(times[agreeing[0]]))


def _frames(samples: NDArray[np.float32], rate: int) -> list[_Frame]:
    samples = samples - samples.mean()
    sparse, dense = (turns * len(samples) / rate for turns in _TURNS_A_SECOND)
    if np.count_nonzero(np.diff(samples > 0)) < sparse / 2:  # most sound ends here, at little cost
        return []
    if rate < _LOWEST_RATE:
        samples, rate = soxr.resample(samples, rate, 6 * rate), 6 * rate
    sizes = np.abs(samples)
    clear = np.flatnonzero(sizes > _HYSTERESIS * np.percentile(sizes[::7], 98))
    turns = clear[1:][np.diff(samples[clear] > 0)] / rate
    if len(turns) > dense:
        return []
    marks = _INTERVAL_MARKS[np.searchsorted(_INTERVAL_EDGES, np.diff(turns))].tobytes()
    frames = []
    for before, after in pairwise(_SYNC_WORD.finditer(marks)):
        bits = marks[before.end() : after.start()].replace(b"ss", b"1").replace(b"L", b"0")
        if re.fullmatch(b"[01]{64}", bits):
            word = int(bits[::-1], 2)
            hours, minutes, seconds, count = (
                (word >> at & 15) + 10 * (word >> at + 8 & tens)
                for at, tens in ((48, 3), (32, 7), (16, 7), (0, 3))
            )
            if hours < 24 and minutes < 60 and seconds < 60 and count < 30:
                label = (hours, minutes, seconds, count)
                start, end = turns[[before.end(), after.end()]].tolist()
                frames.append(_Frame(start, end - start, label, bool(word >> 10 & 1)))
    return frames
