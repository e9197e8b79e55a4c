"""What every request can reach, and whose request it is."""

from dataclasses import dataclass
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import Engine

from outlive.api.rate_limit import RateLimit
from outlive.jobs.broker import Broker
from outlive.settings import Settings
from outlive.store import keys
from outlive.store.cache import ProjectionCache

LOCAL_TENANT = "local"  # owns whatever is stored without a key
STORES_NOTHING = {"x-read-only": True}  # marks the POST routes that a read-only key may use


@dataclass(frozen=True)
class Service:
    settings: Settings
    engine: Engine
    broker: Broker
    projections: ProjectionCache
    rate_limit: RateLimit
    keyless: bool


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDep = Annotated[Service, Depends(_service)]

_bearer = HTTPBearer(auto_error=False, description="A key from `outlive keys create TENANT`.")


Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]


def tenant_of(request: Request, service: ServiceDep, credentials: Credentials) -> str:
    if credentials is None and service.keyless:
        _require_local(request)
        tenant = LOCAL_TENANT
    else:
        key = _key(service, credentials)
        reads = (
            request.method == "GET"
            or STORES_NOTHING.items() <= (request.scope["route"].openapi_extra or {}).items()
        )
        if key.read_only and not reads:
            raise HTTPException(
                403, "This key is read-only: it may read and quote. Use a read-write one."
            )
        tenant = key.tenant
    request.state.tenant = tenant
    service.rate_limit.take(tenant)
    return tenant


Tenant = Annotated[str, Depends(tenant_of)]


def _key(service: Service, credentials: HTTPAuthorizationCredentials | None) -> keys.Key:
    if credentials:
        with service.engine.connect() as connection:
            if key := keys.find(connection, credentials.credentials):
                return key
    raise HTTPException(
        401,
        f"{'This key is unknown or revoked' if credentials else 'A key is needed'}. Make one with "
        "`outlive keys create TENANT`, and send it as `Authorization: Bearer KEY`.",
        {"WWW-Authenticate": "Bearer"},
    )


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
