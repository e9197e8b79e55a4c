"""What every request can reach, and whose request it is."""

from dataclasses import dataclass
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import Engine

from outlive.jobs.broker import Broker
from outlive.settings import Settings
from outlive.store import keys
from outlive.store.cache import ProjectionCache

LOCAL_TENANT = "local"  # owns whatever is stored without a key


@dataclass(frozen=True)
class Service:
    settings: Settings
    engine: Engine
    broker: Broker
    projections: ProjectionCache
    keyless: bool


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDep = Annotated[Service, Depends(_service)]

_bearer = HTTPBearer(auto_error=False, description="A key from `outlive keys create TENANT`.")


def _tenant(
    request: Request,
    service: ServiceDep,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> str:
    if credentials:
        with service.engine.connect() as connection:
            if tenant := keys.tenant_of(connection, credentials.credentials):
                return tenant
    elif service.keyless:
        _require_local(request)
        return LOCAL_TENANT
    raise HTTPException(
        401,
        f"{'This key is not known' if credentials else 'A key is needed'}. Make one with "
        "`outlive keys create TENANT`, and send it as `Authorization: Bearer KEY`.",
        {"WWW-Authenticate": "Bearer"},
    )


Tenant = Annotated[str, Depends(_tenant)]


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def _require_local(request: Request) -> None:
    """Any web page can make a browser call loopback; these headers give such a call away."""
    host = request.headers.get("host", "")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local or request.headers.get("origin", f"http://{host}") != f"http://{host}":
        raise HTTPException(
            403,
            "Without a key, only requests to localhost from no other site are served. Use "
            "http://localhost, or send a key from `outlive keys create TENANT`.",
        )
