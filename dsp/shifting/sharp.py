"""A file can afford latency, so a filter over half a second long parts the band within a few hertz."""

from typing import Literal

from pydantic import Field

from dsp.core.signals import Block
from dsp.shifting.fir import Fir, analytic_band_pass
from dsp.shifting.method import Passband, Splitter, SplittingMethod


class Sharp(SplittingMethod):
    """Long linear-phase filters: exact cut-offs and the narrowest transition."""

    name: Literal["sharp"] = Field(default="sharp", description="The method.", examples=["sharp"])
    transition_hz: float = Field(
        default=10,
        ge=2,
        le=1000,
        description="Width of the slope at each cut-off, in Hz. A wider one rings less around clicks.",
        examples=[50],
    )

    def splitter(self, band: Passband, rate: int) -> Splitter:
        return _Complementary(band, Fir(analytic_band_pass(band, self.transition_hz, rate).real))


class _Complementary(Splitter):
    """The two parts add up to the input exactly."""

    def __init__(self, band: Passband, band_pass: Fir) -> None:
        self.band, self.margin = band, band_pass.margin
        self._band_pass = band_pass

    def split(self, samples: Block, start: int) -> tuple[Block, Block]:
        (inside,) = self._band_pass(samples)
        return samples[self.margin : -self.margin] - inside, inside
