"""Deleting. The database's foreign keys refuse whatever a result depends on."""

from typing import Any

from sqlalchemy import Connection, Table, delete, func, select
from sqlalchemy.exc import IntegrityError

from outlive.errors import ConflictError, NotFoundError
from outlive.store.database import upsert
from outlive.store.jobs import StoredJob
from outlive.store.tables import jobs, retired, runs, uses


def versions(
    connection: Connection, table: Table, tenant: str, name: str, version: int | None
) -> None:
    """One version of a dataset or a base table, or all."""
    chosen: dict[str, Any] = {"name": name} | ({"version": version} if version else {})
    highest = next_version(connection, table, tenant, name) - 1
    used = {f"{table.name}_{column}": value for column, value in chosen.items()}
    if user := connection.scalar(select(uses.c.job_id).filter_by(tenant=tenant, **used).limit(1)):
        raise _in_use(f"The job {user}")
    if not _deleted(connection, table, tenant=tenant, **chosen):
        raise NotFoundError(f"There is no {name}{f'@{version}' if version else ''} to delete.")
    upsert(
        connection,
        retired,
        {"tenant": tenant, "kind": table.name, "name": name},
        {"version": highest},
    )


def next_version(connection: Connection, table: Table, tenant: str, name: str) -> int:
    """A number is never used twice, so that `name@2` cannot come to mean something else."""
    kept = select(func.max(table.c.version)).filter_by(tenant=tenant, name=name)
    gone = select(retired.c.version).filter_by(tenant=tenant, kind=table.name, name=name)
    return 1 + max(int(connection.scalar(each) or 0) for each in (kept, gone))


def job(connection: Connection, stored: StoredJob) -> None:
    if not stored.ended:
        raise ConflictError(f"The job is still {stored.status}. Cancel it first.")
    if user := _user_of(connection, stored.id):
        raise _in_use(user)
    _deleted(connection, jobs, id=stored.id)


def _user_of(connection: Connection, job_id: str) -> str | None:
    if schedule := connection.scalar(select(runs.c.schedule).filter_by(forecast=job_id).limit(1)):
        return f"A run of the schedule {schedule}"
    valuation = connection.scalar(select(uses.c.job_id).filter_by(forecast=job_id).limit(1))
    return valuation and f"The job {valuation}"


def _deleted(connection: Connection, table: Table, **chosen: Any) -> bool:
    try:
        return bool(connection.execute(delete(table).filter_by(**chosen)).rowcount)
    except IntegrityError:
        raise _in_use("A new job") from None


def _in_use(user: str) -> ConflictError:
    return ConflictError(f"{user} depends on this. Delete that first.")
