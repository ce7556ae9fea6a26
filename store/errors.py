"""What the service raises."""

from typing import Any


class SetupError(Exception):
    """The process cannot start. The message tells the operator why."""


class StorageError(Exception):
    """The object store did not answer, or refused."""


class StorageRefusedError(StorageError):
    """It will refuse again, so waiting is no use. The message is fit to show."""


class ProblemError(Exception):
    """Becomes a problem document. `detail` names the cause and the cure; `extras` are further members."""

    def __init__(
        self, status: int, code: str, detail: str, *, headers: dict[str, str] | None = None, **extras: Any
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.headers = headers or {}
        self.extras = extras


def not_found(kind: str, identifier: str) -> ProblemError:
    return ProblemError(
        404,
        f"{kind}_not_found",
        f"There is no {kind} {identifier[:64]!r}. Check the id, or list /v1/{kind}s.",
    )
