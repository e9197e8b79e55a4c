"""Jobs as users see them: submitted, read, listed and cancelled."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, insert, select, update

from outlive import __version__
from outlive.errors import ConflictError, InvalidInputError, NotFoundError
from outlive.problems import Problem
from outlive.records import Note, Options, Record
from outlive.store import webhooks
from outlive.store.database import Clock, new_id
from outlive.store.formats import FORMAT_VERSION, require_readable
from outlive.store.tables import artifacts, jobs, uses

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
ID_PATTERN = "[0-9a-f]{32}"
LATEST = "latest"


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
    parent: str | None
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


class Draft(NamedTuple):
    kind: str
    spec: Options
    warnings: Sequence[Note] = ()
    uses: Sequence[Mapping[str, Any]] = ()  # rows of that table
    attached: Sequence[tuple[str, bytes]] = ()  # input that is too bulky for a spec, by name
    long: bool = False
    children: Sequence["Draft"] = ()  # which all end before the job itself is run


class Retry(NamedTuple):
    idempotency_key: str
    request_digest: str


def add(
    connection: Connection,
    tenant: str,
    draft: Draft,
    resend_seconds: float,
    retry: Retry | None = None,
) -> StoredJob:
    """Raises IntegrityError if the key has just been taken, or something that it uses deleted."""
    statement = insert(jobs).values(
        **_row(tenant, draft), **(retry._asdict() if retry else {}), created_at=Clock()
    )
    if draft.children:
        stage = f"0 of {len(draft.children)} parts done"
        statement = statement.values(status="running", stage=stage, started_at=Clock())
    else:
        statement = statement.values(due_at=Clock(resend_seconds))
    job = StoredJob(**connection.execute(statement.returning(jobs)).mappings().one())
    for position, used in enumerate(draft.uses):
        connection.execute(
            insert(uses).values(job_id=job.id, position=position, tenant=tenant, **used)
        )
    attach(connection, job, draft.attached)
    if draft.children:
        connection.execute(
            insert(jobs).values(parent=job.id, due_at=Clock(resend_seconds), created_at=Clock()),
            [_row(tenant, child) for child in draft.children],
        )
    return job


def _row(tenant: str, draft: Draft) -> dict[str, Any]:
    return {
        "id": new_id(),
        "tenant": tenant,
        "kind": draft.kind,
        "status": "queued",
        "spec": draft.spec.model_dump(mode="json"),
        "warnings": [note.model_dump() for note in draft.warnings],
        "engine_version": __version__,
        "format": FORMAT_VERSION,
        "fraction": 0.0,
        "stage": "queued",
        "attempt": 0,
        "long": draft.long,
    }


def retried(connection: Connection, tenant: str, retry: Retry) -> StoredJob | None:
    query = select(jobs).filter_by(tenant=tenant, idempotency_key=retry.idempotency_key)
    row = connection.execute(query).mappings().first()
    if row and row["request_digest"] != retry.request_digest:
        raise InvalidInputError(
            f"This Idempotency-Key came with a different request, for the job {row['id']}. "
            "Use a new key."
        )
    return StoredJob(**row) if row else None


def end(connection: Connection, chosen: ColumnElement[bool], status: Status, **values: Any) -> bool:
    """The one way in which jobs end, so that each ending has its event. Whether any did."""
    ending = (
        update(jobs)
        .where(chosen)
        .values(status=status, stage=status, due_at=None, finished_at=Clock(), **values)
    )
    columns = jobs.c["tenant", "id", "kind", "error", "parent"]
    ended = connection.execute(ending.returning(*columns)).all()
    for tenant, job_id, kind, error, parent in ended:
        if not parent:
            event = {"id": job_id, "kind": kind, "error": error}
            webhooks.announce(connection, tenant, f"job.{status}", event)
    for parent in sorted({row.parent for row in ended} - {None}):
        _count_children(connection, parent)
    return bool(ended)


def _count_children(connection: Connection, parent: str) -> None:
    """The parent's row is locked first, so that of two last children one sees both ended."""
    waiting = update(jobs).filter_by(id=parent, status="running", attempt=0)
    connection.execute(waiting.values(due_at=None))
    counts = select(func.count(), func.count(jobs.c.finished_at)).where(jobs.c.parent == parent)
    every, done = connection.execute(counts).one()
    progress = waiting.values(fraction=0.9 * done / every, stage=f"{done} of {every} parts done")
    connection.execute(
        progress.values(status="queued", due_at=Clock()) if done == every else progress
    )


