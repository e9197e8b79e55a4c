"""Sends the webhooks that are due, signed as Standard Webhooks. Any number may run at once."""

import asyncio
import base64
import hmac
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime

import httpx
from sqlalchemy import Engine

from outlive.errors import OutliveError
from outlive.jobs.destinations import Networks, require_allowed
from outlive.store import webhooks
from outlive.store.webhooks import Attempt, Parcel

RETRY_SECONDS = (5, 60, 300, 1800, 7200, 18_000, 36_000, 36_000)
_SECONDS, _AT_ONCE = 10, 50

Resolver = Callable[[str], Awaitable[list[str]]]


async def _addresses(host: str) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return [str(address[0]) for *_, address in found]


def deliver(engine: Engine, allowed: Networks, resolve: Resolver = _addresses) -> None:
    with engine.begin() as connection:
        webhooks.prune(connection)
        parcels = webhooks.take_due(connection, _AT_ONCE, 6 * _SECONDS)
    if not parcels:
        return

    async def send_all() -> list[Attempt]:
        # Connections are not shared, as one address may serve hosts with different certificates.
        limits = httpx.Limits(max_keepalive_connections=0)
        timeout = httpx.Timeout(None, connect=_SECONDS / 3)
        async with httpx.AsyncClient(
            trust_env=False, follow_redirects=False, limits=limits, timeout=timeout
        ) as client:
            return await asyncio.gather(
                *(_attempt(client, each, allowed, resolve) for each in parcels)
            )

    for (delivery, *_), attempt in zip(parcels, asyncio.run(send_all()), strict=True):
        with engine.begin() as connection:
            retry = next(iter(RETRY_SECONDS[len(delivery.attempts) :]), None)
            webhooks.record(connection, delivery, attempt, retry)


async def _attempt(
    client: httpx.AsyncClient, parcel: Parcel, allowed: Networks, resolve: Resolver
) -> Attempt:
    at, code = datetime.now(UTC), None
    try:
        async with asyncio.timeout(_SECONDS):
            code = await _post(client, parcel, allowed, resolve)
        error = (
            None
            if code // 100 == 2
            else f"The answer was {code}, not 2xx. Redirects are not followed."
        )
    except OutliveError as refusal:
        error = refusal.detail
    except (OSError, ValueError, httpx.HTTPError, httpx.InvalidURL) as fault:  # with TimeoutError
        error = f"There was no answer ({type(fault).__name__})."
    return Attempt(at=at, status_code=code, error=error)


async def _post(
    client: httpx.AsyncClient, parcel: Parcel, allowed: Networks, resolve: Resolver
) -> int:
    """The name is looked up once, and the request goes to the very address that was judged."""
    url = httpx.URL(parcel.url)
    host = url.raw_host.decode()
    addresses = await resolve(host)
    for address in addresses:
        require_allowed(address, allowed)
    request = client.build_request(
        "POST",
        url,
        content=parcel.delivery.body,
        headers=_headers(parcel),
        extensions={"sni_hostname": host},
    )
    request.headers.pop("cookie", None)  # the client's jar is shared between tenants
    for address in addresses:
        request.url = url.copy_with(host=address)
        with suppress(httpx.ConnectError, httpx.ConnectTimeout):
            response = await client.send(request, stream=True)  # its body is never read
            await response.aclose()
            return response.status_code
    raise ConnectionError


def _headers(parcel: Parcel) -> dict[str, str]:
    message_id, timestamp = parcel.delivery.id, str(int(time.time()))
    key = base64.b64decode(parcel.secret.removeprefix("whsec_"))
    signature = hmac.digest(
        key, f"{message_id}.{timestamp}.{parcel.delivery.body}".encode(), "sha256"
    )
    return {
        "content-type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
