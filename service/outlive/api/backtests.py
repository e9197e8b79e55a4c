"""Routes that submit and show backtests."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from outlive.api import examples
from outlive.api.formats import ALSO_CSV, Rows, WantsCsv, answer
from outlive.api.job_views import Job, JobId, read, remove, shown
from outlive.api.jobs import JobsQuery, job_page
from outlive.api.paging import Page
from outlive.api.service import ServiceDep, Tenant
from outlive.api.submission import Submit, submitted
from outlive.errors import InvalidInputError
from outlive.forecasting.backtests.results import BacktestResult, Breakdown, ScoreRow
from outlive.forecasting.backtests.scores import IntervalScores, Scores
from outlive.jobs import backtests
from outlive.jobs.backtests import KIND, BacktestSpec
from outlive.records import Options, Record, listing
from outlive.store.jobs import Draft

router = APIRouter(prefix="/v1/backtests", tags=["backtests"])


class BacktestJob(Job):
    spec: BacktestSpec  # type: ignore[assignment]
    result: BacktestResult | None  # type: ignore[assignment]


class ScoresQuery(Options):
    by: Breakdown = "horizon"
    """Only rates have scores by age."""
    population: str | None = None
    """Only this one. By default all are pooled."""


class ScoreTable(Record):
    by: Breakdown
    rows: list[ScoreRow]


@router.post("", status_code=202, responses=submitted(BacktestJob))
async def create_backtest(
    request: Annotated[BacktestSpec, Body(openapi_examples=examples.BACKTEST_BODIES)],
    submit: Submit,
) -> BacktestJob:
    """Forecast from past origins with each candidate, score the errors and intervals, and rank."""

    def draft() -> Draft:
        with submit.service.engine.connect() as connection:
            return backtests.draft(request, connection, submit.tenant, submit.service.settings)

    return BacktestJob(**await submit.of(draft, KIND.encode(), request.model_dump_json().encode()))


@router.get("")
def list_backtests(
    tenant: Tenant, service: ServiceDep, query: Annotated[JobsQuery, Query()]
) -> Page[Job]:
    """Backtest jobs, newest first."""
    return job_page(service, tenant, query, KIND)


@router.get("/{id}")
def get_backtest(tenant: Tenant, service: ServiceDep, id: JobId) -> BacktestJob:
    """A backtest's status, resolved spec and ranking, with each candidate's pooled scores."""
    return BacktestJob(**shown(read(service, tenant, id, KIND)))


@router.get("/{id}/scores", response_model=ScoreTable, responses=ALSO_CSV)
def get_backtest_scores(
    tenant: Tenant,
    service: ServiceDep,
    id: JobId,
    query: Annotated[ScoresQuery, Query()],
    as_csv: WantsCsv,
) -> Response:
    """Every candidate's scores by horizon, age, population or origin."""
    job = read(service, tenant, id, KIND)
    job.require_success()
    if query.population not in (None, *job.spec["populations"]):
        raise InvalidInputError(
            f"The backtest has no such population. Choose from: {listing(job.spec['populations'])}."
        )
    with service.engine.connect() as connection:
        table = backtests.load(connection, job).scores(query.by, query.population)

    def rows() -> Rows:
        plain = [name for name in Scores.model_fields if name != "intervals"]
        banded = [name for name in IntervalScores.model_fields if name != "level"]
        by_level = [f"{name}_{level * 100:g}" for level in job.spec["levels"] for name in banded]
        yield ["candidate", "quantity", query.by, *plain, *by_level]
        for row in table:
            yield [
                row.candidate,
                row.quantity,
                row.group,
                *(getattr(row, name) for name in plain),
                *(getattr(each, name) for each in row.intervals for name in banded),
            ]

    return answer(ScoreTable(by=query.by, rows=table), as_csv, rows)


@router.delete("/{id}", status_code=204)
def delete_backtest(tenant: Tenant, service: ServiceDep, id: JobId) -> None:
    """Delete one that has ended, with its trials."""
    remove(service, tenant, id, KIND)
