"""Finds the jobs that were lost with a worker or a message. Any number may run at once."""

from contextlib import AbstractContextManager

from sqlalchemy import Engine

from outlive.jobs.broker import Broker
from outlive.jobs.ticker import every
from outlive.settings import Settings
from outlive.store import leases


def sweep(engine: Engine, broker: Broker, settings: Settings) -> None:
    with engine.begin() as connection:
        leases.recover_expired(connection, settings.max_attempts, settings.lease_seconds / 4)
    with engine.begin() as connection:
        overdue = leases.take_overdue(connection, settings.lease_seconds)
    for job_id in overdue:
        if not broker.wake(job_id):
            break
    broker.prune()


def sweeping(engine: Engine, broker: Broker, settings: Settings) -> AbstractContextManager[None]:
    return every(settings.lease_seconds / 10, lambda: sweep(engine, broker, settings))
