"""Jobs that fit a model, as they are to be stored: resolved, and with their cost judged."""

from sqlalchemy import Connection

from outlive.errors import InvalidInputError
from outlive.forecasting.plan import resolve
from outlive.forecasting.settings import FitSettings, ForecastSettings
from outlive.jobs.inputs import Inputs
from outlive.models.base import RateModel
from outlive.settings import Settings
from outlive.store.jobs import Draft

_LONG_SECONDS = 2
_QUICK = ("random_walk", "calibrated")


def of_fit(
    kind: str, request: Inputs, connection: Connection, tenant: str, settings: Settings
) -> Draft:
    spec, _, notes = resolve(*request.load(connection, tenant))
    long = is_long(seconds_to_fit(spec, len(spec.populations)), settings)
    return Draft(kind, spec, notes, spec.datasets_used, long=long)


def seconds_to_fit(spec: FitSettings, populations: int) -> float:
    seconds = 4 * seconds_to_refit(spec, populations)  # a first fit has no start to go from
    if isinstance(spec, ForecastSettings):
        refits = spec.replicates * ("bootstrap" in spec.uncertainty)
        searches = sum(each.type not in _QUICK for each in spec.dynamics_by_part.values())
        seconds += refits * seconds_to_refit(spec, populations)
        seconds += populations * (spec.paths / 10_000 + searches)
    return seconds


def seconds_to_refit(spec: FitSettings, populations: int) -> float:
    return populations * (spec.model.seconds_to_refit if isinstance(spec.model, RateModel) else 0)


def is_long(seconds: float, settings: Settings) -> bool:
    """From a rough estimate of a job's time, so only one far past the limit is refused."""
    if seconds > 2 * settings.job_seconds:
        raise InvalidInputError(
            f"This would take about {seconds:,.0f} seconds, and a job may take "
            f"{settings.job_seconds:,}. Use fewer populations, replicates, refits or paths."
        )
    return seconds > _LONG_SECONDS
