"""Loudness and true peak, from K-weighted gated blocks and from oversampled samples.

Equation, table and annex numbers are those of ITU-R BS.1770-4.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.media.layouts import Layout, usual_layout

_STEPS_A_SECOND = 10
_STEPS_A_BLOCK = 4  # gating blocks of 400 ms overlap by 75%
_STEPS_SHORT_TERM = 30
_SPAN_SECONDS = 4
_WARM_UP_SECONDS = 0.1  # the slowest pole falls by 180 dB in this time
_OFFSET_LU = -0.691
_ABSOLUTE_GATE_LUFS = -70
_RELATIVE_GATE_LU = -10
_RANGE_GATE_LU, _RANGE_QUANTILES = -20, (0.1, 0.95)  # EBU Tech 3342
_SURROUND_WEIGHT = 1.41

# Annex 2 asks for at least 4 times, which can read 0.7 dB low. This reads under 0.2 dB low.
_OVERSAMPLING = 8
_TAPS = 32
PEAK_CELL = 16
"""Samples for each of `TruePeaks`."""


@dataclass(frozen=True)
class Loudness:
    """Its figures are after `gain`, and are None for audio that is too short or is under the gate."""

    powers: NDArray[np.float64]
    """The weighted mean square of each whole tenth of a second."""

    def integrated_lufs(self, gain: float = 1, where: NDArray[np.bool_] | None = None) -> float | None:
        """Equations 5 to 7. Only blocks that are mostly `where`, by tenths of a second, count."""
        blocks = _blocks(self.powers, _STEPS_A_BLOCK) * gain**2
        if where is not None:
            blocks = blocks[_blocks(where, _STEPS_A_BLOCK) > 0.5]
        return lufs_of(gated.mean()) if len(gated := _gated(blocks, _RELATIVE_GATE_LU)) else None

    def range_lu(self, gain: float = 1) -> float | None:
        """EBU Tech 3342."""
        gated = _gated(_blocks(self.powers, _STEPS_SHORT_TERM) * gain**2, _RANGE_GATE_LU)
        return float(np.ptp(10 * np.log10(np.quantile(gated, _RANGE_QUANTILES)))) if len(gated) else None

    def most_short_term_lufs(self, gain: float = 1) -> float | None:
        """EBU Tech 3341: the loudest three seconds."""
        gated = _gated(_blocks(self.powers, _STEPS_SHORT_TERM) * gain**2, _RANGE_GATE_LU)
        return lufs_of(gated.max()) if len(gated) else None


def lufs_of(power: float) -> float:
    return _OFFSET_LU + 10 * math.log10(power)


def measure_loudness(signal: Signal, layout: Layout | None, context: Context) -> Loudness:
    weights = _channel_weights(layout or usual_layout(signal.channels), signal.channels)
    edges = np.arange(signal.frames * _STEPS_A_SECOND // signal.rate + 1) * signal.rate // _STEPS_A_SECOND
    return Loudness(weighted_powers(signal, weights, edges, context))


def weighted_powers(
    signal: Signal, weights: Sequence[float] | NDArray[np.float64], edges: NDArray[np.int64], context: Context
) -> NDArray[np.float64]:
    """The K-weighted mean square from each edge to the next, summed over the channels by weight."""
    sections, warm_up = _k_weighting(signal.rate), round(_WARM_UP_SECONDS * signal.rate)
    count = max(int(np.searchsorted(edges, _SPAN_SECONDS * signal.rate)), 1)

    def measure(first: int) -> NDArray[np.float64]:
        span = edges[first : first + count + 1]
        start = int(span[0]) - warm_up
        rows = zip(weights, signal.read(start, int(span[-1])), strict=True)
        return np.asarray(
            sum(w * _step_energies(row, sections, span - start) for w, row in rows) / np.diff(span)
        )

    return np.hstack([[], *context.map(measure, range(0, len(edges) - 1, count))])


class TruePeaks(Signal):
    """The highest magnitude in any channel, between samples too, in each cell of a signal."""

    def __init__(self, source: Signal) -> None:
        super().__init__(rate=source.rate // PEAK_CELL, channels=1, frames=-(-source.frames // PEAK_CELL))
        self._source, self._phases, self.stride = (
            source,
            _interpolation_phases(),
            source.stride // PEAK_CELL // 2,
        )

    def _read(self, start: int, stop: int) -> Block:
        peaks, first = np.zeros((1, stop - start), np.float32), start * PEAK_CELL - _TAPS // 2
        for row in self._source.read(first, first + (stop - start) * PEAK_CELL + _TAPS):
            _raise_to_peaks(row, self._phases, peaks[0])
        return peaks


def true_peak(signal: Signal, context: Context) -> float:
    return max((float(block.max()) for block in context.blocks(TruePeaks(signal))), default=0.0)


def _blocks(steps: NDArray[np.float64 | np.bool_], count: int) -> NDArray[np.float64]:
    return np.convolve(steps, np.full(count, 1 / count), "valid") if len(steps) >= count else np.zeros(0)


def _gated(powers: NDArray[np.float64], relative_lu: float) -> NDArray[np.float64]:
    powers = powers[powers > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_LU) / 10)]
    return powers[powers > powers.mean() * 10 ** (relative_lu / 10)] if len(powers) else powers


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
def _raise_to_peaks(row: Block, phases: Block, peaks: Block) -> None:
    """`row` has half of the taps to spare at each end."""
    chunk = 64 * PEAK_CELL
    between, highest = np.empty(chunk, np.float32), np.empty(chunk, np.float32)
    for start in range(0, len(row) - _TAPS, chunk):
        count, own = min(chunk, len(row) - _TAPS - start), row[start + _TAPS // 2 :]
        for n in range(count):
            highest[n] = abs(own[n])
        for taps in phases:
            between[:] = 0
            for tap in range(_TAPS):
                weight, samples = taps[tap], row[start + tap : start + tap + count]
                for n in range(count):
                    between[n] += weight * samples[n]
            for n in range(count):
                highest[n] = max(highest[n], abs(between[n]))
        for n in range(count):
            cell = (start + n) // PEAK_CELL
            peaks[cell] = max(peaks[cell], highest[n])
