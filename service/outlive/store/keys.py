"""Bearer keys. Only a hash is stored; a key is random enough to need no salt."""

import hashlib
import re
import secrets
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from outlive.errors import InvalidInputError, NotFoundError
from outlive.store.database import Clock
from outlive.store.tables import api_keys

_ID = func.substr(api_keys.c.digest, 1, 16)
_KEYS = select(_ID, *api_keys.c["tenant", "read_only", "created_at", "revoked_at"])


class Key(NamedTuple):
    id: str  # the start of its hash, which gives nothing away
    tenant: str
    read_only: bool
    created_at: datetime
    revoked_at: datetime | None


def create(connection: Connection, tenant: str, read_only: bool = False) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}", tenant, re.ASCII):
        raise InvalidInputError(
            f"{tenant!r} cannot name a tenant. Use up to 64 letters, digits, dots, dashes and "
            "underscores."
        )
    key = f"olk_{secrets.token_urlsafe(32)}"
    row = {"digest": _digest(key), "tenant": tenant, "read_only": read_only}
    connection.execute(insert(api_keys).values(**row, created_at=Clock()))
    return key


def find(connection: Connection, key: str) -> Key | None:
    """Unless it is revoked."""
    row = connection.execute(_KEYS.filter_by(digest=_digest(key), revoked_at=None)).first()
    return Key(*row) if row else None


def every(connection: Connection) -> list[Key]:
    return [Key(*row) for row in connection.execute(_KEYS.order_by("tenant", "created_at"))]


def revoke(connection: Connection, id_or_key: str) -> None:
    chosen = _ID.in_([id_or_key]) | (api_keys.c.digest == _digest(id_or_key))
    when = func.coalesce(api_keys.c.revoked_at, Clock())
    if not connection.execute(update(api_keys).where(chosen).values(revoked_at=when)).rowcount:
        raise NotFoundError("There is no such key. `outlive keys list` shows their ids.")


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
