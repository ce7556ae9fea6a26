"""Which places in S3 a tenant may name. Nothing here connects."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

_URL = re.compile(r"s3://([A-Za-z0-9][A-Za-z0-9._-]{0,254})(?:/([^\x00-\x1f\x7f]*))?")


@dataclass(frozen=True)
class S3Path:
    """An object or a prefix. As in the AWS command line, the key is taken letter for letter."""

    bucket: str
    steps: tuple[str, ...]

    @classmethod
    def of(cls, url: str) -> Self:
        """Raises ValueError."""
        if not (match := _URL.fullmatch(url)):
            raise ValueError("Write an S3 URL as s3://bucket/key")
        steps = tuple(match[2].removesuffix("/").split("/")) if match[2] else ()
        # Some servers resolve these, which would lead out of a prefix.
        if {"", ".", ".."} & {part for step in steps for part in step.split("\\")}:
            raise ValueError("An S3 key may have no step that is empty, `.` or `..`")
        return cls(match[1], steps)

    @property
    def key(self) -> str:
        return "/".join(self.steps)

    def holds(self, other: "S3Path") -> bool:
        """By whole steps, so that `takes` does not hold `takes-of-others`."""
        return other.bucket == self.bucket and other.steps[: len(self.steps)] == self.steps

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}"


def is_s3(url: str) -> bool:
    return url.startswith("s3://")


def grant_refusal(url: str, tenant: str, grants: Sequence[tuple[str, S3Path]]) -> str | None:
    """Why the tenant may not use this URL, if it may not."""
    own, place = [prefix for name, prefix in grants if name == tenant], S3Path.of(url)
    # The object that has a prefix's own name lies beside that prefix.
    if any(prefix.holds(place) and (prefix != place or url.endswith("/")) for prefix in own):
        return None
    granted = ", ".join(f"{str(prefix).removesuffix('/')}/" for prefix in own) or "none"
    return (
        f"This is outside the S3 prefixes that you were granted ({granted}). "
        "Use a presigned URL, or have the operator add it to UNCOMB_S3_GRANTS."
    )
