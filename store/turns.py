"""Whose turn it is: start-time fair queueing.

Jobs of one tenant and of about the same length form a lane, and are run in order. Each lane that has work
gets an equal share of the audio processed. So a job in an empty lane is next, however long the others are.
"""

import math

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from store.tables import Job

_LANE_RATIO = 4

_CLOCK = func.coalesce(
    select(func.max(Job.turn)).where(Job.status == "running").scalar_subquery(),
    select(func.min(Job.turn)).where(Job.status == "queued").scalar_subquery(),
    select(func.max(Job.turn)).where(Job.status == "succeeded").scalar_subquery(),
    0.0,
)
_END_OF_LANE = (
    select(Job.turn + Job.cost)
    .where(Job.tenant == bindparam("tenant"), Job.lane == bindparam("lane"))
    .where(Job.status != "canceled", Job.status != "failed")
    .order_by(Job.turn.desc())
    .limit(1)
    .scalar_subquery()
)
_CANDIDATES = select(_CLOCK, func.coalesce(_END_OF_LANE, 0.0))


def give_turn(session: Session, job: Job, audio_seconds: float) -> None:
    """Place a new job in the queue. Workers take the lowest turn first."""
    job.cost = max(audio_seconds, 1.0)
    job.lane = int(math.log(job.cost, _LANE_RATIO))
    job.turn = max(session.execute(_CANDIDATES, {"tenant": job.tenant, "lane": job.lane}).one())
