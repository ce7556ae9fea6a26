"""Every setting. Each is read from the environment variable UNCOMB_<NAME>."""

import re
import tempfile
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from store.errors import SetupError

PREFIX = "UNCOMB_"


def _split(value: object) -> object:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


_COMMAS = BeforeValidator(_split)


class Settings(BaseSettings):
    """docs/deployment.md says what each one does."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    broker_url: str = Field(repr=False)
    database_url: str = Field(repr=False)
    storage_url: str
    scratch_dir: Path = Field(default_factory=lambda: Path(tempfile.gettempdir()))
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    api_keys: Annotated[list[tuple[str, SecretStr]], NoDecode] = []
    secret_key: SecretStr | None = Field(default=None, min_length=16)
    public_url: str | None = None
    cors_origins: Annotated[list[str], NoDecode, _COMMAS] = []
    allowed_url_hosts: Annotated[list[str], NoDecode, _COMMAS] = []

    max_upload_bytes: ByteSize = ByteSize(8 << 30)
    max_spec_bytes: ByteSize = ByteSize(1 << 20)
    min_free_bytes: ByteSize = ByteSize(256 << 20)
    max_audio_seconds: PositiveFloat = 12 * 3600
    max_inputs: PositiveInt = 64
    max_channels: PositiveInt = 64
    min_sample_rate: PositiveInt = 8_000
    max_sample_rate: PositiveInt = 384_000
    max_queued_jobs: PositiveInt = 10_000
    max_job_seconds: PositiveFloat = 6 * 3600
    max_wait_seconds: PositiveFloat = 3600
    max_stall_seconds: PositiveFloat = 60
    retention_days: PositiveFloat | None = None

    lease_seconds: PositiveFloat = 15
    sweep_seconds: PositiveFloat = 2
    max_attempts: PositiveInt = 3
    max_outage_seconds: PositiveFloat = 600
    webhook_retry_seconds: Annotated[list[PositiveFloat], NoDecode, _COMMAS] = [
        5, 30, 300, 1800, 7200, 18_000, 36_000, 36_000,
    ]  # fmt: skip

    @field_validator("api_keys", mode="before")
    @classmethod
    def _name_and_key(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        pairs = [item.strip().partition(":")[::2] for item in value.split(",") if item.strip()]
        if not pairs or not all(re.fullmatch(r"[\w.@-]{1,64}", name) and key for name, key in pairs):
            raise ValueError("write name:key,name:key, with letters, digits and . _ @ - in the names")
        if len({key for _, key in pairs}) < len(pairs):
            raise ValueError("the same key is given twice")
        return pairs

    @field_validator("broker_url")
    @classmethod
    def _redis_scheme(cls, url: str) -> str:
        url = re.sub(r"^valkey", "redis", url)
        if not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("it must start with redis://, rediss:// or unix://")
        return url

    @field_validator("database_url")
    @classmethod
    def _database_driver(cls, url: str) -> str:
        url = re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", url)
        if not url.startswith(("postgresql+psycopg://", "sqlite:///")):
            raise ValueError("it must start with postgresql:// or sqlite:///")
        return url

    @field_validator("cors_origins")
    @classmethod
    def _as_browsers_send_them(cls, origins: list[str]) -> list[str]:
        return [origin.lower().rstrip("/") for origin in origins]


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        # pydantic's own text would show the values, and some are secrets.
        lines = [
            f"{PREFIX}{str(fault['loc'][0]).upper()}: "
            + ("not set" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, "))
            for fault in error.errors()
        ]
        raise SetupError("Mend these environment variables:\n  " + "\n  ".join(lines)) from None
