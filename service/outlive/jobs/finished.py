"""A forecast that has succeeded, and the way to its stored parts."""

import re
from dataclasses import dataclass, field

from sqlalchemy import Engine

from outlive.data.names import DATASET_NAME
from outlive.forecasting.cause_totals import CauseTotal, Weights
from outlive.forecasting.fit_report import FitReport
from outlive.forecasting.mortality import Outlook
from outlive.forecasting.projection import with_factors
from outlive.jobs.forecasts import FIT, KIND, PROJECTION, ForecastSpec
from outlive.records import Record
from outlive.store import jobs, schedules
from outlive.store.cache import ProjectionCache
from outlive.store.jobs import StoredJob


class RunName(Record):
    """The published run that `schedule:NAME` meant."""

    schedule: str
    number: int


@dataclass(frozen=True)
class FinishedForecast:
    engine: Engine
    cache: ProjectionCache
    job: StoredJob
    spec: ForecastSpec
    run: RunName | None
    outlooks: dict[str, Outlook] = field(default_factory=dict)  # those read so far

    @classmethod
    def find(
        cls, engine: Engine, cache: ProjectionCache, tenant: str, job_id: str
    ) -> "FinishedForecast":
        """By its id, as `latest`, or as `schedule:NAME` for that schedule's published run."""
        with engine.connect() as connection:
            named = re.fullmatch(f"schedule:({DATASET_NAME})", job_id)
            run = schedules.published_run(connection, tenant, named[1]) if named else None
            job = jobs.named(connection, tenant, str(run.forecast) if run else job_id, KIND)
        job.require_success()
        return cls(
            engine,
            cache,
            job,
            ForecastSpec.model_validate(job.spec),
            RunName(**vars(run)) if run else None,
        )

    def artifact(self, name: str) -> bytes:
        with self.engine.connect() as connection:
            return jobs.artifact(connection, self.job, name)

    @property
    def totals(self) -> Weights:
        totals: Weights = (self.job.result or {})["totals"]
        return totals

    @property
    def first_year(self) -> int:
        return int((self.job.result or {})["years"][0])

    def select(self, population: str | None, pointer: str | None = None) -> str:
        return self.spec.select(population, self.totals, pointer)

    def outlook(self, population: str | None) -> Outlook:
        chosen = self.select(population)
        if chosen not in self.outlooks:
            name = PROJECTION.format(chosen)
            self.outlooks[chosen] = (
                CauseTotal.of(self.totals[chosen], self.outlook)
                if chosen in self.totals
                else self.cache.get((self.job.id, name), lambda: self.artifact(name))
            )
        return self.outlooks[chosen]

    def fit(self, population: str | None) -> FitReport:
        if (chosen := self.select(population)) in self.totals:
            with_factors(self.outlook(chosen))  # refuses it
        return FitReport.model_validate_json(self.artifact(FIT.format(chosen)))
