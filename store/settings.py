"""Every setting. Each is read from the environment variable UNCOMB_<NAME>."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote, urlsplit

from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from store.errors import SetupError
from store.grants import S3Path

PREFIX = "UNCOMB_"
EVERYONE = "*"
"""In a limit for each tenant: those that it does not name."""

_TENANT = r"[\w.@-]{1,64}"
_MOST_QUEUED = 10_000


def _split(value: object) -> object:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


def _by_tenant(value: object) -> object:
    """`10,studio:50` is 50 for studio and 10 for each of the others."""
    if isinstance(value, dict):
        return value
    items = [item.rpartition(":") for item in str(value).split(",") if item.strip()]
    return {name.strip() or EVERYONE: limit.strip() for name, _, limit in items}


def limit_for(limits: Mapping[str, int], tenant: str) -> int | None:
    return limits.get(tenant, limits.get(EVERYONE))


_COMMAS = BeforeValidator(_split)
_BY_TENANT = BeforeValidator(_by_tenant)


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
    s3_grants: Annotated[list[tuple[str, S3Path]], NoDecode] = []

    max_upload_bytes: ByteSize = ByteSize(8 << 30)
    max_spec_bytes: ByteSize = ByteSize(4 << 20)
    min_free_bytes: ByteSize = ByteSize(256 << 20)
    max_view_bytes: ByteSize = ByteSize(4 << 30)
    max_audio_seconds: PositiveFloat = 12 * 3600
    max_inputs: PositiveInt = 1000
    max_channels: PositiveInt = 64
    min_sample_rate: PositiveInt = 8_000
    max_sample_rate: PositiveInt = 384_000
    max_job_seconds: PositiveFloat = 6 * 3600
    max_wait_seconds: PositiveFloat = 3600
    max_stall_seconds: PositiveFloat = 60
    retention_days: PositiveFloat | None = None
    upload_expiry_seconds: PositiveFloat = 86_400

    max_stored_bytes: Annotated[dict[str, ByteSize], NoDecode, _BY_TENANT] = {}
    max_running_jobs: Annotated[dict[str, PositiveInt], NoDecode, _BY_TENANT] = {}
    max_queued_jobs: Annotated[dict[str, NonNegativeInt], NoDecode, _BY_TENANT] = {EVERYONE: _MOST_QUEUED}
    max_requests_per_minute: Annotated[dict[str, PositiveInt], NoDecode, _BY_TENANT] = {}

    drain_seconds: NonNegativeFloat = 25
    drain_notice_seconds: NonNegativeFloat = 0

    lease_seconds: PositiveFloat = 15
    sweep_seconds: PositiveFloat = 2
    max_attempts: PositiveInt = 3
    max_outage_seconds: PositiveFloat = 600
    max_delivery_seconds: NonNegativeFloat = 600
    webhook_retry_seconds: Annotated[list[PositiveFloat], NoDecode, _COMMAS] = [
        5, 30, 300, 1800, 7200, 18_000, 36_000, 36_000,
    ]  # fmt: skip

    @field_validator("api_keys", mode="before")
    @classmethod
    def _name_and_key(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        pairs = [item.strip().partition(":")[::2] for item in value.split(",") if item.strip()]
        if not pairs or not all(re.fullmatch(_TENANT, name) and key for name, key in pairs):
            raise ValueError("write name:key,name:key, with letters, digits and . _ @ - in the names")
        if len({key for _, key in pairs}) < len(pairs):
            raise ValueError("the same key is given twice")
        return pairs

    @field_validator("s3_grants", mode="before")
    @classmethod
    def _name_and_prefix(cls, value: object, known: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        pairs = [item.strip().partition(":")[::2] for item in value.split(",") if item.strip()]
        if not all(re.fullmatch(_TENANT, name) and url.startswith("s3://") for name, url in pairs):
            raise ValueError("write name:s3://bucket/prefix,name:s3://bucket/prefix")
        grants = [(name, S3Path.of(url)) for name, url in pairs]
        if (storage := known.data.get("storage_url", "")).startswith("s3://"):
            own = S3Path.of(unquote(storage))
            if any(own.holds(place) or place.holds(own) for _, place in grants):
                raise ValueError("a grant overlaps UNCOMB_STORAGE_URL, which holds every tenant's files")
        return grants

    @field_validator("max_queued_jobs")
    @classmethod
    def _bounded_for_all(cls, limits: dict[str, int]) -> dict[str, int]:
        return {EVERYONE: _MOST_QUEUED} | limits

    @field_validator("max_stored_bytes", "max_running_jobs", "max_queued_jobs", "max_requests_per_minute")
    @classmethod
    def _of_known_tenants(cls, limits: dict[str, int], known: ValidationInfo) -> dict[str, int]:
        """A misspelt name would leave its tenant without the limit. A worker may be given no keys."""
        names = {name for name, _ in known.data.get("api_keys", [])}
        if names and (unknown := limits.keys() - names - {EVERYONE}):
            raise ValueError(f"{min(unknown)} is not a name in UNCOMB_API_KEYS")
        return limits

    @field_validator("public_url")
    @classmethod
    def _no_last_slash(cls, url: str | None) -> str | None:
        return url and url.strip().rstrip("/")

    @property
    def path_prefix(self) -> str:
        """The path under which a proxy offers the service, with no slash at its end."""
        return urlsplit(self.public_url).path if self.public_url and "//" in self.public_url else ""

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
