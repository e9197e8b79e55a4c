"""A forecast that has succeeded, and the way to its stored parts."""

from dataclasses import dataclass

from outlive.api.job_views import read
from outlive.api.service import Service
from outlive.forecasting.cause_totals import CauseTotal, Weights
from outlive.forecasting.fit_report import FitReport
from outlive.forecasting.mortality import Outlook
from outlive.forecasting.projection import with_factors
from outlive.jobs.forecasts import FIT, KIND, PROJECTION, ForecastSpec
from outlive.store import jobs
from outlive.store.jobs import StoredJob


@dataclass(frozen=True)
class FinishedForecast:
    service: Service
    job: StoredJob
    spec: ForecastSpec

    @classmethod
    def find(cls, service: Service, tenant: str, job_id: str) -> "FinishedForecast":
        job = read(service, tenant, job_id, KIND)
        job.require_success()
        return cls(service, job, ForecastSpec.model_validate(job.spec))

    def artifact(self, name: str) -> bytes:
        with self.service.engine.connect() as connection:
            return jobs.artifact(connection, self.job, name)

    @property
    def totals(self) -> Weights:
        totals: Weights = (self.job.result or {})["totals"]
        return totals

    def select(self, population: str | None, pointer: str | None = None) -> str:
        return self.spec.select(population, self.totals, pointer)

    def outlook(self, population: str | None) -> Outlook:
        chosen = self.select(population)
        if chosen in self.totals:
            return CauseTotal.of(self.totals[chosen], self.outlook)
        name = PROJECTION.format(chosen)
        return self.service.projections.get((self.job.id, name), lambda: self.artifact(name))

    def fit(self, population: str | None) -> FitReport:
        if (chosen := self.select(population)) in self.totals:
            with_factors(self.outlook(chosen))  # refuses it
        return FitReport.model_validate_json(self.artifact(FIT.format(chosen)))
