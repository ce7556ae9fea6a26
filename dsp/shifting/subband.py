"""Guo and Kuenzle's subband filters (their section 3), which steepen the subbands beside each cut-off."""

from typing import Literal

import numpy as np
from pydantic import Field

from dsp.shifting.filter_bank import FilterBank, SubbandFilter, Subbands, SubbandSplitter
from dsp.shifting.method import Passband, Splitter

_FORGOTTEN = 1e-7


class Subband(FilterBank):
    """`stft` with elliptic filters on the subbands beside each cut-off, which halve the transition."""

    name: Literal["subband"] = Field(default="subband", description="The method.", examples=["subband"])
    filtered_subbands: int = Field(
        default=2, ge=1, le=8, description="Subbands to filter on each side of a cut-off.", examples=[3]
    )
    order: int = Field(default=4, ge=2, le=8, description="Order of the elliptic filter.", examples=[6])
    ripple_db: float = Field(
        default=0.1, ge=0.01, le=1, description="Its passband ripple, in dB.", examples=[0.2]
    )
    stopband_db: float = Field(
        default=40, ge=30, le=100, description="Its stopband attenuation, in dB.", examples=[60]
    )

    def splitter(self, band: Passband, rate: int) -> Splitter:
        subbands = self.subbands(band, rate)
        edges = [
            edge for edge in (subbands.shifted.start, subbands.shifted.stop) if 0 < edge < subbands.stft.bins
        ]
        return SubbandSplitter(subbands, [each for edge in edges for each in self._filters(subbands, edge)])

    def _filters(self, subbands: Subbands, edge: int) -> list[SubbandFilter]:
        """A low-pass for the subbands under subband `edge`, and a high-pass for those from it upward."""
        from scipy import signal

        # Equation 2: a prototype that passes -pi/2 to pi/2.
        zeros, poles, gain = signal.ellip(self.order, self.ripple_db, self.stopband_db, 0.5, output="zpk")
        memory = int(np.log(_FORGOTTEN) / np.log(np.abs(poles).max())) + 1
        # Equation 5: how far a tone at the cut-off turns from one frame to the next.
        cut_off = 2 * np.pi * (edge - 0.5) / subbands.stft.size * subbands.stft.hop

        def rotated(chosen: slice, angle: float) -> SubbandFilter:
            # Equations 8 and 9, with one zero and one pole in each section.
            sections = np.zeros((self.order, 6), np.complex128)
            sections[:, 0] = sections[:, 3] = 1
            sections[:, 1], sections[:, 4] = -zeros * np.exp(1j * angle), -poles * np.exp(1j * angle)
            sections[0, :2] *= gain
            return SubbandFilter(chosen, sections, memory)

        return [
            rotated(
                slice(max(edge - self.filtered_subbands, 0), edge), cut_off - np.pi / 2
            ),  # equations 3, 4
            rotated(slice(edge, edge + self.filtered_subbands), cut_off + np.pi / 2),  # equations 6, 7
        ]
