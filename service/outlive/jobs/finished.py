"""A forecast that has succeeded, and the way to its stored parts."""

from dataclasses import dataclass, field

from sqlalchemy import Engine

from outlive.forecasting.cause_totals import CauseTotal, Weights
from outlive.forecasting.fit_report import FitReport
from outlive.forecasting.mortality import Outlook
from outlive.forecasting.projection import with_factors
from outlive.jobs.forecasts import FIT, KIND, PROJECTION, ForecastSpec
from outlive.store import jobs
from outlive.store.cache import ProjectionCache
from outlive.store.jobs import StoredJob


@dataclass(frozen=True)
class FinishedForecast:
    engine: Engine
    cache: ProjectionCache
    job: StoredJob
    spec: ForecastSpec
    outlooks: dict[str, Outlook] = field(default_factory=dict)  # those read so far

    @classmethod
    def find(
        cls, engine: Engine, cache: ProjectionCache, tenant: str, job_id: str
    ) -> "FinishedForecast":
        with engine.connect() as connection:
            job = jobs.get(connection, tenant, job_id, KIND)
        job.require_success()
        return cls(engine, cache, job, ForecastSpec.model_validate(job.spec))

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
