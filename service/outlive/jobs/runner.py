"""One attempt at one job: claim it, hold its lease, and store how it ended."""

import logging
from collections.abc import Callable

from celery.exceptions import SoftTimeLimitExceeded
from sqlalchemy import Engine
from sqlalchemy.exc import OperationalError

from outlive.errors import OutliveError
from outlive.forecasting.factors import Progress
from outlive.jobs import analyses, backtests, forecasts, valuations
from outlive.jobs.outcome import Outcome
from outlive.jobs.ticker import every
from outlive.problems import Problem
from outlive.settings import Settings
from outlive.store import leases
from outlive.store.jobs import StoredJob

KINDS: dict[str, Callable[[Engine, StoredJob, Progress], Outcome]] = {
    **{kind.KIND: kind.run for kind in (forecasts, analyses, backtests, valuations)},
    backtests.TRIAL: backtests.run_trial,
}

log = logging.getLogger(__name__)


class LeaseLostError(Exception):
    """The job was cancelled, or given to another worker."""


def run_job(engine: Engine, settings: Settings, job_id: str) -> None:
    with engine.begin() as connection:
        job = leases.claim(connection, job_id, settings.lease_seconds)
    if job is None:  # delivered twice, or cancelled while it waited
        return
    log.info("Job started", extra={"fields": {"kind": job.kind, "attempt": job.attempt}})
    try:
        _attempt(engine, settings, job)
        log.info("Job finished")
    except LeaseLostError:
        log.info("The job is no longer this worker's")
    except OperationalError:
        raise  # no fault of the job's
    except Exception as error:
        problem = _problem(error, job, settings)
        log.info("Job failed", extra={"fields": {"status": problem.status}})
        with engine.begin() as connection:
            leases.fail(connection, job, problem)


def _attempt(engine: Engine, settings: Settings, job: StoredJob) -> None:
    def renew(**progress: object) -> bool:
        with engine.begin() as connection:
            return leases.renew(connection, job, settings.lease_seconds, **progress)

    def report(fraction: float, stage: str) -> None:
        if not renew(fraction=fraction, stage=stage):
            raise LeaseLostError

    with every(settings.lease_seconds / 4, renew):
        outcome = KINDS[job.kind](engine, job, report)
        report(0.9, "storing")
    warnings = list(dict.fromkeys([*job.warnings, *outcome.warnings]))
    with engine.begin() as connection:
        leases.succeed(connection, job, outcome.result, warnings, outcome.artifacts)


def _problem(error: Exception, job: StoredJob, settings: Settings) -> Problem:
    if isinstance(error, OutliveError):
        return Problem.from_error(error)
    if isinstance(error, SoftTimeLimitExceeded):
        limit = f"The job passed its time limit of {settings.job_seconds} seconds."
        return Problem.of(422, f"{limit} Use fewer populations or paths.")
    if isinstance(error, MemoryError):
        return Problem.of(
            422,
            f"The job passed its memory limit of {settings.job_mb:,} MB. Use fewer "
            "populations or paths.",
        )
    log.exception("Job %s failed", job.id)
    return Problem.of(
        500,
        f"The job met a fault in the service ({type(error).__name__}). Report it with the job's "
        "id; the worker's log has the details.",
    )
