"""Schedules and their runs. Whatever changes a schedule's runs first takes its row's lock."""

from contextlib import suppress
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, delete, insert, select, update
from sqlalchemy.exc import IntegrityError

from outlive.errors import ConflictError, NotFoundError
from outlive.problems import Problem
from outlive.records import Record
from outlive.store import webhooks
from outlive.store.database import Clock, upsert
from outlive.store.jobs import UNFINISHED
from outlive.store.tables import jobs, runs, schedules


class StoredSchedule(Record):
    tenant: str
    name: str
    spec: dict[str, Any]
    next_at: datetime | None
    published: int | None
    rolled_back: bool
    last_run: int
    succeeded_at: datetime | None
    created_at: datetime


class Change(Record):
    """A figure on the run that was published then, and on this one, for the same year."""

    quantity: str
    before: float | str | None
    after: float | str | None
    within_tolerance: bool


class Run(Record):
    schedule: str
    number: int
    trigger: Literal["cron", "request"]
    status: Literal["pending", "published", "held", "failed"]
    """The schedule's `published` says which of the published runs is in use."""
    forecast: str | None
    """The job's id. Null if the request could not be made into one."""
    reused: bool
    """Whether that is an earlier run's job, as data, spec and engine were unchanged."""
    pinned: bool
    compared_with: int | None
    changes: list[Change]
    reasons: list[str]
    """Why it was held."""
    error: Problem | None
    created_at: datetime
    published_at: datetime | None


def put(
    connection: Connection, tenant: str, name: str, spec: dict[str, Any], next_at: datetime | None
) -> StoredSchedule:
    first = {
        "tenant": tenant,
        "name": name,
        "last_run": 0,
        "rolled_back": False,
        "created_at": Clock(),
    }
    return StoredSchedule(
        **upsert(connection, schedules, first, {"spec": spec, "next_at": next_at})
    )


def get(connection: Connection, tenant: str, name: str) -> StoredSchedule:
    return _one(connection.execute(select(schedules).filter_by(tenant=tenant, name=name)), name)


def change(connection: Connection, tenant: str, name: str, **values: Any) -> StoredSchedule:
    """With no values it only takes the lock, until the transaction ends."""
    statement = (
        update(schedules)
        .filter_by(tenant=tenant, name=name)
        .values(values or {"last_run": schedules.c.last_run})
    )
    return _one(connection.execute(statement.returning(schedules)), name)


def by_name(
    connection: Connection, tenant: str | None, after: str | None = None, limit: int | None = None
) -> list[StoredSchedule]:
    """Of one tenant, or of all."""
    query = select(schedules).where(schedules.c.name > (after or "")).order_by("name").limit(limit)
    rows = connection.execute(query.filter_by(tenant=tenant) if tenant else query)
    return [StoredSchedule(**row) for row in rows.mappings()]


def due(connection: Connection) -> list[StoredSchedule]:
    query = select(schedules).where(schedules.c.next_at <= Clock()).order_by("next_at")
    return [StoredSchedule(**row) for row in connection.execute(query).mappings()]


def remove(connection: Connection, tenant: str, name: str) -> None:
    """Its forecasts stay, as ordinary jobs."""
    change(connection, tenant, name)
    connection.execute(delete(schedules).filter_by(tenant=tenant, name=name))


def published_run(connection: Connection, tenant: str, name: str) -> Run:
    schedule = get(connection, tenant, name)
    if schedule.published is None:
        raise ConflictError(
            f"The schedule {name} has published no run. Start one with POST "
            f"/v1/schedules/{name}/runs."
        )
    return get_run(connection, schedule, schedule.published)


def add_run(connection: Connection, schedule: StoredSchedule, **values: Any) -> Run:
    number = change(
        connection, schedule.tenant, schedule.name, last_run=schedules.c.last_run + 1
    ).last_run
    row = {
        **_of(schedule),
        "number": number,
        "status": "pending",
        "pinned": False,
        "changes": [],
        "reasons": [],
    }
    return Run(
        **connection.execute(
            insert(runs).values(**row, **values, created_at=Clock()).returning(runs)
        )
        .mappings()
        .one()
    )


def find_runs(
    connection: Connection,
    schedule: StoredSchedule,
    before: int | None = None,
    limit: int | None = None,
    **having: Any,
) -> list[Run]:
    """Newest first."""
    query = (
        select(runs)
        .filter_by(**_of(schedule), **having)
        .order_by(runs.c.number.desc())
        .limit(limit)
    )
    return [
        Run(**row)
        for row in connection.execute(
            query if before is None else query.where(runs.c.number < before)
        ).mappings()
    ]


def get_run(connection: Connection, schedule: StoredSchedule, number: int) -> Run:
    if found := find_runs(connection, schedule, number=number):
        return found[0]
    raise NotFoundError(
        f"{schedule.name} has no run {number}. It may have been pruned; /runs lists the rest."
    )


def change_run(connection: Connection, schedule: StoredSchedule, number: int, **values: Any) -> Run:
    """A new status is announced."""
    if values.get("status") == "published":
        values["published_at"] = Clock()
    connection.execute(update(runs).filter_by(**_of(schedule), number=number).values(**values))
    run = get_run(connection, schedule, number)
    if "status" in values:
        data = run.model_dump(
            mode="json", include={"schedule", "number", "forecast", "reasons", "error"}
        )
        webhooks.announce(connection, schedule.tenant, f"run.{run.status}", data)
    return run


def unsettled(connection: Connection) -> list[tuple[str, str, int]]:
    """The tenant, schedule and number of each pending run whose job has ended, oldest first."""
    query = select(runs.c.tenant, runs.c.schedule, runs.c.number).join(jobs).order_by(runs.c.number)
    found = connection.execute(
        query.where(runs.c.status == "pending", jobs.c.status.not_in(UNFINISHED))
    )
    return [(tenant, name, number) for tenant, name, number in found]


def prune(connection: Connection, schedule: StoredSchedule, keep: int) -> None:
    """Old runs, and their forecasts unless something else needs them."""
    current = change(connection, schedule.tenant, schedule.name).published
    found = find_runs(connection, schedule)
    in_use = next((run.forecast for run in found if run.number == current), None)
    # The forecast that was last replaced is the way back, and quotes in flight may be reading it.
    replaced = [
        (at, run.number) for run in found if (at := run.published_at) and run.forecast != in_use
    ]
    kept = current, max(replaced)[1] if replaced else None
    for run in found[keep:]:
        if run.pinned or run.status == "pending" or run.number in kept:
            continue
        connection.execute(delete(runs).filter_by(**_of(schedule), number=run.number))
        if run.forecast:
            with suppress(IntegrityError), connection.begin_nested():
                connection.execute(delete(jobs).filter_by(id=run.forecast))


def _of(schedule: StoredSchedule) -> dict[str, str]:
    return {"tenant": schedule.tenant, "schedule": schedule.name}


def _one(result: Any, name: str) -> StoredSchedule:
    if row := result.mappings().first():
        return StoredSchedule(**row)
    raise NotFoundError(
        f"There is no schedule {name[:64]!r}. GET /v1/schedules lists those there are."
    )
