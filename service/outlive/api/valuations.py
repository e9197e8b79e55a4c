"""Routes that submit and show valuations of a book, and that hedge one."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field, SkipValidation

from outlive.api import bodies, examples
from outlive.api.formats import ALSO_CSV, WantsCsv, answer
from outlive.api.job_views import Job, JobId, read, remove, shown
from outlive.api.jobs import JobsQuery, job_page
from outlive.api.paging import NumberedQuery, Page, page
from outlive.api.service import STORES_NOTHING, ServiceDep, Tenant
from outlive.api.submission import Submit, submitted
from outlive.errors import about
from outlive.jobs import valuations
from outlive.jobs.pricing_sources import Sources
from outlive.jobs.valuations import KIND, ValuationResult, ValuationSpec
from outlive.pricing.basis import Life
from outlive.pricing.hedges import Hedge, hedge
from outlive.pricing.policies import BookPolicy
from outlive.pricing.policy_files import PolicyFileOptions, Row, read_policies
from outlive.pricing.prices import AnyInstrument
from outlive.records import Note, Options, Record
from outlive.store import jobs
from outlive.store.formats import unpack
from outlive.store.jobs import Draft

router = APIRouter(prefix="/v1/valuations", tags=["prices"])
_PARTS = {
    "policies": "A CSV file or a workbook, with a policy on each row.",
    "request": "The rest of the request, as JSON.",
}


class PolicyLife(Life):
    sex: Literal["female", "male"] | None = None
    """It chooses the life's population, or its fields in `by_sex`."""


class PolicyRow(BookPolicy):
    life: PolicyLife
    second_life: PolicyLife | None = None


class ValuationRequest(ValuationSpec):
    # Only described here: each row is checked once its defaults are in, and may be skipped.
    policies: list[SkipValidation[PolicyRow]]
    """What a policy leaves out is taken from `defaults`."""


class ValuationJob(Job):
    spec: ValuationSpec  # type: ignore[assignment]
    result: ValuationResult | None  # type: ignore[assignment]


class PolicyValue(Record):
    line: int
    """In the file; or the place in `policies`, from 0."""
    id: str | None
    central: float
    mean: float
    standard_deviation: float


class HedgeRequest(Options):
    instruments: list[AnyInstrument] = Field(min_length=1, max_length=20)


@router.post(
    "",
    status_code=202,
    responses=submitted(ValuationJob),
    openapi_extra=bodies.described(
        ValuationRequest, examples.VALUATION_BODY, "ValuationFiles", _PARTS, required=_PARTS
    ),
)
async def create_valuation(
    tenant: Tenant,
    service: ServiceDep,
    options: Annotated[PolicyFileOptions, Query()],
    request: Request,
    submit: Submit,
) -> ValuationJob:
    """Value a book of policies, with its risk and its capital. Every row is checked at once."""
    body = await bodies.fetched(request, _PARTS, options)

    def prepare() -> Draft:
        rows: Iterable[Row]
        notes: list[Note]
        if isinstance(body, bytes):
            sent = bodies.validated(body, ValuationRequest)
            spec, place = (
                ValuationSpec(**{name: getattr(sent, name) for name in ValuationSpec.model_fields}),
                "Policy",
            )
            rows, notes = (
                enumerate(
                    each if isinstance(each, dict) else "it is not an object"
                    for each in sent.policies
                ),
                [],
            )
        else:
            spec, place = (
                bodies.validated(bodies.only(body, "request").content, ValuationSpec),
                "Line",
            )
            with about("policies"):
                content = bodies.only(body, "policies").content
                rows, notes = read_policies(content, options, spec.defaults)
        sources = Sources(service.engine, service.projections, tenant, spec.forecast)
        draft = valuations.prepare(spec, rows, sources, tenant, place, service.settings)
        return draft._replace(warnings=[*notes, *draft.warnings])

    files = (
        [body] if isinstance(body, bytes) else [bodies.only(body, part).content for part in _PARTS]
    )
    return ValuationJob(**await submit.of(prepare, options.model_dump_json().encode(), *files))


@router.get("")
def list_valuations(
    tenant: Tenant, service: ServiceDep, query: Annotated[JobsQuery, Query()]
) -> Page[Job]:
    """Valuation jobs, newest first."""
    return job_page(service, tenant, query, KIND)


@router.get("/{id}")
def get_valuation(tenant: Tenant, service: ServiceDep, id: JobId) -> ValuationJob:
    """A valuation's status, and the book's value, risk, capital and cash flows."""
    return ValuationJob(**shown(read(service, tenant, id, KIND)))


@router.get("/{id}/policies", response_model=Page[PolicyValue], responses=ALSO_CSV)
def get_policy_values(
    tenant: Tenant,
    service: ServiceDep,
    id: JobId,
    query: Annotated[NumberedQuery, Query()],
    as_csv: WantsCsv,
) -> Response:
    """Each policy's value, in the order sent. The CSV has them all, on one page."""
    with service.engine.connect() as connection:
        job = jobs.named(connection, tenant, id, KIND)
        header, stored = unpack(jobs.artifact(connection, job, valuations.VALUES))
    lines, names = stored["lines"], list(PolicyValue.model_fields)

    def rows(chosen: slice) -> Iterable[tuple[Any, ...]]:
        return zip(
            lines[chosen].tolist(),
            header["ids"][chosen],
            *stored["values"][chosen].T.tolist(),
            strict=True,
        )

    start = int(lines.searchsorted(-1 if query.number is None else query.number, "right"))
    found = [
        PolicyValue(**dict(zip(names, row, strict=True)))
        for row in rows(slice(start, start + query.limit + 1))
    ]
    return answer(
        page(found, query, lambda each: each.line), as_csv, lambda: [names, *rows(slice(None))]
    )


@router.post("/{id}/hedge", openapi_extra=STORES_NOTHING)
def hedge_valuation(
    tenant: Tenant,
    service: ServiceDep,
    id: JobId,
    request: Annotated[HedgeRequest, Body(openapi_examples=examples.HEDGE_BODIES)],
) -> Hedge:
    """The holdings of these instruments that take most variance out of the book."""
    with service.engine.connect() as connection:
        job = jobs.named(connection, tenant, id, KIND)
        totals = unpack(jobs.artifact(connection, job, valuations.TOTALS))[1]["totals"]
    spec, result = (
        ValuationSpec.model_validate(job.spec),
        ValuationResult.model_validate(job.result),
    )
    market = Sources(service.engine, service.projections, tenant, spec.forecast).market(spec)
    return hedge(
        totals,
        result.chance_risk.standard_deviation,
        result.populations,
        request.instruments,
        market,
    )


@router.delete("/{id}", status_code=204)
def delete_valuation(tenant: Tenant, service: ServiceDep, id: JobId) -> None:
    """Delete one that has ended, with its results. If something depends on it, this is a 409."""
    remove(service, tenant, id, KIND)
