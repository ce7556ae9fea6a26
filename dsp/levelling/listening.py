"""How loud a sound is, and when it is a voice, every 32 ms. All curves in this package are on that grid."""

from dataclasses import dataclass

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import ndimage

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.quality.loudness import weighted_powers
from dsp.spectra.stft import Stft, hann
from dsp.voice.detector import STEP_SECONDS, voice_probabilities

Curve = NDArray[np.float64]
Flags = NDArray[np.bool_]

TINY = 1e-15
"""A power far under any sound's."""

_RANGE, _LEAD_IN, _RANGES_AT_ONCE = 384, 24, 8  # steps; the detector needs a moment to settle
_OVER_NOISE, _UNDER_LOUD = 10**0.6, 10**-3.5
_HELD_RATE, _HELD_STEPS, _HELD_BINS = 16_000, 5, slice(8, 128)  # 160 ms, and the harmonics up to 2 kHz
_HELD_RANGES = 4


def steps(seconds: float) -> int:
    return max(round(seconds / STEP_SECONDS), 1)


def averaged(curve: NDArray[np.generic], seconds: float) -> Curve:
    return np.asarray(ndimage.uniform_filter1d(curve.astype(float), steps(seconds)).clip(0))


def widened(flags: Flags, seconds: float) -> Flags:
    """By this much on each side."""
    return np.asarray(ndimage.maximum_filter1d(flags, 2 * steps(seconds) + 1))


def decibels(power: Curve | float) -> Curve:
    return np.asarray(10 * np.log10(np.add(power, TINY)))


@dataclass(frozen=True)
class Heard:
    power: Curve
    """K-weighted."""
    sounding: Flags
    """It stands over its own steady noise, and is within 35 dB of its loud moments."""
    voice: Flags
    held: float
    """The share of the voice whose harmonics stay where they are for a syllable, as a singer's do."""

    @property
    def voice_share(self) -> float:
        return float(self.voice.sum() / max(self.sounding.sum(), 1))


def edges_of(rate: int, frames: int) -> NDArray[np.int64]:
    """Where each step starts, and where the last ends."""
    return np.round(np.arange(int(frames / rate / STEP_SECONDS) + 2) * STEP_SECONDS * rate).astype(np.int64)


def listen(signal: Signal, weights: Curve, frames: int, context: Context) -> Heard:
    """`weights` are those of the channels' powers, and `frames` the length of the whole programme."""
    edges = edges_of(signal.rate, frames)
    power = weighted_powers(signal, weights, edges, context.part(0, 0.3))
    smooth = averaged(power, 0.1)
    quiet, loud = np.quantile(smooth[smooth > TINY], [0.02, 0.98]) if (smooth > TINY).any() else (1, 1)
    sounding = smooth > max(_OVER_NOISE * quiet, _UNDER_LOUD * loud)
    voice = find_voice(signal, sounding, context.part(0.3, 1))
    return Heard(power, sounding, voice, _held(signal, voice, edges))


def find_voice(signal: Signal, wanted: Flags, context: Context) -> Flags:
    """Those of the wanted steps that hold a voice."""
    edges, voice = (
        edges_of(signal.rate, round(len(wanted) * STEP_SECONDS * signal.rate)),
        np.zeros_like(wanted),
    )
    firsts = [first for first in range(0, len(wanted), _RANGE) if wanted[first : first + _RANGE].any()]
    lead, length = (round(count * STEP_SECONDS * signal.rate) for count in (_LEAD_IN, _RANGE + 1))

    def hear(some: list[int]) -> list[NDArray[np.float32]]:
        return voice_probabilities(signal, [(edges[first] - lead, edges[first] + length) for first in some])

    batches = [firsts[at : at + _RANGES_AT_ONCE] for at in range(0, len(firsts), _RANGES_AT_ONCE)]
    for some, found in zip(batches, context.map(hear, batches), strict=True):
        for first, likely in zip(some, found, strict=True):
            own = voice[first : first + _RANGE]
            own[:] = likely[_LEAD_IN:][: len(own)] > 0.5
    return voice & wanted


def _held(signal: Signal, voice: Flags, edges: NDArray[np.int64]) -> float:
    stft, held = Stft(hann(1024), 512), [np.zeros(1, bool)]
    firsts = np.argsort(-np.add.reduceat(voice, np.arange(0, len(voice), _RANGE)))[:_HELD_RANGES] * _RANGE
    for first in firsts:
        if (own := voice[first : first + _RANGE])[_HELD_STEPS:].any():
            sound = signal.read(edges[first], edges[first + len(own)] + signal.rate // 8).sum(axis=0)
            power = (
                abs(
                    stft.analyze(soxr.resample(sound, signal.rate, _HELD_RATE, "LQ")[None])[
                        0, : len(own), _HELD_BINS
                    ]
                )
                ** 2
            )
            ripple = np.log(power + 1e-4 * power.mean(axis=1, keepdims=True) + 1e-30)
            ripple -= ndimage.uniform_filter1d(ripple, 9)
            ripple /= np.linalg.norm(ripple, axis=1, keepdims=True) + 1e-9
            sameness = (ripple[_HELD_STEPS:] * ripple[:-_HELD_STEPS]).sum(axis=1)
            held.append(sameness[own[_HELD_STEPS:] & own[:-_HELD_STEPS]] > 0.5)
    return float(np.hstack(held).mean())
