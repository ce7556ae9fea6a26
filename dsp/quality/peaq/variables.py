"""The eleven model output variables (MOVs): what each takes from a frame, and how it is averaged.

Part of the basic model of ITU-R BS.1387. See "How it works" in docs/compare.md.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from dsp.quality.peaq.frames import Measures
from dsp.quality.peaq.patterns import Patterns
from dsp.quality.peaq.scales import BANDS, CENTRES_HZ, INTERNAL_NOISE, Values

Chosen = NDArray[np.bool_]

SETTLING_FRAMES = 24
"""Half a second, in which the filters settle. Modulation and noise loudness leave it out."""
WINDOW_FRAMES = 4
"""The sliding window of WinModDiff1B."""

_NARROWEST_BINS = 346  # 8.1 kHz: a frame of the reference with less says nothing about lost bandwidth
# The standard's thresholds.
_DISTURBED = 10**0.15  # noise 1.5 dB over the mask, in any band
_AUDIBLE_SONE, _LOUDNESS_DELAY_FRAMES = 0.1, 3  # noise loudness counts from 50 ms after both are this loud
_DETECTED = 0.5  # a probability
_MASK_OFFSET = 10 ** (np.maximum(3, np.arange(BANDS) / 16) / 10)
_QUIET_THRESHOLD = 10 ** (0.364 * (CENTRES_HZ / 1000) ** -0.8)
_THRESHOLD_INDEX = 10 ** (
    (-2 - 2.05 * np.arctan(CENTRES_HZ / 4000) - 0.75 * np.arctan((CENTRES_HZ / 1600) ** 2)) / 10
)


class Mean:
    """A weighted mean over frames, for each channel. It is 0 while no frame has any weight."""

    def __init__(self) -> None:
        self._total: Values = np.zeros(1)
        self.weight: Values = np.zeros(1)

    def add(self, values: Values | Chosen, weights: Values | Chosen) -> None:
        self._total = self._total + np.sum(values * weights, axis=-1)
        self.weight = self.weight + np.sum(weights, axis=-1)

    @property
    def value(self) -> Values:
        return self._total / np.where(self.weight > 0, self.weight, 1)


class Variables:
    """Takes batches of frames in order, from the start of the audio to the last frame that holds sound."""

    def __init__(self, channels: int, first_sounding: int) -> None:
        self._first_sounding = first_sounding
        self._first_audible: int | None = None
        self._means: defaultdict[str, Mean] = defaultdict(Mean)
        self._window: Values = np.zeros((channels, 0))
        self._detection = self._highest_detection = 0.0

    def add(self, frames: range, measures: Measures, patterns: Patterns) -> None:
        numbers = np.array(frames)
        sounding = numbers >= self._first_sounding
        settled = sounding & (numbers >= SETTLING_FRAMES)
        self._add_spectra(measures, patterns.excitation[0], sounding)
        self._add_modulation(patterns, settled)
        self._add_noise_loudness(patterns, numbers, settled)
        self._add_detection(patterns.excitation[:, :, sounding])

    def _add_spectra(self, measures: Measures, masker: Values, chosen: Chosen) -> None:
        means = self._means
        wide = chosen & (measures.bandwidth[0] > _NARROWEST_BINS)
        means["reference bandwidth"].add(measures.bandwidth[0], wide)
        means["test bandwidth"].add(measures.bandwidth[1], wide)
        noise_to_mask = measures.noise * _MASK_OFFSET / masker
        means["noise to mask"].add(noise_to_mask.mean(axis=-1), chosen)
        means["disturbed"].add(noise_to_mask.max(axis=-1) > _DISTURBED, chosen)
        means["harmonic structure"].add(measures.harmonic_structure, chosen & measures.has_energy)

    def _add_modulation(self, patterns: Patterns, chosen: Chosen) -> None:
        reference, test = patterns.modulation
        added = test - reference
        difference = 100 * np.mean(np.abs(added) / (1 + reference), axis=-1)
        # Modulation that was lost counts a tenth as much as modulation that was added.
        lopsided = 100 * np.mean(np.maximum(added, -0.1 * added) / (0.01 + reference), axis=-1)
        envelope = patterns.envelope[0]
        weights = chosen * np.sum(envelope / (envelope + 100 * INTERNAL_NOISE**0.3), axis=-1)
        self._means["modulation"].add(difference, weights)
        self._means["lopsided modulation"].add(lopsided, weights)

        roots = np.concatenate([self._window, np.sqrt(difference[:, chosen])], axis=1)
        self._window = roots[:, 1 - WINDOW_FRAMES :]
        if roots.shape[1] >= WINDOW_FRAMES:
            windows = np.lib.stride_tricks.sliding_window_view(roots, WINDOW_FRAMES, axis=1).mean(axis=-1)
            self._means["windowed modulation"].add(windows**4, np.ones_like(windows))

    def _add_noise_loudness(self, patterns: Patterns, numbers: NDArray[np.intp], chosen: Chosen) -> None:
        if self._first_audible is None:
            audible = (_loudness_sone(patterns.excitation) > _AUDIBLE_SONE).all(axis=0).any(axis=0)
            if not audible.any():
                return
            self._first_audible = int(numbers[audible][0])
        chosen = chosen & (numbers >= self._first_audible + _LOUDNESS_DELAY_FRAMES)
        self._means["noise loudness"].add(_noise_loudness_sone(patterns) ** 2, chosen)

    def _add_detection(self, excitation: Values) -> None:
        probability, steps = _detection(excitation)
        self._means["steps"].add(steps, probability > _DETECTED)
        for value in probability.tolist():
            self._detection = 0.9 * self._detection + 0.1 * value
            self._highest_detection = max(self._highest_detection, self._detection)

    @property
    def found_bandwidth(self) -> bool:
        return bool(self._means["reference bandwidth"].weight.all())

    def finish(self) -> dict[str, float]:
        """Each variable is finished for each channel, and only then averaged over the channels."""
        means = self._means
        if not means["steps"].weight.any():
            distorted_block = 0.0
        else:
            steps = means["steps"].value.item()
            distorted_block = np.log10(steps) if steps else -0.5
        by_channel = {
            "BandwidthRefB": means["reference bandwidth"].value,
            "BandwidthTestB": means["test bandwidth"].value,
            "TotalNMRB": 10 * np.log10(means["noise to mask"].value),
            "WinModDiff1B": np.sqrt(means["windowed modulation"].value),
            "ADBB": np.array(distorted_block),
            "EHSB": 1000 * means["harmonic structure"].value,
            "AvgModDiff1B": means["modulation"].value,
            "AvgModDiff2B": means["lopsided modulation"].value,
            "RmsNoiseLoudB": np.sqrt(means["noise loudness"].value),
            "MFPDB": np.array(self._highest_detection),
            "RelDistFramesB": means["disturbed"].value,
        }
        return {name: float(values.mean()) for name, values in by_channel.items()}


def _loudness_sone(excitation: Values) -> Values:
    scale = 1.07664 * (_QUIET_THRESHOLD / (1e4 * _THRESHOLD_INDEX)) ** 0.23
    specific = scale * ((1 + _THRESHOLD_INDEX * (excitation / _QUIET_THRESHOLD - 1)) ** 0.23 - 1)
    return np.asarray(24 * np.maximum(specific, 0).mean(axis=-1))


def _noise_loudness_sone(patterns: Patterns) -> Values:
    """How loud the test's excess over the reference is, while the reference partly masks it."""
    index = 0.15 * patterns.modulation + 0.5
    reference, test = index * patterns.adapted
    masking = np.exp(1.5 - 1.5 * patterns.adapted[1] / patterns.adapted[0])
    excess = np.maximum(test - reference, 0) / (INTERNAL_NOISE + reference * masking)
    specific = _power(INTERNAL_NOISE / index[1], 0.23) * (_power(1 + excess, 0.23) - 1)
    return np.asarray(24 * specific.mean(axis=-1))


def _detection(excitation: Values) -> tuple[Values, Values]:
    """For each frame, the probability that a difference is heard, and its size in just noticeable steps."""
    reference, test = 10 / np.log(10) * np.log(excitation)
    error = reference - test
    level = 0.3 * np.maximum(reference, test) + 0.7 * test
    audible = level > 0
    level = np.where(audible, level, 1)
    curve = (((9.01033e-11 * level + 5.05622e-6) * level - 0.00102438) * level + 0.0550197) * level - 0.198719
    per_step = audible / (5.95072 * _power(6.39468 / level, 1.71332) + curve)
    square = (error * per_step) ** 2
    # A band goes unnoticed with probability 0.5 ** exponent, so the bands' exponents add up.
    exponent = square * square * np.where(error > 0, 1, square)
    steps = np.abs(np.trunc(error)) * per_step
    return 1 - 0.5 ** exponent.max(axis=0).sum(axis=-1), steps.max(axis=0).sum(axis=-1)


def _power(base: Values, exponent: float) -> Values:
    """Faster than `**`."""
    return np.exp(exponent * np.log(base))
