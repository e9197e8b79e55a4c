"""Jobs as users see them: submitted, read, listed and cancelled."""

import re
import secrets
import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, insert, select, update

from outlive import __version__
from outlive.errors import ConflictError, NotFoundError
from outlive.problems import Problem
from outlive.records import Note, Options, Record
from outlive.store.database import Clock
from outlive.store.tables import artifacts, jobs

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
ID_PATTERN = "[0-9a-f]{32}"


class StoredJob(Record):
    id: str
    tenant: str
    kind: str
    status: Status
    spec: dict[str, Any]
    warnings: list[Note]
    error: Problem | None
    result: dict[str, Any] | None
    engine_version: str
    fraction: float
    stage: str
    attempt: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def ended(self) -> bool:
        return self.status not in UNFINISHED

    def require_success(self) -> None:
        if self.status == "succeeded":
            return
        if not self.ended:
            fault = f"is still {self.status}. Wait for it, or submit with `Prefer: wait=60`."
        elif self.error:
            fault = f"failed, so it has no results: {self.error.detail}"
        else:
            fault = "was cancelled, so it has no results. Submit it again."
        raise ConflictError(f"The {self.kind} {self.id} {fault}")


def add(
    connection: Connection,
    tenant: str,
    kind: str,
    spec: Options,
    warnings: Sequence[Note],
    resend_seconds: float,
) -> StoredJob:
    statement = insert(jobs).values(
        id=f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}",  # sorts by time, for paging
        tenant=tenant,
        kind=kind,
        status="queued",
        spec=spec.model_dump(mode="json"),
        warnings=[note.model_dump() for note in warnings],
        engine_version=__version__,
        fraction=0.0,
        stage="queued",
        attempt=0,
        due_at=Clock(resend_seconds),
        created_at=Clock(),
    )
    return StoredJob(**connection.execute(statement.returning(jobs)).mappings().one())


def get(connection: Connection, tenant: str, job_id: str, kind: str | None = None) -> StoredJob:
    row = None
    if re.fullmatch(ID_PATTERN, job_id):
        query = select(jobs).where(jobs.c.tenant == tenant, jobs.c.id == job_id)
        row = connection.execute(query).mappings().first()
    if row is None or kind not in (None, row["kind"]):
        raise NotFoundError(
            f"There is no {kind or 'job'} {job_id[:64]!r}. GET /v1/jobs lists those there are."
        )
    return StoredJob(**row)


def newest_first(
    connection: Connection,
    tenant: str,
    before: str | None,
    limit: int,
    kind: str | None = None,
    status: Status | None = None,
) -> list[StoredJob]:
    query = select(jobs).where(jobs.c.tenant == tenant).order_by(jobs.c.id.desc()).limit(limit)
    if before:
        query = query.where(jobs.c.id < before)
    if kind:
        query = query.where(jobs.c.kind == kind)
    if status:
        query = query.where(jobs.c.status == status)
    return [StoredJob(**row) for row in connection.execute(query).mappings()]


def cancel(connection: Connection, tenant: str, job_id: str) -> StoredJob:
    """A running job finds out at its next report of progress."""
    connection.execute(
        update(jobs)
        .where(jobs.c.id == get(connection, tenant, job_id).id, jobs.c.status.in_(UNFINISHED))
        .values(status="cancelled", stage="cancelled", due_at=None, finished_at=Clock())
    )
    job = get(connection, tenant, job_id)
    if job.status != "cancelled":
        raise ConflictError(f"The job has already {job.status}, so there is nothing to cancel.")
    return job


def artifact(connection: Connection, job: StoredJob, name: str) -> bytes:
    job.require_success()
    return attached(connection, job, name)


def attach(connection: Connection, job: StoredJob, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        connection.execute(
            insert(artifacts).values(job_id=job.id, tenant=job.tenant, name=name, content=content)
        )


def attached(connection: Connection, job: StoredJob, name: str) -> bytes:
    query = select(artifacts.c.content).where(
        artifacts.c.tenant == job.tenant, artifacts.c.job_id == job.id, artifacts.c.name == name
    )
    return bytes(connection.execute(query).scalar_one())
