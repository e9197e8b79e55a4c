"""Routes that submit and show analysis jobs."""

from typing import Annotated

from fastapi import APIRouter, Body, Query

from outlive.api import examples
from outlive.api.job_views import Job, JobId, read, remove, shown
from outlive.api.jobs import JobsQuery, job_page
from outlive.api.paging import Page
from outlive.api.service import ServiceDep, Tenant
from outlive.api.submission import Submit, submitted
from outlive.jobs.analyses import KIND, AnalysisResult, AnalysisSpec

router = APIRouter(prefix="/v1/analyses", tags=["analyses"])


class AnalysisJob(Job):
    spec: AnalysisSpec  # type: ignore[assignment]
    result: AnalysisResult | None  # type: ignore[assignment]


@router.post("", status_code=202, responses=submitted(AnalysisJob))
async def create_analysis(
    request: Annotated[AnalysisSpec, Body(openapi_examples=examples.ANALYSIS_BODIES)],
    submit: Submit,
) -> AnalysisJob:
    """Test a model's factors, rates at chosen ages, standardised rates or uploaded series."""
    return AnalysisJob(**await submit.of_fit(KIND, request))


@router.get("")
def list_analyses(
    tenant: Tenant, service: ServiceDep, query: Annotated[JobsQuery, Query()]
) -> Page[Job]:
    """Analysis jobs, newest first."""
    return job_page(service, tenant, query, KIND)


@router.get("/{id}")
def get_analysis(tenant: Tenant, service: ServiceDep, id: JobId) -> AnalysisJob:
    """An analysis's status, resolved spec, warnings and findings."""
    return AnalysisJob(**shown(read(service, tenant, id, KIND)))


@router.delete("/{id}", status_code=204)
def delete_analysis(tenant: Tenant, service: ServiceDep, id: JobId) -> None:
    """Delete one that has ended, with its results. If something depends on it, this is a 409."""
    remove(service, tenant, id, KIND)
