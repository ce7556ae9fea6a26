"""Integrated loudness and true peak, from K-weighted gated blocks and from oversampled samples.

Equation, table and annex numbers are those of ITU-R BS.1770-4.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.media.layouts import Layout, usual_layout

_STEPS_A_SECOND = 10
_STEPS_A_BLOCK = 4  # gating blocks of 400 ms overlap by 75%
_STEPS_A_SPAN = 40
_WARM_UP_SECONDS = 0.1  # the slowest pole falls by 180 dB in this time
_OFFSET_LU = -0.691
_ABSOLUTE_GATE_LUFS = -70
_RELATIVE_GATE_LU = -10
_SURROUND_WEIGHT = 1.41

# Annex 2 asks for at least 4 times, which can read 0.7 dB low. This reads under 0.2 dB low.
_OVERSAMPLING = 8
_TAPS = 32


@dataclass(frozen=True)
class Loudness:
    block_powers: NDArray[np.float64]
    """The weighted mean square of each gating block."""
    true_peak: float

    def integrated_lufs(self, gain: float = 1) -> float | None:
        """Equations 5 to 7, after `gain`. None for audio that is under 400 ms or below the gate."""
        powers = self.block_powers * gain**2
        powers = powers[powers > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_LU) / 10)]
        if not len(powers):
            return None
        powers = powers[powers > powers.mean() * 10 ** (_RELATIVE_GATE_LU / 10)]
        return _OFFSET_LU + 10 * math.log10(powers.mean())


def measure_loudness(signal: Signal, layout: Layout | None, context: Context) -> Loudness:
    weights = _channel_weights(layout or usual_layout(signal.channels), signal.channels)
    sections, phases = _k_weighting(signal.rate), _interpolation_phases()
    warm_up = round(_WARM_UP_SECONDS * signal.rate)
    steps = -(-signal.frames * _STEPS_A_SECOND // signal.rate)
    edges = np.arange(steps + 1) * signal.rate // _STEPS_A_SECOND

    def measure_span(first_step: int) -> tuple[NDArray[np.float64], float]:
        span = edges[first_step : first_step + _STEPS_A_SPAN + 1]
        start = int(span[0]) - warm_up
        block = signal.read(start, int(span[-1]) + _TAPS)
        energies = sum(
            w * _step_energies(row, sections, span - start) for w, row in zip(weights, block, strict=True)
        )
        return np.asarray(energies), max(_true_peak(row[warm_up - _TAPS :], phases) for row in block)

    spans = list(context.map(measure_span, range(0, steps, _STEPS_A_SPAN)))
    whole_steps = int(np.searchsorted(edges, signal.frames, "right")) - 1
    energy = np.concatenate([[0], *(energies for energies, _ in spans)])[: whole_steps + 1].cumsum()
    lengths = edges[: whole_steps + 1]
    powers = (energy[_STEPS_A_BLOCK:] - energy[:-_STEPS_A_BLOCK]) / (
        lengths[_STEPS_A_BLOCK:] - lengths[:-_STEPS_A_BLOCK]
    )
    return Loudness(powers, max((peak for _, peak in spans), default=0.0))


def _channel_weights(layout: Layout | None, channels: int) -> list[float]:
    """Annex 3: more for loudspeakers at ear height 60 to 120 degrees off centre, and nothing for LFE."""
    if layout is None:
        return [1.0] * channels
    surrounds = ("SL", "SR", "WL", "WR") if "SL" in layout else ("BL", "BR", "WL", "WR")
    return [0 if name.startswith("LFE") else _SURROUND_WEIGHT if name in surrounds else 1 for name in layout]


def _k_weighting(rate: int) -> NDArray[np.float64]:
    """The shelf and the high-pass as rows of b0 b1 b2 a1 a2.

    They are bilinear transforms of the analogue filters that give Tables 1 and 2 at 48 kHz.
    """

    def section(hz: float, q: float, high: float, band: float, low: float) -> list[float]:
        k = math.tan(math.pi * hz / rate)
        numerator = [
            high + band * k / q + low * k * k,
            2 * (low * k * k - high),
            high - band * k / q + low * k * k,
        ]
        return [term / (1 + k / q + k * k) for term in (*numerator, 2 * (k * k - 1), 1 - k / q + k * k)]

    shelf = section(1681.974451, 0.707175237, high=1.584864701, band=1.258720930, low=1)
    high_pass = section(38.13547088, 0.500327037, high=1.004994899, band=0, low=0)
    return np.array([shelf, high_pass])


@kernel
def _step_energies(
    row: Block, sections: NDArray[np.float64], edges: NDArray[np.int64]
) -> NDArray[np.float64]:
    """The energy of the K-weighted samples between each edge and the next."""
    b0, b1, b2, a1, a2 = sections[0]
    d0, d1, d2, c1, c2 = sections[1]
    energies = np.zeros(len(edges))
    u1 = u2 = v1 = v2 = 0.0
    for step in range(len(edges)):
        energy = 0.0
        for sample in row[edges[step - 1] if step else 0 : edges[step]]:
            x = sample + 1e-20  # so that silence does not decay into slow subnormal numbers
            shelved = b0 * x + u1
            u1, u2 = b1 * x - a1 * shelved + u2, b2 * x - a2 * shelved
            weighted = d0 * shelved + v1
            v1, v2 = d1 * shelved - c1 * weighted + v2, d2 * shelved - c2 * weighted
            energy += weighted * weighted
        energies[step] = energy
    return energies[1:]


def _interpolation_phases() -> Block:
    """A Kaiser-windowed sinc for each point between two samples."""
    half = _TAPS * _OVERSAMPLING // 2
    response = np.sinc(np.arange(-half, half + 1) / _OVERSAMPLING) * np.kaiser(2 * half + 1, 6)
    return np.array(response[:-1].reshape(_TAPS, _OVERSAMPLING).T[1:], np.float32, order="C")


@kernel
def _true_peak(row: Block, phases: Block) -> float:
    chunk = 1024
    between, highest = np.empty(chunk, np.float32), np.zeros(chunk, np.float32)
    for start in range(0, len(row) - _TAPS, chunk):
        count = min(chunk, len(row) - _TAPS - start)
        for taps in phases:
            between[:] = 0
            for tap in range(_TAPS):
                weight, samples = taps[tap], row[start + tap : start + tap + count]
                for n in range(count):
                    between[n] += weight * samples[n]
            samples = row[start : start + count]
            for n in range(count):
                highest[n] = max(highest[n], abs(between[n]), abs(samples[n]))
    return float(highest.max())
