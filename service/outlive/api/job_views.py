"""The one shape in which every job is shown, and how one is submitted."""

import asyncio
import time
from collections.abc import AsyncIterator
from datetime import datetime
from typing import Annotated, Any

from fastapi import Path
from fastapi.concurrency import run_in_threadpool

from outlive.api.service import Service
from outlive.errors import InvalidInputError
from outlive.problems import Problem
from outlive.records import Note, Record
from outlive.store import deletion, jobs
from outlive.store.jobs import LATEST, Status, StoredJob

JobId = Annotated[
    str,
    Path(
        description="The job's id, or `latest`: the newest of this kind that has succeeded, or "
        "under /v1/jobs the newest of any kind and status.",
        examples=[LATEST],
    ),
]

# Each kind of job's collection, and the views below one that has succeeded.
_ROUTES = {
    "forecast": (
        "/v1/forecasts",
        (
            "fit",
            "dynamics",
            "factors",
            "rates",
            "life-expectancy",
            "life-table",
            "projected-table",
            "scenarios",
            "report",
            "charts",
        ),
    ),
    "valuation": ("/v1/valuations", ("policies", "hedge", "report", "charts")),
    "analysis": ("/v1/analyses", ("report", "charts")),
    "backtest": ("/v1/backtests", ("scores", "report", "charts")),
    "trial": ("/v1/jobs", ()),
}


class JobProgress(Record):
    fraction: float
    stage: str


class Job(Record):
    id: str
    kind: str
    status: Status
    progress: JobProgress
    spec: dict[str, Any]
    """The request with every default filled in. Sent again, it gives the same numbers."""
    warnings: list[Note]
    error: Problem | None
    engine_version: str
    result: dict[str, Any] | None
    links: dict[str, str]
    parent: str | None
    """The backtest of which this is one trial."""
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


def shown(job: StoredJob) -> dict[str, Any]:
    """The fields of `Job`, or of a subclass that knows its spec and result."""
    collection, views = _ROUTES[job.kind]
    links = {"self": f"{collection}/{job.id}", "events": f"/v1/jobs/{job.id}/events"}
    if job.kind == "backtest":
        links["trials"] = f"/v1/jobs?parent={job.id}"
    if not job.ended:
        links["cancel"] = f"/v1/jobs/{job.id}/cancel"
    if job.status == "succeeded":
        links |= {view.replace("-", "_"): f"{links['self']}/{view}" for view in views}
    progress = JobProgress(fraction=job.fraction, stage=job.stage)
    return {**vars(job), "progress": progress, "links": links, "attempts": job.attempt}


def read(service: Service, tenant: str, job_id: str, kind: str | None = None) -> StoredJob:
    with service.engine.connect() as connection:
        return jobs.named(connection, tenant, job_id, kind)


def exact(job_id: str) -> str:
    """For what cannot be undone, as `latest` may have moved since the caller looked."""
    if job_id == LATEST:
        raise InvalidInputError(
            "This cannot be undone, so `latest` is not taken. Give the job's own id.", "id"
        )
    return job_id


def remove(service: Service, tenant: str, job_id: str, kind: str) -> None:
    with service.engine.begin() as connection:
        deletion.job(connection, jobs.get(connection, tenant, exact(job_id), kind))


async def watch(service: Service, job: StoredJob, seconds: float) -> AsyncIterator[StoredJob]:
    """The job as it is and after each change, until it ends or the time is up."""
    started = time.monotonic()
    yield job
    while not job.ended and (waited := time.monotonic() - started) < seconds:
        await asyncio.sleep(min(0.02 + waited / 20, 0.5, seconds - waited))
        before, job = job, await run_in_threadpool(read, service, job.tenant, job.id)
        if job != before:
            yield job
