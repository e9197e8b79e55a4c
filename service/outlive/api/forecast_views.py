"""Routes that read a finished forecast."""

from typing import Annotated, Self

from fastapi import APIRouter, Depends, Query, Response
from pydantic import Field, model_validator

from outlive.api import formats
from outlive.api.formats import ALSO_CSV, Rows, WantsCsv, answer, band_columns, column_rows
from outlive.api.job_views import JobId
from outlive.api.queries import (
    CellsQuery,
    LevelsQuery,
    PopulationQuery,
    YearsQuery,
    to_levels,
    to_range,
)
from outlive.api.service import ServiceDep, Tenant
from outlive.forecasting import views
from outlive.forecasting.factors import series_name
from outlive.forecasting.fit_report import FitReport
from outlive.forecasting.projection import with_factors
from outlive.jobs.finished import FinishedForecast
from outlive.jobs.forecasts import DYNAMICS
from outlive.records import Record
from outlive.timeseries.reports import DynamicsReport

router = APIRouter(prefix="/v1/forecasts/{id}", tags=["forecasts"])


def _finished(tenant: Tenant, service: ServiceDep, id: JobId) -> FinishedForecast:
    return FinishedForecast.find(service.engine, service.projections, tenant, id)


Finished = Annotated[FinishedForecast, Depends(_finished)]


class FactorsQuery(LevelsQuery):
    population: str | None = None
    """Only this population's factors."""


class Factors(Record):
    series: dict[str, views.FactorBand]
    """By name: `usa/female:kt`, or the reference itself for a series. The years of a cohort
    effect, `gc`, are years of birth."""


class RatesQuery(LevelsQuery, CellsQuery):
    measure: views.Measure = "m"
    """The central death rate m, or q = 1 - exp(-m)."""


class ExpectancyQuery(LevelsQuery, YearsQuery):
    age: int = 65
    """The exact age on 1 January."""
    basis: views.Basis = "period"
    """One year's rates at every age, or the rates that the life will meet."""


class LifeTableQuery(PopulationQuery):
    year: int | None = Field(None, examples=[2030])
    """A forecast year, for a period table. By default the first."""
    cohort: int | None = None
    """The year on whose 1 January a cohort is aged 0, for its table."""

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if self.year is not None and self.cohort is not None:
            raise ValueError("give `year` or `cohort`, not both")
        return self


@router.get("/fit", response_model=FitReport, responses=ALSO_CSV)
def get_fit(
    forecast: Finished, query: Annotated[PopulationQuery, Query()], as_csv: WantsCsv
) -> Response:
    """One population's fitted parameters, and how well they fit."""
    fit = forecast.fit(query.population)

    def rows() -> Rows:
        axes = {"age": fit.ages, "year": fit.years, "cohort": fit.cohorts}
        yield ["parameter", *axes, "value"]
        for name, values in fit.parameters.items():
            own = "age" if name in fit.by_age else "cohort" if name in fit.by_cohort else "year"
            for label, value in zip(axes[own], values, strict=True):
                yield [name, *(label if axis == own else None for axis in axes), value]

    return answer(fit, as_csv, rows)


@router.get("/dynamics", response_model=DynamicsReport)
def get_dynamics(forecast: Finished) -> Response:
    """The fitted system, the tests behind it, and each choice with its reason."""
    return Response(forecast.artifact(DYNAMICS), media_type="application/json")


@router.get("/factors", response_model=Factors, responses=ALSO_CSV)
def get_factors(
    forecast: Finished, query: Annotated[FactorsQuery, Query()], as_csv: WantsCsv
) -> Response:
    """The models' yearly parameters on their natural scale, with their history."""
    spec = forecast.spec
    levels = to_levels(query.levels) or spec.levels
    series = {
        series_name(population, name): band
        for population in (
            [forecast.select(query.population)] if query.population else spec.populations
        )
        for view in (views.factors, views.cohort_effects)
        for name, band in view(with_factors(forecast.outlook(population)), levels).items()
    }

    def rows() -> Rows:
        yield ["series", "year", *band_columns(next(iter(series.values())))]
        for name, band in series.items():
            yield from (
                [name, *row] for row in zip(band.years, *band_columns(band).values(), strict=True)
            )

    return answer(Factors(series=series), as_csv, rows)


@router.get("/rates", response_model=views.Rates, responses=ALSO_CSV)
def get_rates(
    forecast: Finished, query: Annotated[RatesQuery, Query()], as_csv: WantsCsv
) -> Response:
    """Death rates by single age and forecast year, with intervals."""
    rates = views.rates(
        forecast.outlook(query.population).of_rates(),
        to_levels(query.levels) or forecast.spec.levels,
        query.measure,
        to_range(query.ages),
        to_range(query.years),
    )
    return answer(
        rates, as_csv, lambda: formats.matrix_rows(rates.ages, rates.years, band_columns(rates))
    )


@router.get("/life-expectancy", response_model=views.LifeExpectancy, responses=ALSO_CSV)
def get_life_expectancy(
    forecast: Finished, query: Annotated[ExpectancyQuery, Query()], as_csv: WantsCsv
) -> Response:
    """Complete life expectancy at one age in each forecast year, with intervals."""
    band = views.expectancy(
        forecast.outlook(query.population).of_rates(),
        to_levels(query.levels) or forecast.spec.levels,
        query.age,
        query.basis,
        to_range(query.years),
    )
    return answer(band, as_csv, lambda: column_rows({"year": band.years, **band_columns(band)}))


@router.get("/life-table", response_model=views.LifeTableView, responses=ALSO_CSV)
def get_life_table(
    forecast: Finished, query: Annotated[LifeTableQuery, Query()], as_csv: WantsCsv
) -> Response:
    """A period or cohort life table on the central path, by single age to 120."""
    projection = forecast.outlook(query.population).of_rates()
    if query.cohort is not None:
        table = views.cohort_table(projection, query.cohort)
    else:
        table = views.period_table(
            projection, projection.first_year if query.year is None else query.year
        )
    columns = table.model_dump(exclude={"ages", "years", "formula"})
    return answer(
        table, as_csv, lambda: column_rows({"age": table.ages, "year": table.years, **columns})
    )
