"""Routes for load balancers and orchestrators. They need no key."""

from typing import Literal

from fastapi import APIRouter, HTTPException

from outlive import __version__
from outlive.api.service import ServiceDep
from outlive.records import Record
from outlive.store.database import is_migrated

router = APIRouter(prefix="/health", tags=["health"])


class Health(Record):
    status: Literal["ok"] = "ok"
    version: str = __version__


@router.get("/live")
async def check_live() -> Health:
    """200 while the process is up."""
    return Health()


@router.get("/ready")
def check_ready(service: ServiceDep) -> Health:
    """200 when the database is reachable and migrated, and the broker is reachable; else 503."""
    with service.engine.connect() as connection:
        if not is_migrated(connection):
            raise HTTPException(503, "The database is not up to date. Run `outlive migrate`.")
    if not service.broker.is_reachable():
        raise HTTPException(503, "The broker is unreachable. Jobs are accepted, and wait for it.")
    return Health()
