"""Each request's id, its line in the log, and the metrics that Prometheus reads."""

import logging
import re
import secrets
import time
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Gauge, Histogram, generate_latest
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from outlive import logs
from outlive.api.service import LOCAL_TENANT, Credentials, ServiceDep, tenant_of
from outlive.store import schedules, usage
from outlive.store.database import now
from outlive.store.jobs import UNFINISHED

router = APIRouter(tags=["health"])
log = logging.getLogger(__name__)

_PROCESS = CollectorRegistry()
_REQUESTS = Histogram(
    "outlive_request_seconds",
    "Requests that this process answered.",
    ["route", "status"],
    registry=_PROCESS,
)


class Observed:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = (
            given if re.fullmatch(r"[\w.-]{1,64}", given, re.ASCII) else secrets.token_hex(8)
        )
        scope.setdefault("state", {})["request_id"] = request_id
        started, status = time.perf_counter(), 500

        async def labelled(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)["X-Request-ID"] = request_id
            await send(message)

        with logs.within(request_id=request_id):
            try:
                await self._app(scope, receive, labelled)
            except Exception:
                log.exception("A request met a fault")
                raise
            finally:
                # The route's name, not the URL: users' text and secrets stay out of both.
                route, seconds = (
                    getattr(scope.get("route"), "name", "none"),
                    time.perf_counter() - started,
                )
                _REQUESTS.labels(route, status).observe(seconds)
                fields = {
                    "route": route,
                    "status": status,
                    "seconds": round(seconds, 4),
                    "tenant": scope["state"].get("tenant"),
                }
                log.info("Request", extra={"fields": fields})


def _audience(request: Request, service: ServiceDep, credentials: Credentials) -> str | None:
    """A tenant, or None for the operator."""
    token = service.settings.metrics_token
    if (
        token
        and credentials
        and secrets.compare_digest(
            credentials.credentials.encode(), token.get_secret_value().encode()
        )
    ):
        return None
    return tenant_of(request, service, credentials)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(tenant: Annotated[str | None, Depends(_audience)], service: ServiceDep) -> bytes:
    """For Prometheus. A key shows its tenant's jobs and schedules; the operator's token shows
    all."""
    registry = CollectorRegistry()
    jobs = Gauge("outlive_jobs", "Jobs that have not ended.", ["status"], registry=registry)
    age = Gauge(
        "outlive_queue_age_seconds", "The wait of the oldest queued job.", registry=registry
    )
    success = Gauge(
        "outlive_schedule_last_success_timestamp_seconds",
        "When a run last succeeded, or 0.",
        ["tenant", "schedule"],
        registry=registry,
    )
    for status in UNFINISHED:
        jobs.labels(status)
    with service.engine.connect() as connection:
        for status, count, oldest in usage.unfinished(connection, tenant):
            jobs.labels(status).set(count)
            if status == "queued":
                age.set((now(connection) - oldest).total_seconds())
        for each in schedules.by_name(connection, tenant):
            success.labels(each.tenant, each.name).set(
                each.succeeded_at.timestamp() if each.succeeded_at else 0
            )
    everything = tenant is None or (service.keyless and tenant == LOCAL_TENANT)
    return generate_latest(registry) + (generate_latest(_PROCESS) if everything else b"")
