"""Routes that serve reports and their charts."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field, TypeAdapter

from outlive.api import examples, paging
from outlive.api.analyses import AnalysisJob
from outlive.api.backtests import BacktestJob
from outlive.api.job_views import JobId, read, shown
from outlive.api.service import Service, ServiceDep, Tenant
from outlive.api.valuations import ValuationJob
from outlive.jobs import analyses, backtests, valuations
from outlive.jobs.finished import FinishedForecast
from outlive.jobs.forecasts import DYNAMICS, ForecastResult
from outlive.jobs.inputs import Populations
from outlive.records import Options, Record
from outlive.reports.analysis import analysis_page
from outlive.reports.backtest import backtest_page
from outlive.reports.document import POLICY, html
from outlive.reports.drawing import Format
from outlive.reports.forecast import forecast_page
from outlive.reports.outlook import Subject
from outlive.reports.page import Page, Run
from outlive.reports.valuation import TOTAL, ValuedBook, valuation_page
from outlive.store import jobs
from outlive.store.formats import unpack
from outlive.store.jobs import StoredJob
from outlive.timeseries.reports import DynamicsReport

router = APIRouter(prefix="/v1", tags=["reports"])

_HEADERS = {"Content-Security-Policy": POLICY, "X-Content-Type-Options": "nosniff"}
_MEDIA_TYPES: dict[Format, str] = {"svg": "image/svg+xml", "png": "image/png"}
_IMAGES: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {
            each: {"schema": {"type": "string", "format": "binary"}}
            for each in _MEDIA_TYPES.values()
        }
    }
}
_DYNAMICS: TypeAdapter[DynamicsReport] = TypeAdapter(DynamicsReport)


class ForecastReportQuery(Options):
    population: str | None = Field(None, examples=[examples.POPULATION])
    """Only this one. By default the first two are shown in full, and the rest in a table."""


class ChartQuery(Options):
    format: Format = Field("svg", examples=["svg"])


class ForecastChartQuery(ChartQuery, ForecastReportQuery):
    pass


class ChartEntry(Record):
    name: str
    title: str
    caption: str
    links: dict[str, str]
    """To it as `svg` and as `png`."""


def _run(job: StoredJob, data: Sequence[str]) -> Run:
    return Run(job.id, job.spec, job.warnings, data, job.engine_version, job.finished_at)


def _data(spec: Populations) -> list[str]:
    return [str(spec.source(each)) for each in spec.populations]


def _succeeded(service: Service, tenant: str, id: str, kind: str) -> StoredJob:
    (job := read(service, tenant, id, kind)).require_success()
    return job


def _forecast(service: Service, tenant: str, id: str, population: str | None) -> Page:
    forecast = FinishedForecast.find(service.engine, service.projections, tenant, id)
    spec, result = forecast.spec, ForecastResult.model_validate(forecast.job.result)

    def load(name: str) -> Subject:
        if name in result.totals:
            return Subject(name, forecast.outlook(name), spec.levels)
        with service.engine.connect() as connection:
            source = Populations(populations=(str(spec.source(name)),))
            (data,) = source.load(connection, tenant)[1].values()
        return Subject(name, forecast.outlook(name), spec.levels, forecast.fit(name), data)

    names = [forecast.select(population)] if population else [*result.totals, *spec.populations]
    headlines = {name: result.populations[name].headlines for name in names}
    dynamics = _DYNAMICS.validate_json(forecast.artifact(DYNAMICS))
    return forecast_page(_run(forecast.job, _data(spec)), spec, headlines, dynamics, load)


def _backtest(service: Service, tenant: str, id: str) -> Page:
    job = _succeeded(service, tenant, id, backtests.KIND)
    typed = BacktestJob(**shown(job))
    assert typed.result
    with service.engine.connect() as connection:
        trials = backtests.load(connection, job)
    return backtest_page(_run(job, _data(typed.spec)), trials, typed.result)


def _analysis(service: Service, tenant: str, id: str) -> Page:
    job = _succeeded(service, tenant, id, analyses.KIND)
    typed = AnalysisJob(**shown(job))
    assert typed.result
    return analysis_page(_run(job, _data(typed.spec)), typed.result)


def _valuation(service: Service, tenant: str, id: str) -> Page:
    job = _succeeded(service, tenant, id, valuations.KIND)
    typed = ValuationJob(**shown(job))
    spec, result, data = typed.spec, typed.result, []
    assert result
    with service.engine.connect() as connection:
        totals = unpack(jobs.artifact(connection, job, valuations.TOTALS))[1]["totals"]
    if spec.forecast:
        forecast = FinishedForecast.find(service.engine, service.projections, tenant, spec.forecast)
        data = _data(forecast.spec)
    risks = {
        "Future mortality": result.trend_risk,
        "Luck of the lives": result.chance_risk,
        TOTAL: result.total_risk,
        "One year's news": result.one_year_risk,
    }
    book = ValuedBook(
        policies=result.policies,
        skipped=result.skipped,
        interest=spec.interest,
        value=result.value,
        totals=totals,
        duration=result.duration,
        risks={name: (each.standard_deviation, each.tails) for name, each in risks.items() if each},
        shocks=result.shocks,
        cash_flows=result.cash_flows,
    )
    return valuation_page(_run(job, data), book)


def _serve(
    kind: str,
    collection: str,
    page_of: Callable[..., Page],
    example: str,
    page_query: type[Options] = Options,
    chart_query: type[ChartQuery] = ChartQuery,
) -> None:
    """The same three routes for each kind of job. `page_of` also takes the query's fields."""
    path = f"/{collection}/{{id}}"
    asked: Any = Annotated[page_query, Query()]
    asked_of_chart: Any = Annotated[chart_query, Query()]
    chart_name: Any = Annotated[str, Path(description="One of `/charts`.", examples=[example])]

    @router.get(f"{path}/report", name=f"get_{kind}_report", response_class=HTMLResponse)
    def report(tenant: Tenant, service: ServiceDep, id: JobId, query: asked) -> Response:
        """One self-contained HTML page, to read offline, print or send."""
        return HTMLResponse(html(page_of(service, tenant, id, **vars(query))), headers=_HEADERS)

    @router.get(f"{path}/charts", name=f"list_{kind}_charts")
    def charts(
        tenant: Tenant, service: ServiceDep, id: JobId, query: asked
    ) -> paging.Page[ChartEntry]:
        """All of the report's charts, in its order."""
        page, given = (
            page_of(service, tenant, id, **vars(query)),
            query.model_dump(exclude_none=True),
        )
        base = router.prefix + path.format(id=page.run.id)
        entries = []
        for name, chart in page.charts.items():
            links: dict[str, str] = {
                form: f"{base}/charts/{name}?{urlencode(given | {'format': form})}"
                for form in _MEDIA_TYPES
            }
            entries.append(ChartEntry(**vars(chart), links=links))
        return paging.Page(items=entries, next_cursor=None)

    @router.get(
        f"{path}/charts/{{name}}",
        name=f"get_{kind}_chart",
        response_class=Response,
        responses=_IMAGES,
    )
    def chart(
        tenant: Tenant, service: ServiceDep, id: JobId, name: chart_name, query: asked_of_chart
    ) -> Response:
        """One of the report's charts alone, as SVG or PNG."""
        page = page_of(service, tenant, id, **query.model_dump(exclude={"format"}))
        image = page.chart(name).image(query.format)
        return Response(image, headers=_HEADERS, media_type=_MEDIA_TYPES[query.format])


_serve(
    "forecast", "forecasts", _forecast, "life-expectancy", ForecastReportQuery, ForecastChartQuery
)
_serve("backtest", "backtests", _backtest, "ranking")
_serve("analysis", "analyses", _analysis, "summary")
_serve("valuation", "valuations", _valuation, "cash-flows")
