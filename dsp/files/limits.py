"""The largest and oddest audio that is accepted."""

from dataclasses import dataclass

from dsp.errors import UncombError


@dataclass(frozen=True)
class Limits:
    max_seconds: float = 12 * 3600
    max_channels: int = 64
    min_rate: int = 8_000
    max_rate: int = 384_000

    def check_shape(self, name: str, rate: int, channels: int) -> None:
        if not self.min_rate <= rate <= self.max_rate:
            raise UncombError(
                "unsupported_sample_rate",
                f"{name} has a sample rate of {rate} Hz. "
                f"Resample it to between {self.min_rate} and {self.max_rate} Hz.",
            )
        if channels > self.max_channels:
            raise UncombError(
                "too_many_channels",
                f"{name} has {channels} channels. Split it into files of at most {self.max_channels}.",
            )

    def check_length(self, name: str, seconds: float) -> None:
        if seconds > self.max_seconds:
            raise self.too_long(name)

    def too_long(self, name: str) -> UncombError:
        hours = self.max_seconds / 3600
        limit = f"{hours:g} hours" if hours > 1 else f"{self.max_seconds:g} seconds"
        return UncombError("too_long", f"{name} is longer than the limit of {limit}. Split it into parts.")
