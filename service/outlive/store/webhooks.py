"""Webhooks, and the outbox of their deliveries. An event is written with the change that it
tells."""

import base64
import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

import orjson
from sqlalchemy import Connection, delete, func, insert, select, update

from outlive.errors import NotFoundError
from outlive.records import Record
from outlive.store.database import Clock, new_id, now, upsert
from outlive.store.tables import deliveries, webhooks

Event = Literal[
    "job.succeeded", "job.failed", "job.cancelled", "run.published", "run.held", "run.failed"
]
Status = Literal["pending", "delivered", "failed"]
_KEPT_SECONDS = 30 * 86_400


class Webhook(Record):
    name: str
    url: str
    events: list[Event]
    created_at: datetime


class Attempt(Record):
    at: datetime
    status_code: int | None
    error: str | None


class Delivery(Record):
    id: str
    """Sent as `webhook-id`, and the same on every attempt."""
    event: Event
    body: str
    status: Status
    attempts: list[Attempt]
    due_at: datetime | None
    created_at: datetime


class Parcel(NamedTuple):
    delivery: Delivery
    url: str
    secret: str


def put(
    connection: Connection, tenant: str, name: str, url: str, events: Sequence[Event]
) -> str | None:
    """The secret, if the webhook is new."""
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    first = {"tenant": tenant, "name": name, "secret": secret, "created_at": Clock()}
    stored = upsert(connection, webhooks, first, {"url": url, "events": list(events)})
    return secret if stored["secret"] == secret else None


def get(connection: Connection, tenant: str, name: str) -> Webhook:
    if (
        row := connection.execute(select(webhooks).filter_by(tenant=tenant, name=name))
        .mappings()
        .first()
    ):
        return Webhook(**row)
    raise NotFoundError(f"There is no webhook {name}. GET /v1/webhooks lists those there are.")


def by_name(connection: Connection, tenant: str, after: str | None, limit: int) -> list[Webhook]:
    query = select(webhooks).filter_by(tenant=tenant).where(webhooks.c.name > (after or ""))
    return [
        Webhook(**row) for row in connection.execute(query.order_by("name").limit(limit)).mappings()
    ]


def remove(connection: Connection, tenant: str, name: str) -> None:
    connection.execute(
        delete(webhooks).filter_by(tenant=tenant, name=get(connection, tenant, name).name)
    )


def announce(connection: Connection, tenant: str, event: str, data: Mapping[str, Any]) -> None:
    # The lock keeps a webhook from being deleted before its delivery is written.
    query = (
        select(webhooks.c.name, webhooks.c.events)
        .filter_by(tenant=tenant)
        .with_for_update(read=True)
    )
    for name in [name for name, events in connection.execute(query) if event in events]:
        body = orjson.dumps({"type": event, "timestamp": now(connection), "data": data}).decode()
        row = {"id": new_id(), "tenant": tenant, "webhook": name, "event": event, "body": body}
        connection.execute(
            insert(deliveries).values(
                **row, status="pending", attempts=[], due_at=Clock(), created_at=Clock()
            )
        )


def log(
    connection: Connection, tenant: str, name: str, before: str | None, limit: int
) -> list[Delivery]:
    query = select(deliveries).filter_by(tenant=tenant, webhook=get(connection, tenant, name).name)
    if before:
        query = query.where(deliveries.c.id < before)
    return [
        Delivery(**row)
        for row in connection.execute(
            query.order_by(deliveries.c.id.desc()).limit(limit)
        ).mappings()
    ]


def take_due(connection: Connection, most: int, seconds: float) -> list[Parcel]:
    """Of racing senders one gets each, for so many seconds. Tenants take turns."""
    due = deliveries.c.due_at <= Clock()
    turn = func.row_number().over(partition_by=deliveries.c.tenant, order_by=deliveries.c.due_at)
    fairest = select(deliveries.c.id).where(due).order_by(turn).limit(most)
    first = select(deliveries.c.id).where(deliveries.c.id.in_(fairest))
    taking = update(deliveries).where(
        due, deliveries.c.id.in_(first.with_for_update(skip_locked=True))
    )
    parcels = []
    for row in (
        connection.execute(taking.values(due_at=Clock(seconds)).returning(deliveries))
        .mappings()
        .all()
    ):
        query = select(webhooks.c.url, webhooks.c.secret).filter_by(
            tenant=row["tenant"], name=row["webhook"]
        )
        parcels.append(Parcel(Delivery(**row), *connection.execute(query).one()))
    return parcels


def record(
    connection: Connection, delivery: Delivery, attempt: Attempt, retry_seconds: float | None
) -> None:
    """A failed attempt with no `retry_seconds` is the last."""
    status = "delivered" if attempt.error is None else "pending" if retry_seconds else "failed"
    connection.execute(
        update(deliveries)
        .filter_by(id=delivery.id, status="pending")
        .values(
            status=status,
            attempts=[each.model_dump(mode="json") for each in (*delivery.attempts, attempt)],
            due_at=Clock(retry_seconds or 0) if status == "pending" else None,
        )
    )


def prune(connection: Connection) -> None:
    connection.execute(delete(deliveries).where(deliveries.c.created_at < Clock(-_KEPT_SECONDS)))
