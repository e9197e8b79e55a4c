"""The Celery worker."""

import logging
import resource
import tempfile
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path

from celery.signals import setup_logging
from sqlalchemy import Engine
from sqlalchemy.exc import OperationalError

from outlive import logs
from outlive.jobs.broker import TASK, Broker
from outlive.jobs.runner import run_job
from outlive.jobs.slots import free_slot
from outlive.jobs.sweeper import sweeping
from outlive.settings import Settings
from outlive.store import leases
from outlive.store.database import connect

log = logging.getLogger(__name__)


def work(settings: Settings, *, sweep: bool = True) -> None:
    """Run jobs until SIGTERM, which lets those in hand finish."""
    celery = Broker(settings).celery
    setup_logging.connect(lambda **_: None, weak=False)  # or Celery would replace our format

    @cache
    def own() -> tuple[Engine, Broker]:
        """Made on first use, so that each forked child has a limit and connections of its own."""
        with suppress(ValueError):  # the system's own limit is lower, or it has none
            resource.setrlimit(
                resource.RLIMIT_DATA,
                (settings.job_mb * 2**20, resource.getrlimit(resource.RLIMIT_DATA)[1]),
            )
        return connect(settings.database), Broker(settings)

    @celery.task(name=TASK, shared=False)
    def receive(job_id: str) -> None:
        with logs.within(job_id=job_id):
            try:
                run(*own(), job_id)
            except OperationalError:
                log.warning("The database was lost, so the job will be sent again")

    def run(engine: Engine, broker: Broker, job_id: str) -> None:
        with engine.connect() as connection:
            long = leases.is_long(connection, job_id)
        with free_slot(Path(slots), settings.concurrency) if long else nullcontext(True) as free:
            if not free:
                with engine.begin() as connection:
                    leases.put_off(connection, job_id)
                return
            run_job(engine, settings, job_id)
        if long:
            with engine.connect() as connection:
                waiting = [leases.queued_parent(connection, job_id), leases.next_long(connection)]
            for each in filter(None, waiting):
                broker.wake(each)

    arguments = ["--quiet", "worker", "--without-mingle", "--without-gossip", "--without-heartbeat"]
    with (
        tempfile.TemporaryDirectory(prefix="outlive-slots-") as slots,
        sweeping(connect(settings.database), Broker(settings), settings)
        if sweep
        else nullcontext(),
    ):
        celery.worker_main([*arguments, f"--concurrency={settings.concurrency + 1}"])
