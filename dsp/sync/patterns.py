"""A recording's pattern: at which frequencies a new sound sets in, every 10 ms.

A cell is set where the level has risen over its own recent peak by more than at the neighbouring frequencies.
The first keeps onsets and drops the reverberation after them, as in Böck and Widmer's SuperFlux. The second
drops what gain control, clipping and a door's slam do to all frequencies alike. Neither depends on the level
or the colour of a microphone, and a codec keeps both. A frame is 112 bits, so a day of audio fits in memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.course import Course
from dsp.alignment.retiming import ROUGH_TAPS, retimed
from dsp.alignment.whitening import Decimated
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.spectra.fourier import Fourier, Samples, aligned_zeros, forward, spectrum_width
from dsp.spectra.stft import Stft, hann

Cells = NDArray[np.uint64]
"""Shaped (frames, 2). Each word has a bit for each of half the bins."""

BINS = 112  # from 125 Hz to 3.6 kHz
SECTION = 2000
"""Frames that share one estimate of the noise: 20 s."""

_RATE, _SIZE, _HOP, _LOWEST_BIN = 8000, 256, 80, 4
_STFT = Stft(hann(_SIZE), _HOP, centred=True)
_NOISE_QUANTILE, _OVER_NOISE = 0.3, 3.0
_DEPTH = 1e-6  # of the mean power: the floor where there is no noise
_PAST_FROM, _PAST_TO = 19, 3  # the recent peak is that of these frames before
_NEIGHBOURS = 4
_RISE = 0.45  # nepers of power: 2 dB
_MARGIN = _PAST_FROM + 8
_SOUNDING_BINS, _SOUNDING = 8, 4.0  # noise alone is this far over its floor in two bins
_LANDMARKS_A_SECOND, _LANDMARK_RISE = 28, 0.2
_CLUMPING = 2.1  # set cells come in clumps, which widens the spread of a chance overlap by this variance


@dataclass(frozen=True, eq=False)
class Pattern:
    track: int
    cells: Cells
    sounding: NDArray[np.bool_]
    """For each frame, whether it holds more than steady noise."""
    landmarks: NDArray[np.int64]
    """The strongest onsets in order, each as frame * BINS + bin."""
    hop: int
    """Samples from one frame to the next, at the right speed. Frame 0 is centred on sample 0."""
    speed: float
    """Samples of the track for each at the right speed."""


def pattern_of(
    track: int, mono: Signal, context: Context, speed: float = 1.0, sections: Sequence[int] | None = None
) -> Pattern:
    """If `sections` are given, the rest of the pattern is left empty."""
    step = max(round(mono.rate / _RATE), 1)
    low = Decimated(mono, step)
    audio = retimed(low, Course(0, speed - 1), round(low.frames / speed), taps=ROUGH_TAPS)
    frames = audio.frames // _HOP + 1
    cells, sounding = np.zeros((frames, 2), np.uint64), np.zeros(frames, np.bool_)

    def section(start: int) -> NDArray[np.int64]:
        stop = min(start + SECTION, frames)
        samples = audio.read(*_STFT.samples_under(range(start - _MARGIN, stop + _MARGIN + 1)))[0]
        power = _power(Fourier.of_size(_SIZE), samples, _STFT.window, aligned_zeros(2, spectrum_width(_SIZE)))
        own = power[_MARGIN:][: stop - start]
        few = np.ascontiguousarray(own[:: len(own) // 256 + 1].T)
        few.partition(rank := int(_NOISE_QUANTILE * few.shape[1]))
        floor = _OVER_NOISE * few[:, rank] + np.float32(_DEPTH * own.mean() + 1e-30)
        sounding[start:stop] = np.count_nonzero(own > _SOUNDING * floor, axis=1) >= _SOUNDING_BINS
        rises = _rises(np.log(np.add(power, floor, out=power), out=power))
        _set_cells(rises[_MARGIN:], cells[start:stop])
        return start * BINS + _strongest(*_peaks(rises, stop - start))

    starts = range(0, frames, SECTION) if sections is None else [SECTION * index for index in sections]
    landmarks = np.hstack(list(context.map(section, [start for start in starts if start < frames] or [0])))
    return Pattern(track, cells, sounding, landmarks, _HOP * step, speed)


def _strongest(places: NDArray[np.int64], heights: NDArray[np.float32]) -> NDArray[np.int64]:
    seconds = places // (BINS * _RATE // _HOP)
    order = np.lexsort((-heights, seconds))
    ranks = np.arange(len(order)) - np.searchsorted(seconds, seconds[order])
    return np.sort(places[order[ranks < _LANDMARKS_A_SECOND]])


@kernel
def _power(fourier: Fourier, samples: Samples, window: Samples, spectrum: Block) -> Block:
    power = np.empty(((len(samples) - _SIZE) // _HOP + 1, BINS), np.float32)
    for frame in range(len(power)):
        forward(fourier, samples[frame * _HOP :], window, spectrum)
        real, imaginary, row = spectrum[0, _LOWEST_BIN:], spectrum[1, _LOWEST_BIN:], power[frame]
        for k in range(BINS):
            row[k] = real[k] * real[k] + imaginary[k] * imaginary[k]
    return power


@kernel
def _rises(levels: Block) -> Block:
    rises = np.zeros_like(levels)
    for frame in range(_PAST_FROM, len(levels)):
        row, now = rises[frame], levels[frame]
        for k in range(BINS):
            row[k] = np.float32(1e9)
        for past in range(frame - _PAST_FROM, frame - _PAST_TO + 1):
            then = levels[past]
            for k in range(BINS):
                rise = now[k] - then[k]
                row[k] = rise if rise < row[k] else row[k]
        for k in range(BINS):
            row[k] = row[k] if row[k] > 0 else np.float32(0)
    return rises


@kernel
def _set_cells(rises: Block, cells: Cells) -> None:
    padded, excess = np.zeros(BINS + 2 * _NEIGHBOURS, np.float32), np.zeros(BINS, np.float32)
    for frame in range(len(cells)):
        row = rises[frame]
        for k in range(BINS):
            padded[k + _NEIGHBOURS] = row[k]
        for k in range(_NEIGHBOURS):
            padded[k], padded[BINS + _NEIGHBOURS + k] = row[_NEIGHBOURS - k], row[BINS - 2 - k]
        for k in range(BINS):
            around = np.float32(0)
            for other in range(2 * _NEIGHBOURS + 1):
                around += padded[k + other]
            excess[k] = row[k] - around * np.float32(1 / (2 * _NEIGHBOURS + 1))
        low = high = np.uint64(0)
        for k in range(BINS // 2):
            low |= np.uint64(excess[k] > _RISE) << np.uint64(k)
            high |= np.uint64(excess[k + BINS // 2] > _RISE) << np.uint64(k)
        cells[frame, 0], cells[frame, 1] = low, high


@kernel
def _peaks(rises: Block, frames: int) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The local maxima of the rises once they are blurred, which makes them move less from room to room."""
    blurred, total = np.zeros_like(rises), np.zeros(BINS + 2, np.float32)
    for frame in range(2, len(rises) - 2):
        a, b, c, d, e = rises[frame - 2], rises[frame - 1], rises[frame], rises[frame + 1], rises[frame + 2]
        for k in range(BINS):
            total[k + 1] = a[k] + b[k] + c[k] + d[k] + e[k]
        row = blurred[frame]
        for k in range(BINS):
            row[k] = (total[k] + total[k + 1] + total[k + 1] + total[k + 2]) * np.float32(1 / 20)
    places, heights, count = np.empty(frames * 12, np.int64), np.empty(frames * 12, np.float32), 0
    for frame in range(_MARGIN, _MARGIN + frames):
        before, row, after = blurred[frame - 1], blurred[frame], blurred[frame + 1]
        for k in range(BINS):
            height = row[k]
            if (height > _LANDMARK_RISE) & (height > before[k]) & (height >= after[k]):
                highest = count < len(places)
                for other in range(max(k - 2, 0), min(k + 3, BINS)):
                    for near in range(frame - 4, frame + 5):
                        highest &= blurred[near, other] <= height
                if highest:
                    places[count], heights[count] = (frame - _MARGIN) * BINS + k, height
                    count += 1
    return places[:count], heights[:count]


