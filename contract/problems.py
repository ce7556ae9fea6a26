"""What users are told about each kind of exception, by the API and by failed jobs alike."""

import errno
import logging

from dsp.errors import UncombError
from store.database import OUTAGES
from store.errors import ProblemError, StorageError, StorageRefusedError

log = logging.getLogger(__name__)

_DISK_FULL = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_SOON = {"Retry-After": "5"}


def as_problem(error: Exception) -> ProblemError:
    """The causes that are the operator's business go to the log, and not to the user."""
    if isinstance(error, ProblemError):
        return error
    if isinstance(error, UncombError):
        return ProblemError(422, error.code, error.message)
    if _is_disk_full(error):
        log.error("the disk is full")
        return ProblemError(
            507,
            "disk_full",
            "The server's disk is full. Delete files or jobs that you no longer need, then try again.",
        )
    if isinstance(error, StorageRefusedError):
        log.error("the storage refuses", extra={"cause": str(error)})
        return ProblemError(
            503, "storage_refused", f"The service's storage refuses. {error} Tell the operator."
        )
    if isinstance(error, (StorageError, *OUTAGES)):
        part = "storage" if isinstance(error, StorageError) else "database"
        log.error(f"the {part} is away", extra={"cause": cause_of(error)})
        return ProblemError(
            503, f"{part}_unavailable", f"The {part} is not answering. Try again shortly.", headers=_SOON
        )
    log.error("unexpected error", exc_info=error)
    if isinstance(error, MemoryError):
        return ProblemError(
            500, "out_of_memory", "The server ran out of memory. Try fewer or shorter inputs."
        )
    return ProblemError(
        500, "internal_error", "uncomb has a fault here. Its log has the details: please report them."
    )


def cause_of(error: Exception) -> str:
    """One line for the log. A database error's own text would add its whole statement."""
    return str(getattr(error, "orig", error)).partition("\n")[0]


def _is_disk_full(error: BaseException | None) -> bool:
    return error is not None and (
        getattr(error, "errno", None) in _DISK_FULL
        or getattr(error, "sqlite_errorname", None) == "SQLITE_FULL"
        or _is_disk_full(error.__cause__)
    )
