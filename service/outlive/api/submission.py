"""How a job is submitted: once for each idempotency key, within the limits, perhaps with a wait."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Header, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy.exc import IntegrityError, OperationalError

from outlive.api.job_views import Job, shown, watch
from outlive.api.service import Service, ServiceDep, Tenant
from outlive.errors import ConflictError, NotFoundError
from outlive.jobs import drafts
from outlive.jobs.inputs import Inputs
from outlive.store import jobs, leases, usage
from outlive.store.jobs import Draft, Retry, StoredJob

LONGEST_WAIT = 600  # seconds
_WOKEN_AT_ONCE = 16  # children; each one that ends wakes another, and the sweeper wakes the rest

log = logging.getLogger(__name__)


def submitted(model: type[Job]) -> dict[int | str, dict[str, Any]]:
    return {
        201: {"description": "The job ended within the wait: see its `status`.", "model": model},
        202: {"description": "The job is accepted. `Location` says where to follow it."},
    }


@dataclass(frozen=True)
class Submission:
    service: Service
    tenant: str
    response: Response
    wait: float
    key: str | None

    async def of_fit(self, kind: str, request: Inputs) -> dict[str, Any]:
        def draft() -> Draft:
            with self.service.engine.connect() as connection:
                return drafts.of_fit(kind, request, connection, self.tenant, self.service.settings)

        return await self.of(draft, kind.encode(), request.model_dump_json().encode())

    async def of(self, draft: Callable[[], Draft], *request: bytes) -> dict[str, Any]:
        """The job's fields. `request` is what must be the same when a key is sent again."""
        job = await run_in_threadpool(self._accept, draft, request)
        if self.wait:
            # The job is accepted whatever happens now, and the caller must learn its id.
            with suppress(OperationalError, NotFoundError):
                async for latest in watch(self.service, job, self.wait):
                    job = latest
        fields = shown(job)
        self.response.status_code = 201 if job.ended else 202
        self.response.headers["Location"] = fields["links"]["self"]
        return fields

    def _accept(self, draft: Callable[[], Draft], request: tuple[bytes, ...]) -> StoredJob:
        engine, settings, retry = self.service.engine, self.service.settings, None
        if self.key:
            parts = b"".join(hashlib.sha256(part).digest() for part in request)
            retry = Retry(self.key, hashlib.sha256(parts).hexdigest())
        with engine.connect() as connection:
            if retry and (job := jobs.retried(connection, self.tenant, retry)):
                return job
            usage.require_room_for_job(connection, self.tenant, settings)
        prepared = draft()
        try:
            with engine.begin() as connection:
                job = jobs.add(connection, self.tenant, prepared, settings.resend_seconds, retry)
                first = leases.queued_children(connection, job.id, _WOKEN_AT_ONCE) or [job.id]
        except IntegrityError:
            with engine.connect() as connection:
                if retry and (job := jobs.retried(connection, self.tenant, retry)):
                    return job
            raise ConflictError(
                "Something that this job needs has just been deleted. Check the request."
            ) from None
        log.info("Job accepted", extra={"fields": {"job_id": job.id}})
        all(map(self.service.broker.wake, first))
        return job


async def _submission(
    tenant: Tenant,
    service: ServiceDep,
    response: Response,
    prefer: Annotated[
        str | None,
        Header(
            description=f"`wait=N` waits up to N seconds (at most {LONGEST_WAIT}) for the job.",
            examples=["wait=60"],
        ),
    ] = None,
    idempotency_key: Annotated[
        str | None,
        Header(
            pattern="^[ -~]{1,255}$",
            description="Any unique text. A request sent again with it starts nothing new.",
        ),
    ] = None,
) -> Submission:
    found = re.search(r'\bwait\s*=\s*"?([0-9]+(\.[0-9]+)?)', prefer or "", re.IGNORECASE)
    wait = min(float(found[1]), LONGEST_WAIT) if found else 0
    return Submission(service, tenant, response, wait, idempotency_key)


Submit = Annotated[Submission, Depends(_submission)]
