"""Bearer keys. Only a hash is stored; a key is random enough to need no salt."""

import hashlib
import re
import secrets

from sqlalchemy import Connection, insert, select

from outlive.errors import InvalidInputError
from outlive.store.database import Clock
from outlive.store.tables import api_keys


def create(connection: Connection, tenant: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}", tenant, re.ASCII):
        raise InvalidInputError(
            f"{tenant!r} cannot name a tenant. Use up to 64 letters, digits, dots, dashes and "
            "underscores."
        )
    key = f"olk_{secrets.token_urlsafe(32)}"
    connection.execute(
        insert(api_keys).values(digest=_digest(key), tenant=tenant, created_at=Clock())
    )
    return key


def tenant_of(connection: Connection, key: str) -> str | None:
    query = select(api_keys.c.tenant).where(api_keys.c.digest == _digest(key))
    tenant: str | None = connection.scalar(query)
    return tenant


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
