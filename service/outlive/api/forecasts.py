"""Routes that submit and show forecast jobs."""

from typing import Annotated

from fastapi import APIRouter, Body, Query

from outlive.api import examples
from outlive.api.job_views import Job, JobId, read, remove, shown
from outlive.api.jobs import JobsQuery, job_page
from outlive.api.paging import Page
from outlive.api.service import ServiceDep, Tenant
from outlive.api.submission import Submit, submitted
from outlive.jobs.finished import FinishedForecast
from outlive.jobs.forecasts import KIND, ForecastResult, ForecastSpec

router = APIRouter(prefix="/v1/forecasts", tags=["forecasts"])


class ForecastJob(Job):
    spec: ForecastSpec  # type: ignore[assignment]
    """The request with every default filled in. Sent again, it gives the same numbers."""
    result: ForecastResult | None  # type: ignore[assignment]


@router.post("", status_code=202, responses=submitted(ForecastJob))
async def create_forecast(
    request: Annotated[ForecastSpec, Body(openapi_examples=examples.FORECAST_BODIES)],
    submit: Submit,
) -> ForecastJob:
    """Fit a model and its dynamics, and simulate paths. What can be refused is refused at once."""
    return ForecastJob(**await submit.of_fit(KIND, request))


@router.get("")
def list_forecasts(
    tenant: Tenant, service: ServiceDep, query: Annotated[JobsQuery, Query()]
) -> Page[Job]:
    """Forecast jobs, newest first."""
    return job_page(service, tenant, query, KIND)


@router.get("/{id}")
def get_forecast(tenant: Tenant, service: ServiceDep, id: JobId) -> ForecastJob:
    """A forecast's status, resolved spec, warnings and headline figures."""
    if id.startswith("schedule:"):
        return ForecastJob(
            **shown(FinishedForecast.find(service.engine, service.projections, tenant, id).job)
        )
    return ForecastJob(**shown(read(service, tenant, id, KIND)))


@router.delete("/{id}", status_code=204)
def delete_forecast(tenant: Tenant, service: ServiceDep, id: JobId) -> None:
    """Delete one that has ended, with its results. If something depends on it, this is a 409."""
    remove(service, tenant, id, KIND)
