"""Routes for schedules and their runs."""

import asyncio
import time
from contextlib import suppress
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Body, Path, Query, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from outlive.api import examples
from outlive.api.paging import NumberedQuery, Page, PageQuery, page
from outlive.api.queries import Name
from outlive.api.service import ServiceDep, Tenant
from outlive.api.submission import Submit
from outlive.errors import LimitError, NotFoundError, OutliveError, about
from outlive.forecasting.cause_totals import families
from outlive.jobs import drafts, scheduler
from outlive.jobs.forecasts import KIND
from outlive.jobs.schedule_spec import ScheduleSpec
from outlive.jobs.scheduler import Scheduler
from outlive.records import Options, Record
from outlive.settings import Settings
from outlive.store import base_tables, schedules
from outlive.store.database import now
from outlive.store.schedules import Run, StoredSchedule

router = APIRouter(prefix="/v1/schedules", tags=["schedules"])
_MOST = 200
Number = Annotated[int, Path(ge=1, lt=10**9, examples=[1])]


class Schedule(Record):
    name: str
    spec: ScheduleSpec
    next_at: datetime | None
    """Null while it is paused."""
    published: int | None
    """The run that `schedule:NAME` means."""
    rolled_back: bool
    """Whether new forecasts are held, because an earlier run was put back into use."""
    succeeded_at: datetime | None
    """When a run last succeeded, whether it was published or held."""
    created_at: datetime


class Pause(Options):
    paused: bool


class Pin(Options):
    pinned: bool
    """A pinned run is never pruned."""


def _check(connection: Connection, tenant: str, spec: ScheduleSpec, settings: Settings) -> None:
    try:
        drafts.of_fit(KIND, spec.forecast, connection, tenant, settings)
    except OutliveError as error:
        raise type(error)(error.detail, f"/forecast{error.pointer or ''}") from None
    totals = families(spec.forecast.load(connection, tenant)[1])
    for position, request in enumerate(spec.annuities):
        with about(f"/annuities/{position}", f"/annuities/{position}"):
            for life in request.lives:
                spec.forecast.select(life.population, totals)
                if isinstance(life.table, str):
                    base_tables.get(connection, tenant, life.table)


def _shown(stored: StoredSchedule) -> Schedule:
    return Schedule(**vars(stored))


@router.put("/{name}", responses={201: {"description": "It is new.", "model": Schedule}})
def put_schedule(
    tenant: Tenant,
    service: ServiceDep,
    name: Name,
    spec: Annotated[ScheduleSpec, Body(openapi_examples=examples.SCHEDULE_BODIES)],
    response: Response,
) -> Schedule:
    """Make a schedule, or change one and keep its runs. Its forecast is checked on today's data."""
    with service.engine.connect() as connection:
        _check(connection, tenant, spec, service.settings)
    with service.engine.begin() as connection:
        next_at = spec.next_after(now(connection))
        try:
            old = schedules.change(connection, tenant, name)
            timing = ScheduleSpec.model_validate(old.spec)
            if (timing.cron, timing.timezone, timing.paused) == (
                spec.cron,
                spec.timezone,
                spec.paused,
            ):
                next_at = old.next_at  # a run that is due is not lost to an edit
        except NotFoundError:
            if len(schedules.by_name(connection, tenant, limit=_MOST)) == _MOST:
                raise LimitError(f"You may have {_MOST} schedules. Delete one.", 3600) from None
            response.status_code = 201
        return _shown(
            schedules.put(connection, tenant, name, spec.model_dump(mode="json"), next_at)
        )


