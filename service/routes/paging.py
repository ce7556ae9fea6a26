"""Lists come newest first, a page at a time."""

from collections.abc import Sequence
from typing import Annotated, Generic, Self, TypeVar

from fastapi import Query
from pydantic import BaseModel, Field

from contract.documents import JOB_ID, File, Job
from store.tables import ID_PATTERN

Item = TypeVar("Item", File, Job)

Limit = Annotated[int, Query(ge=1, le=200, description="The most items on a page.", examples=[20])]
Cursor = Annotated[
    str | None,
    Query(pattern=ID_PATTERN, description="The `next_cursor` of the page before.", examples=[JOB_ID]),
]


class Page(BaseModel, Generic[Item]):
    items: list[Item] = Field(description="Newest first.", examples=[[]])
    next_cursor: str | None = Field(
        description="Pass it as `cursor` for more; null on the last page.", examples=[None]
    )

    @classmethod
    def of(cls, items: Sequence[Item], limit: int) -> Self:
        """`items` holds one more than the limit when another page follows."""
        return cls(items=list(items[:limit]), next_cursor=items[limit - 1].id if len(items) > limit else None)


class FilePage(Page[File]):
    """Some of your files."""


class JobPage(Page[Job]):
    """Some of your jobs."""