def get(connection: Connection, tenant: str, job_id: str, kind: str | None = None) -> StoredJob:
    row = None
    if re.fullmatch(ID_PATTERN, job_id):
        query = select(jobs).where(jobs.c.tenant == tenant, jobs.c.id == job_id)
        row = connection.execute(query).mappings().first()
    if row is None or kind not in (None, row["kind"]):
        raise NotFoundError(
            f"There is no {kind or 'job'} {job_id[:64]!r}. GET /v1/jobs lists those there are."
        )
    require_readable(row["format"])
    return StoredJob(**row)


def named(connection: Connection, tenant: str, name: str, kind: str | None = None) -> StoredJob:
    """By its id, or as `latest`: the newest success of this kind, or with no kind the newest."""
    if name != LATEST:
        return get(connection, tenant, name, kind)
    newest = newest_first(connection, tenant, None, 1, kind, "succeeded" if kind else None)
    if not newest:
        lack = f"No {kind} has succeeded" if kind else "There is no job"
        raise NotFoundError(f"{lack} yet, so `latest` names nothing. Submit one, and wait for it.")
    return get(connection, tenant, newest[0].id, kind)


def newest_first(
    connection: Connection,
    tenant: str,
    before: str | None,
    limit: int,
    kind: str | None = None,
    status: Status | None = None,
    parent: str | None = None,
) -> list[StoredJob]:
    query = select(jobs).filter_by(tenant=tenant, parent=parent).order_by(jobs.c.id.desc())
    query = query.limit(limit)
    if before:
        query = query.where(jobs.c.id < before)
    if kind:
        query = query.where(jobs.c.kind == kind)
    if status:
        query = query.where(jobs.c.status == status)
    return [StoredJob(**row) for row in connection.execute(query).mappings()]


def children(connection: Connection, job: StoredJob) -> list[StoredJob]:
    query = select(jobs).filter_by(tenant=job.tenant, parent=job.id)
    return [StoredJob(**row) for row in connection.execute(query).mappings()]


def cancel(connection: Connection, tenant: str, job_id: str) -> StoredJob:
    """A running job finds out at its next report of progress."""
    job_id = get(connection, tenant, job_id).id
    for column in (jobs.c.parent, jobs.c.id):  # in the order in which a child's end locks them
        end(connection, (column == job_id) & jobs.c.status.in_(UNFINISHED), "cancelled")
    job = get(connection, tenant, job_id)
    if job.status != "cancelled":
        raise ConflictError(f"The job has already {job.status}, so there is nothing to cancel.")
    return job


def artifact(connection: Connection, job: StoredJob, name: str) -> bytes:
    job.require_success()
    return attached(connection, job, name)


def attach(connection: Connection, job: StoredJob, contents: Iterable[tuple[str, bytes]]) -> None:
    for name, content in contents:
        connection.execute(
            insert(artifacts).values(job_id=job.id, tenant=job.tenant, name=name, content=content)
        )


def attached_to_children(connection: Connection, job: StoredJob, name: str) -> dict[str, bytes]:
    """By their ids."""
    query = select(*artifacts.c["job_id", "content"]).join_from(artifacts, jobs)
    query = query.where(
        jobs.c.tenant == job.tenant, jobs.c.parent == job.id, artifacts.c.name == name
    )
    return {child: bytes(content) for child, content in connection.execute(query)}


def attached(connection: Connection, job: StoredJob, name: str) -> bytes:
    query = select(artifacts.c.content).where(
        artifacts.c.tenant == job.tenant, artifacts.c.job_id == job.id, artifacts.c.name == name
    )
    if (content := connection.scalar(query)) is None:
        raise NotFoundError(f"The {job.kind} {job.id} has just been deleted. Use another.")
    return bytes(content)