@router.patch("/{name}")
def pause_schedule(
    tenant: Tenant,
    service: ServiceDep,
    name: Name,
    request: Annotated[Pause, Body(openapi_examples={"pause": {"value": {"paused": True}}})],
) -> Schedule:
    """Pause a schedule, or resume it. The runs that a pause missed are not made up."""
    with service.engine.begin() as connection:
        stored = schedules.change(connection, tenant, name)
        spec = ScheduleSpec.model_validate(stored.spec | {"paused": request.paused})
        if request.paused != stored.spec["paused"]:
            stored = schedules.put(
                connection,
                tenant,
                name,
                spec.model_dump(mode="json"),
                spec.next_after(now(connection)),
            )
        return _shown(stored)


@router.get("")
def list_schedules(
    tenant: Tenant, service: ServiceDep, query: Annotated[PageQuery, Query()]
) -> Page[Schedule]:
    """Schedules, by name."""
    with service.engine.connect() as connection:
        found = schedules.by_name(connection, tenant, query.cursor, query.limit + 1)
    return page(list(map(_shown, found)), query, lambda each: each.name)


@router.get("/{name}")
def get_schedule(tenant: Tenant, service: ServiceDep, name: Name) -> Schedule:
    """A schedule, when it next fires, and which run is published."""
    with service.engine.connect() as connection:
        return _shown(schedules.get(connection, tenant, name))


@router.delete("/{name}", status_code=204)
def delete_schedule(tenant: Tenant, service: ServiceDep, name: Name) -> None:
    """Delete a schedule and its runs. Their forecasts stay, as ordinary jobs."""
    with service.engine.begin() as connection:
        schedules.remove(connection, tenant, name)


@router.post(
    "/{name}/runs",
    status_code=202,
    responses={201: {"description": "The run is settled: see its `status`.", "model": Run}},
)
async def create_run(name: Name, submit: Submit) -> Run:
    """Run a schedule now, even if it is paused."""
    service, tenant = submit.service, submit.tenant
    runner = Scheduler(service.engine, service.broker, service.settings)

    def start() -> Run:
        with service.engine.connect() as connection:
            schedule = schedules.get(connection, tenant, name)
        return runner.run_now(schedule, submit.key)

    run, started = await run_in_threadpool(start), time.monotonic()
    with suppress(OperationalError):  # the caller must learn the run's number
        while run.status == "pending" and (waited := time.monotonic() - started) < submit.wait:
            await asyncio.sleep(min(0.05 + waited / 20, 0.5))
            run = await run_in_threadpool(runner.settle, tenant, name, run.number)
    submit.response.status_code = 202 if run.status == "pending" else 201
    submit.response.headers["Location"] = f"{router.prefix}/{name}/runs/{run.number}"
    return run


@router.get("/{name}/runs")
def list_runs(
    tenant: Tenant, service: ServiceDep, name: Name, query: Annotated[NumberedQuery, Query()]
) -> Page[Run]:
    """Runs, newest first."""
    with service.engine.connect() as connection:
        found = schedules.find_runs(
            connection, schedules.get(connection, tenant, name), query.number, query.limit + 1
        )
    return page(found, query, lambda run: run.number)


@router.get("/{name}/runs/{number}")
def get_run(tenant: Tenant, service: ServiceDep, name: Name, number: Number) -> Run:
    """A run, and how it compares with the one that was published before it."""
    with service.engine.connect() as connection:
        return schedules.get_run(connection, schedules.get(connection, tenant, name), number)


@router.patch("/{name}/runs/{number}")
def pin_run(
    tenant: Tenant,
    service: ServiceDep,
    name: Name,
    number: Number,
    request: Annotated[Pin, Body(openapi_examples={"pin": {"value": {"pinned": True}}})],
) -> Run:
    """Pin a run, or unpin it."""
    with service.engine.begin() as connection:
        return schedules.change_run(
            connection, schedules.change(connection, tenant, name), number, pinned=request.pinned
        )


@router.post("/{name}/runs/{number}/publish")
def publish_run(tenant: Tenant, service: ServiceDep, name: Name, number: Number) -> Run:
    """Put a held run, or an earlier one, into use."""
    with service.engine.begin() as connection:
        return scheduler.publish(connection, tenant, name, number)
