"""What users can choose about writing a file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dsp.options import Options

SampleFormat = Literal["int16", "int24", "float32"]

_COMMON_RATES = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
LOSSY_RATES = {"mp3": _COMMON_RATES, "opus": (48_000,), "m4a": (*_COMMON_RATES, 64_000, 88_200, 96_000)}
"""The lossy formats, and the only sample rates that they have."""


class OutputOptions(Options):
    """The format and level of the result."""

    format: Literal["wav", "flac", "mp3", "opus", "m4a"] = Field(
        default="wav", description="File format. `m4a` holds AAC.", examples=["flac"]
    )
    sample_format: SampleFormat | None = Field(
        default=None,
        description="How WAV and FLAC store samples; `int24` by default. Only WAV can hold `float32`.",
        examples=["int16"],
    )
    sample_rate: int | None = Field(
        default=None,
        ge=8_000,
        le=384_000,
        description="Sample rate, in Hz. By default the inputs' highest, or the nearest that the format has.",
        examples=[48_000],
    )
    bit_rate_kbps: int | None = Field(
        default=None,
        ge=8,
        le=2048,
        description="Bit rate of MP3, Opus or AAC, in kbit/s for all channels together. "
        "By default 96 a channel, or 64 for Opus.",
        examples=[192],
    )
    loudness_lufs: float | None = Field(
        default=None,
        ge=-60,
        le=0,
        description="Bring the integrated loudness (ITU-R BS.1770) to this, in LUFS, by one constant gain.",
        examples=[-16],
    )
    true_peak_dbtp: float | None = Field(
        default=None,
        ge=-60,
        le=0,
        description="Keep the true peak under this, in dBTP, by one constant gain. "
        "It wins over `loudness_lufs`, with which it is -1 by default.",
        examples=[-1],
    )

    @model_validator(mode="after")
    def _suits_the_format(self) -> Self:
        lossless = self.format not in LOSSY_RATES
        if lossless and self.bit_rate_kbps is not None:
            raise ValueError(f"{self.format} is lossless and has no bit_rate_kbps; choose a sample_format")
        if not lossless and self.sample_format is not None:
            raise ValueError(f"{self.format} has no sample_format; choose a bit_rate_kbps")
        if self.format == "flac" and self.sample_format == "float32":
            raise ValueError("flac cannot hold float32; choose int24, or the format wav")
        if not lossless and self.sample_rate not in (None, *LOSSY_RATES[self.format]):
            rates = ", ".join(map(str, LOSSY_RATES[self.format]))
            raise ValueError(f"{self.format} has no sample_rate of {self.sample_rate}; choose from {rates}")
        return self
