"""Whose turn it is: start-time fair queueing.

Jobs of one tenant and of about the same length form a lane, and are run in order. Each lane that has work
gets an equal share of the audio processed. So a job in an empty lane is next, however long the others are.

A turn is a start tag. The virtual clock is the latest turn that was begun. While no job waits, it moves on to
the largest finish tag: work that kept nobody waiting is not held against its lane.
"""

import math
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, exists, func, select

from store.database import Now
from store.precompiled import Precompiled
from store.tables import Job

_LANE_RATIO = 4

WAITS = (Job.status == "queued") & (Job.ready_at.is_(None) | (Job.ready_at <= Now()))
"""A job that a worker could take now."""


def _largest(value: ColumnElement[Any], *where: ColumnElement[bool]) -> ColumnElement[float]:
    return func.coalesce(select(func.max(value)).where(*where).scalar_subquery(), 0.0)


_END_OF_LANE = (
    select(Job.turn + Job.cost)
    .where(Job.tenant == bindparam("tenant"), Job.lane == bindparam("lane"))
    .where(Job.status != "canceled", Job.status != "failed")
    .order_by(Job.turn.desc())
    .limit(1)
    .scalar_subquery()
)
_TAGS = Precompiled(
    select(
        exists().where(WAITS),
        func.coalesce(_END_OF_LANE, 0.0),
        _largest(Job.turn + Job.cost),
        _largest(Job.clock.expression),
        _largest(Job.turn.expression, Job.status == "running"),
        _largest(Job.turn.expression, Job.status == "succeeded"),
    )
)


def give_turn(connection: Connection, job: Job, audio_seconds: float) -> None:
    """Place a job in the queue. Workers take the lowest turn first."""
    job.cost = max(audio_seconds, 1.0)
    job.lane = int(math.log(job.cost, _LANE_RATIO))
    [[any_waits, end_of_lane, largest_finish, *reached]] = _TAGS.rows(
        connection, tenant=job.tenant, lane=job.lane
    )
    job.clock = clock = max(reached) if any_waits else largest_finish
    job.turn = max(clock, end_of_lane)
