"""Routes that value annuities and assurances: one, a batch, or a table of them."""

import threading
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import Annotated, Any, Self

from fastapi import APIRouter, Body, Response
from pydantic import Field, model_validator

from outlive.actuarial.discounting import Interest, Rate
from outlive.actuarial.terms import FORMULA
from outlive.api import examples
from outlive.api.formats import ALSO_CSV, WantsCsv, answer, band_columns
from outlive.api.service import STORES_NOTHING, Service, ServiceDep, Tenant
from outlive.errors import InvalidInputError, OutliveError
from outlive.forecasting.settings import Year
from outlive.jobs.finished import RunName
from outlive.jobs.pricing_sources import Sources
from outlive.pricing.quotes import Quote, QuoteRequest, quote
from outlive.pricing.values import Value
from outlive.records import Note, Options, Record

router = APIRouter(prefix="/v1/annuities", tags=["prices"])

_MOST_QUOTES = 1000
_MOST_VALUES = 10_000_000  # quotes times paths
# Threads that pass the interpreter's lock between them at every small array get half as much done.
_ONE_AT_A_TIME = threading.Lock()


class AnnuityRequest(QuoteRequest):
    forecast: str | None = Field(None, max_length=100)
    """A forecast's id, `latest` or `schedule:NAME`. Without one, each life needs a table."""


class AnnuityQuote(Quote):
    forecast: str | None
    run: RunName | None
    assumptions: AnnuityRequest
    """The request with every default filled in."""
    formula: str = FORMULA
    warnings: list[Note]
    """Those of the forecast."""


class BatchRequest(Options):
    quotes: list[AnnuityRequest] = Field(min_length=1, max_length=_MOST_QUOTES)


class Batch(Record):
    quotes: list[AnnuityQuote]


class AnnuityTableRequest(Options):
    quote: AnnuityRequest
    """What every cell shares."""
    ages: list[Annotated[float, Field(ge=0, le=130)]] = Field([], max_length=_MOST_QUOTES)
    """In place of the first life's, which may then be left out."""
    cohorts: list[Year] = Field([], max_length=_MOST_QUOTES)
    """Or years on whose 1 January a life is aged 0. Each is valued when it reaches `life.age`."""
    rates: list[Rate] = Field([], max_length=_MOST_QUOTES)
    """In place of `interest`."""

    @model_validator(mode="before")
    @classmethod
    def _ages_stand_for_the_lifes(cls, given: Any) -> Any:
        match given:
            case {"ages": [_, *_], "quote": {**quote}}:
                life = quote.get("life", {})
                if isinstance(life, dict) and life.get("age") is life.get("date_of_birth") is None:
                    return given | {"quote": quote | {"life": life | {"age": 0}}}
        return given

    @model_validator(mode="after")
    def _makes_a_table(self) -> Self:
        if bool(self.ages) == bool(self.cohorts):
            raise ValueError("give exactly one of `ages` and `cohorts`")
        age = self.quote.life.age
        if self.cohorts and (age is None or age % 1 or self.quote.year):
            raise ValueError("with `cohorts`, give a whole `life.age` and no `year`")
        if len(self.ages or self.cohorts) * len(self.rates) > _MOST_QUOTES:
            raise ValueError(f"a table may have {_MOST_QUOTES:,} cells; split this one")
        return self

    def cells(self) -> Iterator[AnnuityRequest]:
        life = self.quote.life
        rows: list[dict[str, Any]] = [
            {"life": life.model_copy(update={"age": age, "date_of_birth": None})}
            for age in self.ages
        ]
        rows += [{"year": cohort + int(life.age or 0)} for cohort in self.cohorts]
        rates: list[Interest] = [*self.rates]
        for row, interest in product(rows, rates or [self.quote.interest]):
            yield self.quote.model_copy(update={**row, "interest": interest, "cash_flows": False})


class AnnuityCell(Value):
    age: float | None
    year: int | None
    interest: float | None
    """Null on a curve."""

    @classmethod
    def of(cls, quoted: AnnuityQuote) -> Self:
        terms = quoted.assumptions
        rate = terms.interest if isinstance(terms.interest, float) else None
        return cls(**vars(quoted), age=terms.life.age, year=terms.year, interest=rate)


