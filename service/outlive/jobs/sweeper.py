"""Finds the jobs that were lost with a worker or a message. Any number may run at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Engine

from outlive.jobs.broker import Broker
from outlive.jobs.deliveries import deliver
from outlive.jobs.scheduler import Scheduler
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
    if settings.heartbeat_file:
        settings.heartbeat_file.touch()


@contextmanager
def sweeping(engine: Engine, broker: Broker, settings: Settings) -> Iterator[None]:
    """With the schedules and the webhooks, each on a thread so that none waits for another."""
    seconds = settings.lease_seconds / 10
    with (
        every(seconds, lambda: sweep(engine, broker, settings)),
        every(seconds, Scheduler(engine, broker, settings).tick),
        every(seconds / 2, lambda: deliver(engine, settings.webhook_networks)),
    ):
        yield
