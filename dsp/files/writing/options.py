"""What users can choose about writing a file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dsp.core.options import Options

SampleFormat = Literal["int16", "int24", "float32"]

_COMMON_RATES = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
LOSSY_RATES = {"mp3": _COMMON_RATES, "opus": (48_000,), "m4a": (*_COMMON_RATES, 64_000, 88_200, 96_000)}
"""The lossy formats, and the only sample rates that they have."""

AudioCodec = Literal["aac", "pcm", "flac", "opus"]
_VIDEO_CODECS: dict[str, tuple[AudioCodec, ...]] = {
    "mp4": ("aac", "opus", "flac"),
    "mov": ("pcm", "aac"),
    "mkv": ("flac", "pcm", "aac", "opus"),
}
"""The codecs that each video format may have for its sound, the default first."""
_FORMATS_OF_CODECS = {"aac": "m4a", "pcm": "wav", "flac": "flac", "opus": "opus"}


class OutputOptions(Options):
    """The format and level of the result."""

    format: Literal["wav", "flac", "mp3", "opus", "m4a", "mp4", "mov", "mkv"] = Field(
        default="wav",
        description="File format. `m4a` holds AAC. `mp4`, `mov` and `mkv` are the reference's picture, "
        "copied as it is, with the result as its sound.",
        examples=["flac"],
    )
    audio_codec: AudioCodec | None = Field(
        default=None,
        description="The codec of a video's sound. By default `aac` in MP4, `pcm` in MOV and `flac` in MKV.",
        examples=["aac"],
    )
    sample_format: SampleFormat | None = Field(
        default=None,
        description="How WAV, PCM and FLAC store samples; `int24` by default. FLAC cannot hold `float32`.",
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
        description="Bring the integrated loudness (ITU-R BS.1770) to this, in LUFS.",
        examples=[-16],
    )
    true_peak_dbtp: float | None = Field(
        default=None,
        ge=-60,
        le=0,
        description="Keep the true peak under this, in dBTP. With `loudness_lufs` or `limiter` it is -1 by "
        "default. Without `limiter`, one constant gain sets both, and this wins.",
        examples=[-1],
    )
    limiter: bool = Field(
        default=False,
        description="Reach `loudness_lufs` under `true_peak_dbtp` by turning down only the peaks.",
        examples=[True],
    )

    @property
    def is_video(self) -> bool:
        return self.format in _VIDEO_CODECS

    @property
    def coding(self) -> str:
        """What messages call the way in which the sound is stored."""
        return self.audio_codec or _VIDEO_CODECS[self.format][0] if self.is_video else self.format

    @property
    def sound_format(self) -> str:
        """The audio format that stores sound in the same way."""
        return _FORMATS_OF_CODECS[self.coding] if self.is_video else self.format

    @model_validator(mode="after")
    def _leaves_room_for_peaks(self) -> Self:
        loudness, ceiling = self.loudness_lufs, self.true_peak_dbtp
        if self.limiter and loudness is not None and ceiling is not None and loudness > ceiling:
            raise ValueError(
                f"no limiter can reach loudness_lufs {loudness:g} under a true_peak_dbtp of {ceiling:g}; "
                "lower the loudness"
            )
        return self

    @model_validator(mode="after")
    def _suits_the_format(self) -> Self:
        codecs = _VIDEO_CODECS.get(self.format, ())
        if self.audio_codec not in (None, *codecs):
            cure = f"choose from {', '.join(codecs)}" if codecs else "that is for mp4, mov and mkv"
            raise ValueError(f"{self.format} has no audio_codec {self.audio_codec}; {cure}")
        coding, rates = self.coding, LOSSY_RATES.get(self.sound_format)
        if not rates and self.bit_rate_kbps is not None:
            raise ValueError(f"{coding} is lossless and has no bit_rate_kbps; choose a sample_format")
        if rates and self.sample_format is not None:
            raise ValueError(f"{coding} has no sample_format; choose a bit_rate_kbps")
        if coding == "flac" and self.sample_format == "float32":
            cure = "the audio_codec pcm in mov or mkv" if self.is_video else "the format wav"
            raise ValueError(f"flac cannot hold float32; choose int24, or {cure}")
        if rates and self.sample_rate not in (None, *rates):
            choices = ", ".join(map(str, rates))
            raise ValueError(f"{coding} has no sample_rate of {self.sample_rate}; choose from {choices}")
        return self