class AnnuityTable(Record):
    cells: list[AnnuityCell]
    """By age or cohort, and within that by rate."""
    forecast: str | None
    run: RunName | None
    assumptions: AnnuityTableRequest
    warnings: list[Note]


class _Desk:
    """Quotes for one request, which share what they read and work out."""

    def __init__(self, service: Service, tenant: str, count: int = 1) -> None:
        self._count = count
        self._sources = lru_cache(4)(
            lambda forecast: Sources(service.engine, service.projections, tenant, forecast)
        )
        self._basis = lru_cache(4)(Sources.basis)

    def quote(self, request: AnnuityRequest) -> AnnuityQuote:
        sources = self._sources(request.forecast)
        if sources.paths * self._count > _MOST_VALUES:
            raise InvalidInputError(
                f"On {sources.paths:,} paths one request may have "
                f"{_MOST_VALUES // sources.paths:,} quotes. Split it, or use POST "
                "/v1/valuations."
            )
        filled = {"forecast": sources.forecast_id, "year": sources.year(request.year)}
        request = request.with_lives(sources.pinned).model_copy(update=filled)
        basis = self._basis(sources, request.year, **request.conventions)
        for life in request.lives:
            basis.place(life)  # reads what it needs, so that nobody waits on the database below
        with _ONE_AT_A_TIME:
            quoted = quote(request, basis)
        return AnnuityQuote(
            **vars(quoted),
            forecast=request.forecast,
            run=sources.run,
            assumptions=request,
            warnings=sources.warnings,
        )


@router.post("", response_model=AnnuityQuote, openapi_extra=STORES_NOTHING)
def value_annuity(
    tenant: Tenant,
    service: ServiceDep,
    request: Annotated[AnnuityRequest, Body(openapi_examples=examples.ANNUITY_BODIES)],
) -> Response:
    """The value of an annuity or an assurance, with its distribution over the forecast's paths."""
    # Written here, or FastAPI would check it again on another thread.
    quoted = _Desk(service, tenant).quote(request)
    return Response(quoted.model_dump_json(), media_type="application/json")


@router.post("/batch", openapi_extra=STORES_NOTHING)
def value_batch(
    tenant: Tenant,
    service: ServiceDep,
    request: Annotated[BatchRequest, Body(openapi_examples=examples.BATCH_BODIES)],
) -> Batch:
    """Up to 1,000 quotes, in the order sent. One that is refused refuses the batch."""
    desk, quotes = _Desk(service, tenant, len(request.quotes)), []
    for position, each in enumerate(request.quotes):
        try:
            quotes.append(desk.quote(each))
        except OutliveError as error:
            where = f"/quotes/{position}"
            raise type(error)(f"{where}: {error.detail}", where + (error.pointer or "")) from None
    return Batch(quotes=quotes)


@router.post(
    "/table", response_model=AnnuityTable, responses=ALSO_CSV, openapi_extra=STORES_NOTHING
)
def value_table(
    tenant: Tenant,
    service: ServiceDep,
    request: Annotated[AnnuityTableRequest, Body(openapi_examples=examples.ANNUITY_TABLE_BODIES)],
    as_csv: WantsCsv,
) -> Response:
    """One quote at several ages, or for several birth cohorts, and at several rates."""
    asked = list(request.cells())
    quotes = list(map(_Desk(service, tenant, len(asked)).quote, asked))
    cells = list(map(AnnuityCell.of, quotes))
    first = quotes[0].assumptions
    pinned = first.model_copy(update={"year": None} if request.cohorts else {})
    table = AnnuityTable(
        cells=cells,
        forecast=first.forecast,
        run=quotes[0].run,
        assumptions=request.model_copy(update={"quote": pinned}),
        warnings=quotes[0].warnings,
    )
    rows = [
        {"age": c.age, "year": c.year, "interest": c.interest, **band_columns(c), "mean": c.mean}
        for c in cells
    ]
    return answer(table, as_csv, lambda: [list(rows[0]), *(list(row.values()) for row in rows)])
