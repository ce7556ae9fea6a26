"""The ear model, from samples to the excitation of each band in one frame.

Part of the basic model of ITU-R BS.1387. See "How it works" in docs/compare.md.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.compiled.kernels import kernel
from dsp.core.signals import Block
from dsp.quality.peaq.scales import (
    BANDS,
    BARK_PER_BAND,
    BIN_HZ,
    CENTRES_HZ,
    EDGES_HZ,
    FRAME,
    FULL_SCALE,
    HOP,
    INTERNAL_NOISE,
    Values,
)

_BINS = FRAME // 2 + 1
_FFT_BATCH = 64

# A full-scale sine of 1019.5 Hz peaks at 92 dB SPL. It lies between two bins, which costs it this much.
_SCALLOPING = 0.84971762641205
_WINDOW = np.hanning(FRAME) * 10 ** (92 / 20) / (_SCALLOPING * (FRAME - 1) / 4)

ROUNDING_NOISE = float(np.sum(_WINDOW**2)) / (12 * FULL_SCALE**2)
"""The power that rounding to 16 bits leaves in each bin."""


def _band_weights() -> tuple[NDArray[np.intp], Values]:
    """Each band's first bin, and weights from there on: a bin's share in the band times the ear's gain."""
    khz = np.arange(1, _BINS) * BIN_HZ / 1000
    outer_ear_db = -2.184 * khz**-0.8 + 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) - 0.001 * khz**3.6
    outer_ear = np.pad(10 ** (outer_ear_db / 10), (1, 0))
    low, high = EDGES_HZ[:-1, None] / BIN_HZ, EDGES_HZ[1:, None] / BIN_HZ
    bins = np.round(low).astype(np.intp) + np.arange(int(np.max(high - low)) + 2)
    share = np.maximum(np.minimum(high, bins + 0.5) - np.maximum(low, bins - 0.5), 0)
    return bins[:, 0].copy(), share * outer_ear[bins]


_FIRST_BINS, _WEIGHTS = _band_weights()
_WIDTHS = np.count_nonzero(_WEIGHTS, axis=1)


def power_spectra(samples: Block) -> Values:
    """Shaped like `samples`, with frames and bins in place of time."""
    rows = samples.reshape(-1, samples.shape[-1])
    count = rows.shape[1] // HOP - 1
    power = np.empty((len(rows), count, _BINS))
    for row, spectra in zip(rows, power, strict=True):
        for first in range(0, count, _FFT_BATCH):
            batch = spectra[first : first + _FFT_BATCH]
            _square(fft.rfft(_windowed(row[first * HOP :], _WINDOW, len(batch))), batch)
    return power.reshape(*samples.shape[:-1], count, _BINS)


@kernel
def _windowed(samples: Block, window: Values, count: int) -> Values:
    frames = np.empty((count, len(window)))
    for index in range(count):
        source, frame = samples[index * HOP :], frames[index]
        for n in range(len(window)):
            frame[n] = source[n] * window[n]
    return frames


@kernel
def _square(spectra: NDArray[np.complex128], power: Values) -> None:
    for frame in range(len(spectra)):
        spectrum, result = spectra[frame], power[frame]
        for i in range(len(spectrum)):
            result[i] = spectrum[i].real * spectrum[i].real + spectrum[i].imag * spectrum[i].imag


def excitation(power: Values) -> Values:
    """Power spectra, grouped into bands and spread to the bands that each one masks."""
    return _spread(_in_bands(power) + INTERNAL_NOISE) / _spread_of_ones()


def noise_pattern(power: Values) -> Values:
    """The difference between the magnitude spectra of (reference, test), as power in each band."""
    return _in_bands(_squared_difference(power, _FIRST_BINS[-1] + _WIDTHS[-1]))


@kernel
def _squared_difference(power: Values, bins: int) -> Values:
    noise = np.empty((power.shape[1], power.shape[2], bins))
    for channel, frame in np.ndindex(power.shape[1:3]):
        reference, test, result = power[0, channel, frame], power[1, channel, frame], noise[channel, frame]
        for i in range(bins):
            result[i] = (np.sqrt(reference[i]) - np.sqrt(test[i])) ** 2
    return noise


def _in_bands(power: Values) -> Values:
    bands = _group(power.reshape(-1, power.shape[-1]), _FIRST_BINS, _WIDTHS, _WEIGHTS)
    return bands.reshape(*power.shape[:-1], BANDS)


@kernel
def _group(power: Values, first_bins: NDArray[np.intp], widths: NDArray[np.intp], weights: Values) -> Values:
    bands = np.empty((len(power), BANDS))
    for frame in range(len(power)):
        for band in range(BANDS):
            bins = power[frame, first_bins[band] :]
            total = 0.0
            for i in range(widths[band]):
                total += weights[band, i] * bins[i]
            bands[frame, band] = max(total, 1e-12)
    return bands


# Each skirt is a geometric series. Its slope is the natural logarithm of the gain from band to band.
_PER_DB = np.log(10) / 10 * BARK_PER_BAND
_DOWNWARD_SLOPE = -27 * _PER_DB
_UPWARD_SLOPE_AT_0_DB = (-24 - 230 / CENTRES_HZ) * _PER_DB
_DOWNWARD_TOTAL = np.cumsum(np.exp(_DOWNWARD_SLOPE * np.arange(BANDS))) - 1
_BANDS_UPWARD = np.arange(BANDS, 0, -1)
_MIXING_POWER = 0.4  # skirts add as this power of their energy


def _spread(pitch: Values) -> Values:
    level = np.log(pitch)
    # The louder a band, the further up it masks: 0.2 dB a Bark for each dB.
    slope = _UPWARD_SLOPE_AT_0_DB + 0.2 * BARK_PER_BAND * level
    slope[slope == 0] = 1e-30
    total_gain = _DOWNWARD_TOTAL + np.expm1(slope * _BANDS_UPWARD) / np.expm1(slope)
    peaks = np.exp(_MIXING_POWER * (level - np.log(total_gain)))
    upward = np.exp(_MIXING_POWER * slope)
    # Bands first, so that SIMD runs across the frames.
    peaks, upward = (np.ascontiguousarray(x.reshape(-1, BANDS).T) for x in (peaks, upward))
    summed = _add_skirts(peaks, upward, float(np.exp(_MIXING_POWER * _DOWNWARD_SLOPE)))
    summed = np.ascontiguousarray(summed.T).reshape(pitch.shape)
    return summed * summed * np.sqrt(summed)  # to the power of 1 / 0.4


@kernel
def _add_skirts(peaks: Values, upward: Values, downward: float) -> Values:
    summed = peaks.copy()
    for band in range(BANDS - 2, -1, -1):
        for frame in range(peaks.shape[1]):
            summed[band, frame] += downward * summed[band + 1, frame]
    for source in range(BANDS):
        skirt, step = peaks[source].copy(), upward[source]
        for band in range(source + 1, BANDS):
            target = summed[band]
            for frame in range(len(skirt)):
                skirt[frame] *= step[frame]
                target[frame] += skirt[frame]
    return summed


@cache
def _spread_of_ones() -> Values:
    return _spread(np.ones(BANDS))
