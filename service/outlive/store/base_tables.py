"""Insurers' own tables of mortality, in versions that never change."""

import re
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, func, insert, select

from outlive.data.names import DATASET_NAME
from outlive.errors import NotFoundError
from outlive.pricing.tables import Table
from outlive.records import Note, Record
from outlive.store.database import Clock
from outlive.store.tables import base_tables

_REFERENCE = re.compile(rf"({DATASET_NAME})(?:@([1-9][0-9]{{0,8}}))?")


class TableVersion(Record):
    name: str
    version: int
    table: Table
    notes: list[Note]
    """Everything that was assumed in reading it."""
    created_at: datetime

    @property
    def reference(self) -> str:
        return f"{self.name}@{self.version}"


def find(connection: Connection, tenant: str, reference: str) -> TableVersion | None:
    """`name@2`, or by `name` alone the latest."""
    if not (parts := _REFERENCE.fullmatch(reference)):
        return None
    query = select(base_tables).filter_by(tenant=tenant, name=parts[1])
    if parts[2]:
        query = query.filter_by(version=int(parts[2]))
    rows = connection.execute(query.order_by(base_tables.c.version.desc()).limit(1)).mappings()
    return next((TableVersion(**row) for row in rows), None)


def get(connection: Connection, tenant: str, reference: str) -> TableVersion:
    if found := find(connection, tenant, reference):
        return found
    raise NotFoundError(
        f"There is no table {reference[:80]!r}. GET /v1/tables lists those there are."
    )


def latest_of_each(
    connection: Connection, tenant: str, after: str | None, limit: int
) -> list[TableVersion]:
    name, version = base_tables.c.name, base_tables.c.version
    query = select(name, func.max(version)).filter_by(tenant=tenant).where(name > (after or ""))
    newest = connection.execute(query.group_by(name).order_by(name).limit(limit)).all()
    return [get(connection, tenant, f"{each}@{latest}") for each, latest in newest]


def add(
    connection: Connection,
    tenant: str,
    name: str,
    version: int,
    table: Table,
    notes: Sequence[Note],
) -> TableVersion:
    """Raises IntegrityError if another request has just taken the version number."""
    statement = insert(base_tables).values(
        tenant=tenant,
        name=name,
        version=version,
        table=table.model_dump(mode="json"),
        notes=[note.model_dump() for note in notes],
        created_at=Clock(),
    )
    return TableVersion(**connection.execute(statement.returning(base_tables)).mappings().one())
