"""Which frames count, and each one's excitation, noise, bandwidths and harmonic error, from its samples.

Part of the basic model of ITU-R BS.1387. See "How it works" in docs/compare.md.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from dsp.compiled.kernels import kernel
from dsp.core.context import Context, usable_cores
from dsp.core.signals import Block, Signal
from dsp.quality.peaq import ear
from dsp.quality.peaq.scales import FRAME, FULL_SCALE, HOP, Values

BATCH = 768 if usable_cores() <= 4 else 384
"""Frames of all channels that one thread measures at a time. Fewer wait for the GIL; more take memory."""

_LAGS = 256
_LAG_WINDOW = np.sqrt(8 / 3) * np.hanning(_LAGS) / _LAGS
_TOP_BIN = 921  # 21.6 kHz: whatever lies above is taken for the noise floor
_AUDIO_BINS = range(1, 854)  # 20 Hz to 20 kHz
# The standard's thresholds. Levels are given in steps of 16 bits.
_SOUND = 200 / FULL_SCALE  # the sum of five samples' magnitudes
_ENERGY = 8000 / FULL_SCALE**2  # in half a frame, for its harmonic error to count
_REFERENCE_OVER_FLOOR, _TEST_OVER_FLOOR = 10, 10**0.5  # 10 and 5 dB


@dataclass(frozen=True)
class Measures:
    """Shaped (channels, frames), with bands last and (reference, test) first where a field has them."""

    excitation: Values
    """Of both signals, by band, before it is spread in time."""
    noise: Values
    """The power of the difference between the two magnitude spectra, by band."""
    bandwidth: Values
    """Of both signals, in bins."""
    harmonic_structure: Values
    has_energy: NDArray[np.bool_]
    """Shaped (frames,): whether any channel of either signal is loud enough for `harmonic_structure`."""
    spectral_distance_db: Values


def batches(frames: range, channels: int) -> list[range]:
    size = -(-BATCH // channels)
    return [frames[at : at + size] for at in range(0, len(frames), size)]


def _samples(signal: Signal, frames: range) -> Block:
    return signal.read(frames.start * HOP, (frames.stop - 1) * HOP + FRAME)


def sounding_frames(reference: Signal, context: Context) -> range:
    """From the first frame that holds sound to the last. The standard calls these the data boundaries."""

    def first_sounding(runs: Iterable[range], end: int) -> int | None:
        for run in runs:
            context.on_progress(0.0)
            if (found := np.flatnonzero(_hold_sound(_samples(reference, run)))).size:
                return run[int(found[end])]
        return None

    # One frame, filled up with zeros, follows the last whole one.
    everything = batches(range(max(reference.frames // HOP, 1)), reference.channels)
    first = first_sounding(everything, 0)
    last = None if first is None else first_sounding(reversed(everything), -1)
    return range(0) if first is None or last is None else range(first, last + 1)


def _hold_sound(samples: Block) -> NDArray[np.bool_]:
    size = np.abs(samples, dtype=np.float64)
    five_in_a_row = size[:, :-4] + size[:, 1:-3] + size[:, 2:-2] + size[:, 3:-1] + size[:, 4:]
    loud = np.any(five_in_a_row >= _SOUND, axis=0)
    # GstPEAQ passes over the run that starts at a frame's first sample.
    return np.asarray(sliding_window_view(loud, FRAME - 4)[::HOP, 1:].any(axis=1))


def measure(reference: Signal, test: Signal, frames: range) -> Measures:
    samples = np.stack([_samples(reference, frames), _samples(test, frames)])
    power = ear.power_spectra(samples)
    newest_halves = samples[..., HOP:].reshape(-1, len(frames), HOP)
    energy = np.einsum("sfn,sfn->sf", newest_halves, newest_halves)
    return Measures(
        excitation=ear.excitation(power),
        noise=ear.noise_pattern(power),
        bandwidth=_bandwidths(power),
        harmonic_structure=_harmonic_structure(power),
        has_energy=energy.max(axis=0) >= _ENERGY,
        spectral_distance_db=_spectral_distance_db(power),
    )


@kernel
def _bandwidths(power: Values) -> Values:
    """The last bin that stands over the test's noise floor: by 10 dB in the reference, by 5 in the test."""
    widths = np.empty(power.shape[:3])
    for channel, frame in np.ndindex(power.shape[1:3]):
        reference, test = power[0, channel, frame], power[1, channel, frame]
        floor = test[_TOP_BIN : FRAME // 2].max()
        width = _TOP_BIN
        while width and reference[width - 1] <= _REFERENCE_OVER_FLOOR * floor:
            width -= 1
        widths[0, channel, frame] = width
        while width and test[width - 1] < _TEST_OVER_FLOOR * floor:
            width -= 1
        widths[1, channel, frame] = width
    return widths


def _harmonic_structure(power: Values) -> Values:
    """How strongly the error repeats along frequency: the highest peak in its autocorrelation's spectrum."""
    error = np.empty((power[0, ..., 0].size, 2 * _LAGS))
    _divide(power, 0, 0.0, error)
    # Equal frames, or one of digital silence, have no correlation. Their NaNs never count as a peak.
    with np.errstate(divide="ignore", invalid="ignore"):
        np.log(error, out=error)
        error[:, 0] = error[:, -1] = 0
        products = fft.rfft(error[:, :_LAGS], 2 * _LAGS)
        np.conjugate(products, out=products)
        products *= fft.rfft(error)
        correlation = _normalized(fft.irfft(products), error)
        correlation -= correlation.mean(axis=1, keepdims=True)
        spectrum = np.abs(fft.rfft(correlation * _LAG_WINDOW))
        peaks = np.where(spectrum[:, 1:] > spectrum[:, :-1], spectrum[:, 1:], 0)
    return np.asarray(peaks.max(axis=1) ** 2).reshape(power.shape[1:3])


@kernel
def _normalized(products: Values, error: Values) -> Values:
    """Each lag's sum of products, over the lengths of the two runs of bins that it was made from."""
    correlation = np.empty((len(error), _LAGS))
    for frame in range(len(error)):
        bins, result = error[frame], correlation[frame]
        unmoved = moved = np.sum(bins[:_LAGS] ** 2)
        for lag in range(_LAGS):
            result[lag] = moved
            moved += bins[lag + _LAGS] ** 2 - bins[lag] ** 2
        for lag in range(_LAGS):
            result[lag] = products[frame, lag] / np.sqrt(unmoved * result[lag])
    return correlation


def _spectral_distance_db(power: Values) -> Values:
    """The RMS difference of the spectra in dB. It is no part of PEAQ, but here it needs no FFT of its own."""
    # The floor keeps bins that are empty in one signal from outweighing all the rest.
    difference = np.empty((power[0, ..., 0].size, len(_AUDIO_BINS)), np.float32)
    _divide(power, _AUDIO_BINS.start, ear.ROUNDING_NOISE, difference)
    np.log(difference, out=difference)
    mean_square = np.einsum("fi,fi->f", difference, difference) / difference.shape[1]
    return np.asarray(10 / np.log(10) * np.sqrt(mean_square), np.float64).reshape(power.shape[1:3])


@kernel
def _divide(power: Values, first: int, floor: float, ratios: NDArray[np.floating]) -> None:
    """Fill a row for each frame of each channel with the test over the reference, from bin `first` on."""
    references, tests = power[0].reshape(-1, power.shape[3]), power[1].reshape(-1, power.shape[3])
    for row in range(len(tests)):
        reference, test, result = references[row, first:], tests[row, first:], ratios[row]
        for i in range(len(result)):
            result[i] = 1 if test[i] == reference[i] else (test[i] + floor) / (reference[i] + floor)
