"""The route that values an annuity."""

from typing import Annotated, Self

from fastapi import APIRouter, Body
from pydantic import Field, model_validator

from outlive.actuarial.annuity import FORMULA, Annuity
from outlive.api import examples
from outlive.api.finished import FinishedForecast
from outlive.api.service import ServiceDep, Tenant
from outlive.forecasting import pricing
from outlive.forecasting.pricing import FixedTable, Value
from outlive.forecasting.settings import Age, Levels, Year
from outlive.records import Note, Options

router = APIRouter(prefix="/v1/annuities", tags=["prices"])


class Life(Options):
    age: Age
    """The exact age on 1 January of `year`."""
    population: str | None = Field(None, max_length=300)
    """One of the forecast's populations. It may be left out if there is only one."""
    table: FixedTable | None = None
    """In place of a forecast."""


class AnnuityRequest(Annuity):
    forecast: str | None = Field(None, max_length=100)
    """The id of a forecast that has succeeded."""
    life: Life
    year: Year | None = None
    """The valuation date is its 1 January. By default the first forecast year."""
    levels: Levels = (0.95,)

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if (self.forecast is None) == (self.life.table is None):
            raise ValueError("give exactly one of `forecast` and `life.table`")
        if self.life.table and self.life.population:
            raise ValueError("a fixed table has no populations; leave out `life.population`")
        return self


class AnnuityQuote(Value):
    forecast: str | None
    assumptions: AnnuityRequest
    """The request with every default filled in."""
    formula: str = FORMULA
    warnings: list[Note] = Field(default_factory=list)
    """Those of the forecast."""


@router.post("")
def value_annuity(
    tenant: Tenant,
    service: ServiceDep,
    request: Annotated[AnnuityRequest, Body(openapi_examples=examples.ANNUITY_BODIES)],
) -> AnnuityQuote:
    """The value of a life annuity, with its distribution over the forecast's stored paths."""
    life = request.life
    if life.table:
        value = pricing.on_table(request, life.table, life.age, request.levels)
        return AnnuityQuote(**vars(value), forecast=None, assumptions=request)
    forecast = FinishedForecast.find(service, tenant, request.forecast or "")
    population = forecast.select(life.population, "/life/population")
    projection = forecast.outlook(population).of_rates()
    year = request.year or projection.first_year
    value = pricing.on_projection(request, projection, life.age, year, request.levels)
    filled = {"year": year, "life": life.model_copy(update={"population": population})}
    return AnnuityQuote(
        **vars(value),
        forecast=forecast.job.id,
        assumptions=request.model_copy(update=filled),
        warnings=forecast.job.warnings,
    )
