"""`shift`: add a constant to every frequency in a band."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from dsp.core.context import Context
from dsp.core.options import ReportPart
from dsp.errors import UncombError
from dsp.files.reading.options import InputOptions
from dsp.media.tracks import Track
from dsp.operations.base import Outcome, RenderingSpec, Report, told
from dsp.shifting.method import Passband, Splitter
from dsp.shifting.methods import ShiftingMethod
from dsp.shifting.sharp import Sharp
from dsp.shifting.sideband import Shifted, movable_band

_AUDIBLE = Passband(20, 20_000)


class DroppedBand(ReportPart):
    low_hz: float = Field(description="Lower edge, in Hz.", examples=[0])
    high_hz: float = Field(description="Upper edge, in Hz.", examples=[105])


class ShiftReport(Report):
    method: str = Field(description="The shifting method.", examples=["sharp"])
    shift_hz: float = Field(description="The shift, in Hz.", examples=[10])
    low_hz: float = Field(description="The lower cut-off that was really used, in Hz.", examples=[859.375])
    high_hz: float = Field(description="The upper cut-off that was really used, in Hz.", examples=[24_000])
    dropped: list[DroppedBand] = Field(
        description="Ends of the band that were left out, so as not to fold over 0 Hz or Nyquist.",
        examples=[[{"low_hz": 23_985, "high_hz": 24_000}]],
    )


class ShiftSpec(RenderingSpec):
    """Move the frequencies in a band up or down by a fixed amount."""

    operation: Literal["shift"] = Field(default="shift", description="What to do.", examples=["shift"])
    inputs: Sequence[InputOptions] = Field(
        min_length=1, max_length=1, description="The file.", examples=[[{}]]
    )
    shift_hz: float = Field(
        ge=-192_000, le=192_000, description="How far to move, in Hz. Negative is down.", examples=[10]
    )
    low_hz: float = Field(
        default=0, ge=0, description="Leave what lies under this alone, in Hz.", examples=[1000]
    )
    high_hz: float | None = Field(
        default=None, gt=0, description="Leave what lies over this alone, in Hz.", examples=[8000]
    )
    method: ShiftingMethod = Field(
        default=Sharp(),
        description="How to part the band from the rest: a name, or an object with the method's options.",
        examples=["subband", {"name": "sharp", "transition_hz": 50}],
    )

    @model_validator(mode="after")
    def _band_has_width(self) -> Self:
        if self.high_hz is not None and self.high_hz <= self.low_hz:
            raise ValueError(f"high_hz ({self.high_hz:g}) must be higher than low_hz ({self.low_hz:g})")
        return self

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        (track,) = tracks
        splitter = self._splitter(track.signal.rate)
        low, high = splitter.band
        if not self.shift_hz:
            signal, dropped = track.signal, []
            context.tell("result", "unchanged", "The shift is 0 Hz, so nothing was changed.", shift_hz=0)
        else:
            signal = Shifted(track.signal, splitter, self.shift_hz)
            dropped = self._dropped(splitter.band, signal.rate, context)
            self._tell(splitter.band, signal.rate, context)
        report = ShiftReport(
            **told(context),
            method=self.method.name,
            shift_hz=self.shift_hz,
            low_hz=low,
            high_hz=high,
            dropped=[DroppedBand(low_hz=band.low_hz, high_hz=band.high_hz) for band in dropped],
        )
        return Outcome(report, [track.output("shift", signal, track.layout, source=track)])

    def _tell(self, band: Passband, rate: int, context: Context) -> None:
        (low, high), direction = band, "up" if self.shift_hz > 0 else "down"
        words = f"The band from {low:g} to {high:g} Hz was moved {direction} by {abs(self.shift_hz):g} Hz."
        context.tell("result", "shifted", words, shift_hz=self.shift_hz, low_hz=low, high_hz=high)
        if band != (wanted := self._wanted(rate)):
            words = f"The {self.method.name} method can cut only between two of its subbands."
            context.tell(
                "info", "band_rounded", words, asked_low_hz=wanted.low_hz, asked_high_hz=wanted.high_hz
            )

    def _wanted(self, rate: int) -> Passband:
        return Passband(self.low_hz, min(self.high_hz or rate / 2, rate / 2))

    def _splitter(self, rate: int) -> Splitter:
        if self.low_hz >= rate / 2:
            raise UncombError(
                "empty_band",
                f"low_hz is {self.low_hz:g}, but audio at {rate} Hz ends at {rate / 2:g} Hz. Lower it.",
            )
        wanted = self._wanted(rate)
        splitter = self.method.splitter(wanted, rate)
        if splitter.band.low_hz >= splitter.band.high_hz:
            raise UncombError(
                "empty_band",
                f"No subband of the {self.method.name} method has its centre between {wanted.low_hz:g} and "
                f"{wanted.high_hz:g} Hz. Widen the band, or use the sharp method.",
            )
        return splitter

    def _dropped(self, band: Passband, rate: int, context: Context) -> list[Passband]:
        movable = movable_band(self.shift_hz, rate)
        if max(band.low_hz, movable.low_hz) >= min(band.high_hz, movable.high_hz):
            raise UncombError(
                "empty_band",
                f"A shift of {self.shift_hz:g} Hz takes all of the band from {band.low_hz:g} to "
                f"{band.high_hz:g} Hz out of the 0 to {rate / 2:g} Hz that the file can hold. "
                "Make shift_hz smaller.",
            )
        ends = [Passband(band.low_hz, movable.low_hz), Passband(movable.high_hz, band.high_hz)]
        dropped = [end for end in ends if end.low_hz < end.high_hz]
        for low, high in dropped:
            # A sliver, such as the last few hertz under the Nyquist frequency, is not worth a warning.
            if min(high, _AUDIBLE.high_hz) > 1.02 * max(low, _AUDIBLE.low_hz):
                context.warn(
                    "band_dropped",
                    f"What lay from {low:g} to {high:g} Hz was left out, since the shift would take it past "
                    f"{0 if self.shift_hz < 0 else rate / 2:g} Hz.",
                    low_hz=low,
                    high_hz=high,
                )
        return dropped
