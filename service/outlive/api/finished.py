"""A forecast that has succeeded, and the way to its stored parts."""

from dataclasses import dataclass

from outlive.api.job_views import read
from outlive.api.service import Service
from outlive.forecasting.projection import Projection
from outlive.jobs.forecasts import KIND, PROJECTION, ForecastSpec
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

    def projection(self, population: str | None) -> Projection:
        name = PROJECTION.format(self.spec.select(population))
        return self.service.projections.get((self.job.id, name), lambda: self.artifact(name))
