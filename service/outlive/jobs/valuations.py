"""The valuation job: a book of policies on a forecast's paths."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from sqlalchemy import Engine

from outlive.actuarial.discounting import discounting
from outlive.actuarial.terms import FORMULA
from outlive.arrays import Floats
from outlive.errors import InvalidInputError, about
from outlive.forecasting.factors import Progress
from outlive.forecasting.projection import RateProjection
from outlive.jobs import drafts
from outlive.jobs.outcome import Outcome
from outlive.jobs.pricing_sources import Sources
from outlive.pricing import capital
from outlive.pricing.book import Book
from outlive.pricing.capital import Tail
from outlive.pricing.policies import BadRow, Defaults, checked, holdings
from outlive.pricing.policy_files import Row
from outlive.pricing.quotes import Assumptions, Shocks, contracts
from outlive.pricing.values import CashFlows, Value, cash_flows, distribution, simulated
from outlive.records import Note, Options, Record
from outlive.settings import Settings
from outlive.store import jobs
from outlive.store.cache import ProjectionCache
from outlive.store.formats import pack, unpack
from outlive.store.jobs import Draft, StoredJob

KIND = "valuation"
POLICIES, VALUES, TOTALS = "policies", "values", "totals"
_BAD_ROWS_SHOWN = 20


class OneYear(Options):
    refits: int = Field(1000, ge=20, le=10_000)
    """How many next years to simulate; no more than the forecast has paths."""


class ValuationSpec(Assumptions, Defaults):
    forecast: str | None = Field(None, max_length=100)
    """A forecast's id, `latest` or `schedule:NAME`. Without one, every life needs a table."""
    bad_rows: Literal["refuse", "skip"] = "refuse"
    """Whether a bad row stops the valuation, or is left out and listed in the result."""
    tail_levels: tuple[Annotated[float, Field(ge=0.5, lt=1)], ...] = Field(
        (0.995,), min_length=1, max_length=10
    )
    one_year: OneYear | None = None
    """Also give one-year risk, for which the model is fitted again on each path."""
    seed: int = Field(1, ge=0, lt=2**63)
    """For the luck of the book's own lives, and for next year's deaths."""


class Risk(Record):
    standard_deviation: float
    tails: list[Tail]


class ValuationResult(Record):
    policies: int
    skipped: list[BadRow]
    populations: list[str]
    value: Value
    """Of the book's expected payments, over the forecast's paths."""
    duration: float | None
    trend_risk: Risk
    """Over the whole run-off, from future mortality alone."""
    chance_risk: Risk
    """From the luck of a finite number of lives alone."""
    total_risk: Risk
    one_year_risk: Risk | None
    """From how next year's deaths would change the forecast."""
    shocks: Shocks
    """Summed over the policies whose value each shock raises."""
    cash_flows: CashFlows
    formula: str = FORMULA


def prepare(
    spec: ValuationSpec,
    rows: Iterable[Row],
    sources: Sources,
    tenant: str,
    place: str,
    settings: Settings,
) -> Draft:
    """Every row is checked before the job is accepted. `place` is what a row's number counts."""
    spec = spec.model_copy(
        update={"forecast": sources.forecast_id, "year": sources.year(spec.year)}
    )
    if spec.one_year:
        _require_one_year(spec, spec.one_year, sources, tenant)
    basis = sources.basis(spec.year)
    found = checked(rows, spec, basis, sources.pinned, sources.population_of)
    if found.bad and (spec.bad_rows == "refuse" or not found.policies):
        listed = " ".join(
            f"{place} {row.line}: {row.detail.rstrip('.')}." for row in found.bad[:_BAD_ROWS_SHOWN]
        )
        raise InvalidInputError(
            f"{len(found.bad):,} of {len(found.bad) + len(found.policies):,} policies cannot be "
            f"valued. Correct them, or set `bad_rows` to 'skip' to value the rest. {listed}",
            "/policies",
        )
    if not found.longest:
        raise InvalidInputError("The book has no policies. Send at least one.", "/policies")
    status = spec.defaults.get("status", "single")
    if not found.second_lives and (status != "single" or spec.defaults.get("second_life")):
        raise InvalidInputError(
            "`defaults` has terms for two lives, but no policy has a second life. Give each its "
            "age or date of birth, in a file as in `column=second_age:HEADER`; or leave `status` "
            "and `second_life` out of `defaults`.",
            "/defaults",
        )
    contracts([found.longest], basis, central=True).values(
        discounting(spec.interest)
    )  # is the curve too short?
    notes = list(sources.warnings)
    if run := sources.run:
        notes.append(
            Note(
                code="scheduled_run",
                detail=f"The forecast is run {run.number} of the schedule {run.schedule}.",
            )
        )
    if found.bad:
        notes.append(
            Note(
                code="rows_skipped",
                detail=(
                    f"{len(found.bad):,} policies are left out of every figure. `skipped` "
                    "lists them."
                ),
            )
        )
    if found.repeated_id is not None:
        notes.append(
            Note(
                code="repeated_ids",
                detail=(
                    f"Some ids, such as {found.repeated_id!r}, are on several policies. Each "
                    "is valued."
                ),
            )
        )
    header = {
        "skipped": [row.model_dump() for row in found.bad],
        "populations": list(found.populations),
    }
    text = np.frombuffer(b"\n".join(found.policies), np.uint8)
    refits = spec.one_year.refits if spec.one_year else 0
    seconds = len(found.policies) * (1000 + sources.paths + refits) / 2e7
    if sources.forecast:
        fitted = sources.forecast.spec
        seconds += refits * drafts.seconds_to_refit(fitted, len(fitted.populations))
    attached = [(POLICIES, pack(header, {"text": text, "lines": np.array(found.lines)}))]
    return Draft(KIND, spec, notes, sources.uses, attached, drafts.is_long(seconds, settings))


