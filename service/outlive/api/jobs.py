"""Routes for jobs of every kind."""

import math
from collections.abc import AsyncIterable
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from fastapi.sse import EventSourceResponse
from pydantic import Field

from outlive.api.job_views import Job, JobId, exact, read, shown, watch
from outlive.api.paging import Page, PageQuery, page
from outlive.api.service import Service, ServiceDep, Tenant
from outlive.store import jobs
from outlive.store.jobs import ID_PATTERN, Status, StoredJob

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


class JobsQuery(PageQuery):
    status: Status | None = None
    """Only jobs in this state."""
    parent: str | None = Field(None, pattern=f"^{ID_PATTERN}$")
    """The trials of this backtest, which are not listed otherwise."""


def _job(tenant: Tenant, service: ServiceDep, id: JobId) -> StoredJob:
    return read(service, tenant, id)


Found = Annotated[StoredJob, Depends(_job)]


def job_page(service: Service, tenant: str, query: JobsQuery, kind: str | None) -> Page[Job]:
    with service.engine.connect() as connection:
        found = jobs.newest_first(
            connection, tenant, query.cursor, query.limit + 1, kind, query.status, query.parent
        )
    return page([Job(**shown(job)) for job in found], query, lambda job: job.id)


@router.get("")
def list_jobs(
    tenant: Tenant, service: ServiceDep, query: Annotated[JobsQuery, Query()]
) -> Page[Job]:
    """Jobs of every kind, newest first."""
    return job_page(service, tenant, query, None)


@router.get("/{id}")
def get_job(job: Found) -> Job:
    """A job's status, progress and result."""
    return Job(**shown(job))


@router.post("/{id}/cancel")
def cancel_job(tenant: Tenant, service: ServiceDep, id: JobId) -> Job:
    """Stop a queued or running job. One that has succeeded or failed gives 409.

    To try it, submit a job without `Prefer`, and take its id from `GET /v1/jobs/latest`.
    """
    with service.engine.begin() as connection:
        return Job(**shown(jobs.cancel(connection, tenant, exact(id))))


@router.get("/{id}/events", response_class=EventSourceResponse)
async def stream_job_events(service: ServiceDep, job: Found) -> AsyncIterable[Job]:
    """Server-sent events: the job as it is now and after each change, until it ends."""
    async for latest in watch(service, job, math.inf):
        yield Job(**shown(latest))
