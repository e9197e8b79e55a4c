"""The backtest job. Each candidate at each origin is a child job; the parent pools their errors."""

from itertools import product

from sqlalchemy import Connection, Engine

from outlive.forecasting.backtests.plan import resolve_backtest
from outlive.forecasting.backtests.results import Backtest, Trial
from outlive.forecasting.backtests.settings import BacktestSettings
from outlive.forecasting.backtests.trial import Tally, trial
from outlive.forecasting.factors import Progress
from outlive.forecasting.settings import ForecastSettings
from outlive.jobs import drafts
from outlive.jobs.inputs import Populations
from outlive.jobs.outcome import Outcome
from outlive.records import Note, Record, spans
from outlive.settings import Settings
from outlive.store import jobs
from outlive.store.formats import pack, unpack
from outlive.store.jobs import Draft, StoredJob

KIND, TRIAL = "backtest", "trial"
_TALLIES = "tallies"


class BacktestSpec(BacktestSettings, Populations):
    """Only `populations` is required."""


class TrialResult(Record):
    forecast: ForecastSettings
    """The candidate as it was resolved at the origin."""


def draft(request: BacktestSpec, connection: Connection, tenant: str, settings: Settings) -> Draft:
    """A trial's spec is that of a backtest with one candidate and one origin."""
    spec, notes = resolve_backtest(*request.load(connection, tenant))
    children = []
    for candidate, origin in product(spec.candidates, spec.origin_years):
        drafts.is_long(drafts.seconds_to_fit(candidate, len(spec.populations)), settings)
        own = spec.model_copy(update={"candidates": (candidate,), "origins": (origin,)})
        children.append(Draft(TRIAL, own, long=True))  # together they are, whatever each one is
    return Draft(KIND, spec, notes, spec.datasets_used, children=children)


def run_trial(engine: Engine, job: StoredJob, progress: Progress) -> Outcome:
    with engine.connect() as connection:
        spec, populations = BacktestSpec.model_validate(job.spec).load(connection, job.tenant)
    made, tallies = trial(spec, spec.candidates[0], spec.origin_years[0], populations, progress)
    arrays = {
        f"{position}.{field}": values
        for position, tally in enumerate(tallies.values())
        for field, values in tally._asdict().items()
    }
    stored = [(_TALLIES, pack({"keys": list(tallies)}, arrays))]
    return Outcome(TrialResult(forecast=made.settings), made.warnings, stored)


def run(engine: Engine, job: StoredJob, progress: Progress) -> Outcome:
    with engine.connect() as connection:
        result = load(connection, job).result()
    notes = [
        Note(
            code="candidate_failed",
            detail=f"{each.candidate} failed at {spans(f.origin for f in each.failures)}, so it is "
            f"not ranked: {each.failures[0].detail}",
        )
        for each in result.ranking
        if each.failures
    ]
    return Outcome(result, notes)


def load(connection: Connection, job: StoredJob) -> Backtest:
    """From its children, which have all ended."""
    spec, trials = BacktestSpec.model_validate(job.spec), []
    contents = jobs.attached_to_children(connection, job, _TALLIES)
    for child in jobs.children(connection, job):
        name, origin = child.spec["candidates"][0]["name"], child.spec["origins"][0]
        if child.status != "succeeded":
            failure = child.error.detail if child.error else "It was cancelled."
            trials.append(Trial(name, origin, {}, failure=failure))
            continue
        header, arrays = unpack(contents[child.id])
        tallies = {
            (population, quantity): Tally(*(arrays[f"{i}.{field}"] for field in Tally._fields))
            for i, (population, quantity) in enumerate(header["keys"])
        }
        trials.append(Trial(name, origin, tallies, child.warnings))
    names = [each.name for each in spec.candidates]
    return Backtest(spec, sorted(trials, key=lambda t: (names.index(t.candidate), t.origin)))