def _require_one_year(spec: ValuationSpec, asked: OneYear, sources: Sources, tenant: str) -> None:
    forecast = sources.forecast
    if forecast is None or spec.year != forecast.first_year or asked.refits > sources.paths:
        raise InvalidInputError(
            "One-year risk needs a forecast with a path for each of `refits`, and its first "
            "year as "
            "the valuation's. Change these, or leave `one_year` out.",
            "/one_year",
        )
    with forecast.engine.connect() as connection, about(None, "/one_year"):
        capital.require_refittable(forecast.spec.load(connection, tenant)[1])
        forecast.outlook(forecast.spec.populations[0]).of_rates()


def run(engine: Engine, job: StoredJob, progress: Progress) -> Outcome:
    spec = ValuationSpec.model_validate(job.spec)
    sources = Sources(engine, ProjectionCache(0), job.tenant, spec.forecast)
    with engine.connect() as connection:
        header, given = unpack(jobs.attached(connection, job, POLICIES))
    basis = sources.basis(spec.year)
    ids, held = holdings(given.pop("text").tobytes().split(b"\n"), basis)
    book = Book(held)
    values = book.values(basis, discounting(spec.interest), sources.paths, spec.seed, progress)

    def risk(outcomes: Floats, deviation: float) -> Risk:
        return Risk(
            standard_deviation=deviation,
            tails=[Tail.of(outcomes, level) for level in spec.tail_levels],
        )

    value, trend = Value(**distribution(values.totals, spec.levels)), simulated(values.totals)
    revised = _a_year_on(spec, book, sources, job.tenant, progress) if spec.one_year else None
    result = ValuationResult(
        policies=len(held),
        skipped=header["skipped"],
        populations=header["populations"],
        value=value,
        duration=values.duration,
        trend_risk=risk(trend, value.standard_deviation),
        chance_risk=risk(values.chance, values.chance_deviation),
        total_risk=risk(
            np.resize(trend, len(values.chance)) + values.chance,
            np.hypot(value.standard_deviation, values.chance_deviation),
        ),
        one_year_risk=None if revised is None else risk(revised, revised.std(ddof=1)),
        shocks=values.shocks,
        cash_flows=cash_flows(values.cash_flows, spec.year or 0, spec.levels),
    )
    artifacts = {
        VALUES: pack({"ids": ids}, {"lines": given["lines"], "values": values.by_policy}),
        TOTALS: pack({}, {"totals": values.totals}),
    }
    counts = [sources.paths, *([spec.one_year.refits] if spec.one_year else [])]
    return Outcome(
        result, capital.thin_tails(min(counts), max(spec.tail_levels)), artifacts.items()
    )


def _a_year_on(
    spec: ValuationSpec, book: Book, sources: Sources, tenant: str, progress: Progress
) -> Floats:
    """The book's value on each forecast that might be made a year from now."""
    forecast = sources.forecast
    assert forecast
    assert spec.one_year
    with forecast.engine.connect() as connection:
        settings, populations = forecast.spec.load(connection, tenant)
    projections = {
        name: each
        for name in populations
        if isinstance(each := forecast.outlook(name), RateProjection)
    }
    count = spec.one_year.refits
    revised = capital.a_year_on(settings, populations, projections, count, spec.seed, progress)
    basis = replace(
        sources.basis(spec.year), outlook=replace(forecast, outlooks={**revised}).outlook
    )
    return simulated(book.totals(basis, discounting(spec.interest), count))
