"""Moves the band that a splitter parts off, by single-sideband modulation.

Equation 1 of Guo and Kuenzle turns the phase once a frame, which holds only for shifts much smaller than a
subband. Turning it at every sample holds for any shift.
"""

import numpy as np

from dsp.core.signals import Block, Signal, StretchedSignal
from dsp.shifting.fir import Fir, analytic_band_pass
from dsp.shifting.method import Passband, Splitter

_GUARD_SLOPE_HZ = 10


def movable_band(shift_hz: float, rate: int) -> Passband:
    """What can move this far and not fold over 0 Hz or the Nyquist frequency. It may be empty."""
    clearance = _GUARD_SLOPE_HZ / 2
    return Passband(max(-shift_hz, 0) + clearance, rate / 2 - max(shift_hz, 0) - clearance)


class Shifted(StretchedSignal):
    """Whatever in the splitter's band is not movable is dropped."""

    def __init__(self, source: Signal, splitter: Splitter, shift_hz: float) -> None:
        super().__init__(rate=source.rate, channels=source.channels, frames=source.frames)
        self.stride = min(self.stride, 1 << 17)  # a block passes through many complex copies
        self._source, self._splitter = source, splitter
        self._cycles_per_sample = shift_hz / source.rate
        taps = analytic_band_pass(movable_band(shift_hz, source.rate), _GUARD_SLOPE_HZ, source.rate)
        self._analytic = Fir(taps.real, taps.imag)
        cycles = self._cycles_per_sample * np.arange(min(self.stride, self.frames))
        self._carrier = np.exp(2j * np.pi * cycles).astype(np.complex64)

    def _render(self, start: int, stop: int) -> Block:
        carrier = self._carrier[: stop - start] * np.complex64(
            np.exp(2j * np.pi * self._cycles_per_sample * start)
        )
        guard = self._analytic.margin
        margin = guard + self._splitter.margin
        block = np.empty((self.channels, stop - start), np.float32)
        for samples, result in zip(self._source.read(start - margin, stop + margin), block, strict=True):
            outside, inside = self._splitter.split(samples, start - margin)
            real, imaginary = self._analytic(inside)
            result[:] = outside[guard:-guard] + real * carrier.real - imaginary * carrier.imag
        return block
