"""What every kind of URL offers."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol


class TransferError(Exception):
    """Its message is fit to show."""

    def __init__(self, cause: str, *, may_pass: bool, asked_pause: float = 0) -> None:
        super().__init__(cause)
        self.may_pass = may_pass
        self.asked_pause = asked_pause


class Remote(Protocol):
    """Both methods raise TransferError."""

    async def get(self, expect: Callable[[int], None], write: Callable[[bytes], None]) -> None:
        """`expect` hears the size, if that is stated, and `write` takes each chunk."""

    async def put(self, path: Path, media_type: str) -> None: ...
