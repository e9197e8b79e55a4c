"""Jobs as workers see them. Each change is one atomic UPDATE, so a job ends exactly once.

A worker's writes are fenced by its attempt number: once a job is cancelled, or given up for lost,
they match no row.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select, update

from outlive import __version__
from outlive.problems import Problem
from outlive.records import Note, Record
from outlive.store.database import Clock
from outlive.store.formats import FORMAT_VERSION
from outlive.store.jobs import StoredJob, attach, end
from outlive.store.tables import jobs

_RESENT_AT_ONCE = 100


def claim(connection: Connection, job_id: str, seconds: float) -> StoredJob | None:
    """The job, if it was still waiting for a worker, and is not from a later release."""
    statement = (
        update(jobs)
        .where(jobs.c.id == job_id, jobs.c.status == "queued", jobs.c.format <= FORMAT_VERSION)
        .values(
            status="running",
            stage="starting",
            attempt=jobs.c.attempt + 1,
            engine_version=__version__,
            due_at=Clock(seconds),
            started_at=Clock(),
        )
    )
    row = connection.execute(statement.returning(jobs)).mappings().first()
    return StoredJob(**row) if row else None


def renew(connection: Connection, job: StoredJob, seconds: float, **progress: Any) -> bool:
    """Whether the lease was still held."""
    statement = update(jobs).where(_held(job)).values(due_at=Clock(seconds), **progress)
    return connection.execute(statement).rowcount == 1


def succeed(
    connection: Connection,
    job: StoredJob,
    result: Record,
    warnings: Sequence[Note],
    contents: Iterable[tuple[str, bytes]],
) -> None:
    notes = [note.model_dump() for note in warnings]
    summary = result.model_dump(mode="json")
    if end(connection, _held(job), "succeeded", fraction=1, result=summary, warnings=notes):
        attach(connection, job, contents)


def fail(connection: Connection, job: StoredJob, problem: Problem) -> None:
    end(connection, _held(job), "failed", error=problem.model_dump())


def is_long(connection: Connection, job_id: str) -> bool:
    return bool(connection.scalar(select(jobs.c.long).filter_by(id=job_id, status="queued")))


def put_off(connection: Connection, job_id: str) -> None:
    """A long job that found no slot is sent again soon, as another worker may have one."""
    connection.execute(update(jobs).filter_by(id=job_id, status="queued").values(due_at=Clock(1)))


def next_long(connection: Connection) -> str | None:
    """Of those that have never started; the others keep to their back-off."""
    waiting = select(func.min(jobs.c.id)).filter_by(status="queued", long=True, attempt=0)
    oldest: str | None = connection.scalar(waiting.where(jobs.c.due_at.is_not(None)))
    return oldest


def queued_children(connection: Connection, job_id: str, most: int) -> list[str]:
    first = select(jobs.c.id).filter_by(parent=job_id, status="queued").order_by(jobs.c.id)
    return list(connection.scalars(first.limit(most)))


def queued_parent(connection: Connection, job_id: str) -> str | None:
    """It is queued once its last child has ended."""
    parent = connection.scalar(select(jobs.c.parent).filter_by(id=job_id))
    found: str | None = connection.scalar(select(jobs.c.id).filter_by(id=parent, status="queued"))
    return found


def recover_expired(connection: Connection, max_attempts: int, back_off_seconds: float) -> None:
    """Queue again the jobs whose workers fell silent, each time a little later; or fail them."""
    expired = (jobs.c.status == "running") & (jobs.c.due_at <= Clock())
    problem = Problem.of(
        500,
        f"The job's worker was lost {max_attempts} time(s), perhaps for lack of memory. Try fewer "
        "paths or populations, or ask the operator to look at the workers' logs.",
    )
    end(
        connection, expired & (jobs.c.attempt >= max_attempts), "failed", error=problem.model_dump()
    )
    for attempt in range(1, max_attempts):
        due = Clock(back_off_seconds * (2 ** (attempt - 1) - 1))
        connection.execute(
            update(jobs)
            .where(expired, jobs.c.attempt == attempt)
            .values(status="queued", stage="queued", fraction=0, due_at=due)
        )


def take_overdue(connection: Connection, resend_seconds: float) -> list[str]:
    """The queued jobs whose messages may have been lost. Of racing sweepers, one gets each."""
    overdue = (jobs.c.status == "queued") & (jobs.c.due_at <= Clock())
    longest = select(jobs.c.id).where(overdue).order_by(jobs.c.due_at).limit(_RESENT_AT_ONCE)
    statement = (
        update(jobs)
        .where(overdue, jobs.c.id.in_(longest.with_for_update(skip_locked=True)))
        .values(due_at=Clock(resend_seconds))
    )
    return sorted(connection.scalars(statement.returning(jobs.c.id)))


def _held(job: StoredJob) -> ColumnElement[bool]:
    return (jobs.c.id == job.id) & (jobs.c.attempt == job.attempt) & (jobs.c.status == "running")
