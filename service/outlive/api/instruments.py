"""The route that prices longevity instruments."""

from typing import Annotated

from fastapi import APIRouter, Body
from pydantic import Field

from outlive.api import examples
from outlive.api.service import STORES_NOTHING, ServiceDep, Tenant
from outlive.jobs.finished import RunName
from outlive.jobs.pricing_sources import Sources
from outlive.pricing.prices import Price, PriceRequest, price

router = APIRouter(prefix="/v1/instruments", tags=["prices"])


class InstrumentRequest(PriceRequest):
    forecast: str = Field(max_length=100)
    """A forecast's id, `latest` or `schedule:NAME`."""


class InstrumentPrice(Price):
    forecast: str
    run: RunName | None
    assumptions: InstrumentRequest
    """The request with every default filled in."""


@router.post("", openapi_extra=STORES_NOTHING)
def price_instrument(
    tenant: Tenant,
    service: ServiceDep,
    request: Annotated[InstrumentRequest, Body(openapi_examples=examples.INSTRUMENT_BODIES)],
) -> InstrumentPrice:
    """A bond, forward, swap or option, with its distribution over the forecast's paths."""
    sources = Sources(service.engine, service.projections, tenant, request.forecast)
    market = sources.market(request)
    found = price(request, market)
    return InstrumentPrice(
        **vars(found) | {"warnings": [*found.warnings, *sources.warnings]},
        forecast=sources.forecast_id,
        run=sources.run,
        assumptions=request.model_copy(
            update={"forecast": sources.forecast_id, "year": market.year}
        ),
    )