@kernel
def count_bits(word: np.uint64) -> np.int64:
    """The compiler knows this idiom, and makes one instruction of it."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def agreement(first: NDArray[np.uint64], second: NDArray[np.uint64]) -> float:
    """How many more cells two runs of words share than they would with one of them two bins higher or lower.

    Sounds that merely set in at the same time therefore agree by nothing.
    """
    twice = np.int64(0)
    for n in range(len(first)):
        a, b = first[n], second[n]
        twice += (
            2 * count_bits(a & b) - count_bits(a & (b << np.uint64(2))) - count_bits(a & (b >> np.uint64(2)))
        )
    return float(twice / 2)


@kernel
def chance_and_most(first: Cells, second: Cells) -> tuple[float, float]:
    """The variance of two runs of frames' agreement if they are unrelated, and the agreement of two
    copies."""
    products, ours, theirs = np.int64(0), np.int64(0), np.int64(0)
    for n in range(len(first)):
        a = count_bits(first[n, 0]) + count_bits(first[n, 1])
        b = count_bits(second[n, 0]) + count_bits(second[n, 1])
        products, ours, theirs = products + a * b, ours + a, theirs + b
    return float(_CLUMPING * products / BINS), float(np.sqrt(ours * theirs))


@kernel
def clarity_of(agreed: float, chance: float) -> float:
    """In standard deviations. A few cells can agree by luck more often than their variance says."""
    return float(agreed / np.sqrt(chance + 20))
