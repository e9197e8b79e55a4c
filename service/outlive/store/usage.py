"""What tenants use, and the limits on it."""

from datetime import datetime

from sqlalchemy import Connection, func, select

from outlive.errors import LimitError
from outlive.settings import Settings
from outlive.store.jobs import UNFINISHED
from outlive.store.tables import artifacts, base_tables, jobs, populations

_TABLE_BYTES, _JOB_BYTES = 2000, 4000  # about what the JSON of each takes


def stored_bytes(connection: Connection, tenant: str) -> int:
    sizes = (
        (artifacts, func.sum(func.length(artifacts.c.content))),
        (populations, func.sum(func.length(populations.c.content))),
        (base_tables, func.count() * _TABLE_BYTES),
        (jobs, func.count() * _JOB_BYTES),
    )
    return sum(
        int(connection.scalar(select(size).where(table.c.tenant == tenant)) or 0)
        for table, size in sizes
    )


def require_storage(connection: Connection, tenant: str, settings: Settings) -> None:
    if stored_bytes(connection, tenant) >= settings.max_storage_mb * 2**20:
        raise LimitError(
            f"Your {settings.max_storage_mb:,} MB of storage are full. Delete old jobs or "
            "datasets.",
            3600,
        )


def require_room_for_job(connection: Connection, tenant: str, settings: Settings) -> None:
    """A job counts once while its children run, however many they are."""
    waiting = jobs.c.status.in_(UNFINISHED) & ((jobs.c.status == "queued") | (jobs.c.attempt == 0))
    queued = connection.scalar(
        select(func.count()).select_from(jobs).filter_by(tenant=tenant, parent=None).where(waiting)
    )
    if (queued or 0) >= settings.max_queued_jobs:
        raise LimitError(
            f"You have {queued:,} jobs queued, which is the limit. Wait, or cancel some.", 10
        )
    require_storage(connection, tenant, settings)


def unfinished(connection: Connection, tenant: str | None) -> list[tuple[str, int, datetime]]:
    """By status, how many jobs there are and when the oldest came; of one tenant, or of all."""
    query = select(jobs.c.status, func.count(), func.min(jobs.c.created_at)).where(
        jobs.c.due_at.is_not(None)
    )
    if tenant:
        query = query.where(jobs.c.tenant == tenant)
    return [
        (status, count, oldest)
        for status, count, oldest in connection.execute(query.group_by(jobs.c.status))
    ]
